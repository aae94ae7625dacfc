"""An interrupt or an exception on any rank leaves all of them at the same whole step."""

import math
import signal

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.library import gathering

from support import oracle
from support.interrupting import signal_at_call
from support.oracle import assert_close, noise
from support.runs import case

pytestmark = [pytest.mark.mpi, oracle.UNGUARDED]
SHAPE = (12, 8)


def started(**options):
    solver = lri.Solver(lri.Grid(SHAPE), step=0.01, **options)
    solver.set(noise(SHAPE))
    solver.advance(0.01)
    return solver


def assert_goes_on_as(solver, unbroken, comm):
    assert len(set(comm.allgather(solver.steps))) == 1
    solver.advance(0.3)
    assert np.array_equal(solver.gather(), unbroken.gather())
    assert solver.diagnostics() == unbroken.diagnostics()


@pytest.mark.parametrize("options", [{}, {"scheme": "lri2-merged", "forcing": "k < 2", "dissipation": 1}], ids=str)
def test_a_signal_to_one_rank(comm, options):
    (unbroken := started(**options)).advance(0.3)
    solver = started(**options)
    for n, call in enumerate([30, 47, 61, 83, 101]):
        number = signal.SIGALRM if n % 2 else signal.SIGINT
        with pytest.raises(KeyboardInterrupt), signal_at_call(call if comm.rank == n % comm.size else 0, number):
            solver.advance(0.3)
    assert 1 < solver.steps < 30
    assert_goes_on_as(solver, unbroken, comm)


@pytest.mark.parametrize("engine", ["compiled", "pfft"])
@pytest.mark.parametrize("scheme", ["strang", "lri2-merged"])
def test_a_potential_that_raises_on_one_rank(comm, scheme, engine):
    failing_from = [math.inf]

    def potential(x, y, t):
        if float(t) >= failing_from[0] and comm.rank == comm.size - 1:
            raise ZeroDivisionError
        return np.cos(x + y - t)

    options = {"scheme": scheme, "engine": engine, "potential": potential, "absorption": "1 + cos(x)"}
    (unbroken := started(**options)).advance(0.3)
    solver, failing_from[0] = started(**options), 0.0475  # Strang's step to 0.05 does not need it, but the budget does
    with pytest.raises((ZeroDivisionError, RuntimeError)):
        solver.advance(0.3)
    failing_from[0] = math.inf
    assert solver.steps == 4
    assert_goes_on_as(solver, unbroken, comm)


def test_a_field_is_gathered_in_messages_of_bounded_size(monkeypatch):
    monkeypatch.setattr(gathering, "MESSAGE_POINTS", 5)
    solver = lri.Solver(lri.Grid(SHAPE), step=1)
    solver.set(u := noise(SHAPE))
    assert_close(solver.gather(), u)
    assert_close(solver.gather(fourier=True), np.fft.fftn(u, norm="forward"))


def test_a_potential_that_only_some_ranks_can_record(comm):
    def logging(x, y, t):
        if comm.rank == 0:
            lines.append(f"t = {t:.3f}")
        return np.cos(x - t)

    lines = []
    assert_close(started(potential=logging).gather(), started(potential="cos(x - t)").gather())


def test_a_signal_to_one_rank_ends_a_run_on_all(comm):
    def interrupt(solver):
        if solver.steps == 7 and comm.rank == comm.size - 1:
            signal.raise_signal(signal.SIGINT)

    with pytest.raises(KeyboardInterrupt), signal_at_call(0):
        lri.run(case(), callback=interrupt)
    assert lri.run(case(), resume=True).finished
