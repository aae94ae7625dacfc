"""A search for a ground state that is stopped, and taken up again."""

import json

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.foundations.boxes import whole
from parallel_lri.inputs.lazy_fields import assembled, piecewise
from parallel_lri.starts.ground_state import minimise
from parallel_lri.starts.journal import Keeper, SearchState
from parallel_lri.symbolic.stacks import Stack, each

LINE, PLANE = lri.Grid(64, 16, origin="centre"), lri.Grid((24, 24), 10, origin="centre")
PROBLEMS = {
    "one minimum": (LINE, {"potential": "x^2 / 2", "nonlinearity": -10}, 1, 0),
    "domains": (
        lri.Grid(32, 12, origin="centre"),
        {"potential": "x^2 / 2", "components": ("a", "b"), "nonlinearity": [[-10, -20], [-20, -9]]},
        Stack([1, 1]),
        0,
    ),
    "clumps": (LINE, {"potential": "x^2 / 50", "nonlinearity": "1 + 3 * exp(-(x - 4)^2)", "precision": "mixed"}, 1, 0),
    "vortices": (PLANE, {"potential": "(x^2 + 1.2 * y^2) / 2", "nonlinearity": -30}, 1, 0.6),
}


class Stop(Exception):
    pass


def stored(state, shape):
    def copied(lazy):
        return piecewise("", assembled(lazy.pieces(whole(shape)), whole(shape)).copy().__getitem__, fourier=True)

    fields = {name: each(copied, lazy) for name, lazy in state.fields.items()}
    return SearchState(fields, *json.loads(json.dumps([state.notes, state.course])))


def search(problem, saved=None, stop_after=np.inf):
    """The solver, the ground state or the stored search, and the number of iterations that were worked."""
    grid, terms, mass, rotation = problem
    solver, offers = lri.Solver(grid, step=1e-3, dispersion=0.5, scheme="strang", **terms), []

    def offer(state):
        offers.append(None)
        if len(offers) >= stop_after:
            raise Stop(stored(state(), grid.shape))

    try:
        found = minimise(solver._evolution, mass, None, rotation=rotation, keeper=Keeper(saved, offer))
    except Stop as stop:
        (found,) = stop.args
    return solver, found, len(offers)


@pytest.mark.parametrize("problem", PROBLEMS.values(), ids=PROBLEMS)
def test_it_ends_with_the_same_bits_and_repeats_no_iteration(problem):
    unbroken, figures, total = search(problem)
    state, cuts = None, np.sort(np.random.default_rng(1).choice(np.arange(2, total), 3, replace=False))
    for leg in np.diff([0, 1, *cuts, total]):
        _, state, _ = search(problem, state, leg)
    solver, found, left = search(problem, state)
    assert (found, left) == (figures, 0) and solver.gather().tobytes() == unbroken.gather().tobytes()
