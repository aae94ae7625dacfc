"""A solver that has been given its data, and perhaps taken to its end."""

import parallel_lri as lri

QUIET = {"step": False, "drift": False, "resolution": False}


def started(grid, data, **options):
    solver = lri.Solver(grid, **options)
    solver.set(data)
    return solver


def solved(grid, data, end, steps, **options):
    solver = started(grid, data, step=end / steps, **options)
    solver.advance(end)
    return solver


def fields_after(grid, data, end, counts, **options):
    """For each count of steps. One solver goes back to its start for each, and so builds its programs once."""
    solver = started(grid, data, step=end / counts[0], **options)
    start = solver._evolution.save(lasting=True)
    for steps in counts:
        solver._evolution.restore(start)
        solver.step = end / steps
        solver.advance(end)
        yield solver.gather()
