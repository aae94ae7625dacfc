"""Corners of a solver's life in which a small slip in the source would give a wrong answer silently."""

import signal
from contextlib import contextmanager

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.evolution.stepping import Stepper
from parallel_lri.schemes import SCHEMES

from support import oracle
from support.oracle import assert_close, noise
from support.plain_solver import PlainSolver
from support.runs import Interruption, case, heard

SHAPE, STEP = (6, 5), 2**-6


def started(data=None, shape=SHAPE, **options):
    solver = lri.Solver(lri.Grid(shape), **{"step": STEP} | options)
    solver.set(noise(shape) if data is None else data)
    return solver


def started_plainly(**attributes):
    plain = PlainSolver(SHAPE, STEP)
    plain.set(noise(SHAPE))
    for name, value in attributes.items():
        plain.assign(name, value)
    return plain


def assert_same_steps(solver, plain, sizes):
    solver.advance(solver.time + sum(sizes))
    for size in sizes:
        plain.take_step(size)
    assert_close(solver.gather(), plain.u)


@oracle.UNGUARDED
@pytest.mark.parametrize("scheme", ["strang", "lri2-merged"])
def test_each_mode_gets_its_own_kick_in_each_step_however_weak(scheme):
    amplitude = np.exp(-2 * started_plainly().k2)
    solver = started(scheme=scheme, forcing={"amplitude": amplitude, "seed": 7})
    assert_same_steps(solver, started_plainly(scheme=scheme, forcing=(amplitude, 7)), [STEP] * 3 + [STEP / 4])


@oracle.UNGUARDED
def test_a_lossy_field_is_made_from_the_inner_state_with_the_potential_of_its_own_time():
    x, _ = oracle.points(SHAPE)
    solver = started(scheme="lri2-merged", potential="cos(x - 9 * t)", dissipation=0.3)
    plain = started_plainly(scheme="lri2-merged", potential=lambda t: np.cos(x - 9 * t), dissipation=0.3 + 0 * x)
    assert_same_steps(solver, plain, [STEP] * 3)


@oracle.UNGUARDED
def test_an_inner_state_outlives_a_new_step_size_but_not_another_scheme():
    solver, plain = started(scheme="lri2-merged"), started_plainly(scheme="lri2-merged")
    assert_same_steps(solver, plain, [STEP] * 5 + [STEP / 4])
    solver.step = STEP / 2
    assert_same_steps(solver, plain, [STEP / 2] * 5)
    for scheme in "strang", "lri2-merged":
        solver.scheme = scheme
        plain.assign("scheme", scheme)
    assert_same_steps(solver, plain, [STEP / 2] * 2)


def test_a_free_decay_is_booked_exactly_over_steps_of_several_sizes():
    solver = started(dissipation="1 + k", nonlinearity=0)
    start = solver.diagnostics()["mass"]
    for steps in 2.25, 4:
        solver.advance(steps * STEP)
    row = solver.diagnostics()
    assert row["mass_by_dissipation"] == pytest.approx(row["mass"] - start, rel=1e-12)


@oracle.UNGUARDED
def test_the_peak_that_stops_a_solver_is_that_of_u_and_not_of_an_inner_state():
    growing = started("1 + 0.1 * cos(x)", (16,), step=0.05, scheme="lri2-merged", nonlinearity=2)
    peaks = []
    growing.copy().advance(0.5, lambda solver: peaks.append(abs(solver.gather()).max()))
    assert peaks == sorted(peaks)
    for limit, steps in (peaks[5] - 1e-12, 6), (peaks[5] + 1e-12, 7):
        growing.stop_at_max_abs = limit
        growing.advance(0.5)
        assert growing.steps == steps


def test_an_end_less_than_a_step_in_the_past_is_refused():
    (solver := started(0.1)).advance(2 * STEP)
    with pytest.raises(lri.InputError, match="before the current time"):
        solver.advance(1.5 * STEP)


def test_a_refused_field_leaves_an_old_one_whose_coefficients_are_imaginary():
    solver = started(0)
    solver.set(u_hat := 1j * noise(SHAPE).real, fourier=True)
    with pytest.raises(lri.InputError):
        solver.set(np.nan)
    assert np.array_equal(solver.gather(fourier=True), u_hat)


def test_the_diagnostics_after_a_ground_state_that_fails_are_those_of_the_old_field():
    solver = started("exp(i*x)", (12, 12, 12))
    with pytest.raises(lri.NumericalError, match="collapses"):
        solver.ground_state(1000)
    assert solver.diagnostics()["mass"] == pytest.approx(solver.grid.volume)


def test_coefficients_that_are_set_are_dealiased():
    solver = lri.Solver(lri.Grid(12, dealias=0.5), step=STEP)
    solver.set(1, fourier=True)
    assert np.array_equal(solver.gather(fourier=True), abs(np.fft.fftfreq(12, 1 / 12)) <= 2)


def test_norms_of_one_exponent_differ_by_their_weight():
    solver = started("exp(2*i*x)")
    assert [solver.norm(1), solver.norm(1, "paper")] == pytest.approx([2 * np.pi * 5**0.5, 2 * np.pi * 3])


def test_a_new_potential_need_only_make_sense_from_now_on():
    (solver := started(1)).advance(0.25)
    solver.potential = "1 / t"
    assert solver.diagnostics()["potential"] == pytest.approx(4 * solver.diagnostics()["mass"])


def test_a_copy_tells_its_own_terms():
    twin = (solver := started(potential="cos(x)")).copy()
    twin.potential = "sin(x)"
    assert (solver.potential, twin.potential) == ("cos(x)", "sin(x)")


@pytest.mark.parametrize(("name", "value"), [("nonlinearity", 2), ("adaptive", 0.1), ("scheme", "strang")])
def test_a_callback_cannot_make_a_run_differ_from_its_case(name, value):
    with pytest.raises(lri.InputError, match=f"{name} cannot change within a run"):
        lri.run(case(grid__shape=8), callback=lambda solver: setattr(solver, name, value))


@pytest.mark.parametrize("potential", [None, "cos(x - t)"])
def test_a_loss_of_mass_is_told_after_a_short_advance_even_if_the_potential_moves(potential):
    def leaky(u_hat, s):
        return 0.99 * SCHEMES["strang"].formula(u_hat, s)

    with heard() as texts:
        started(1, (16,), scheme=leaky, potential=potential).advance(5 * STEP)
    assert any(f"the mass has drifted by {0.99**10 - 1:+.2e}" in text for text in texts)


def test_outgrowing_the_grid_along_one_axis_is_told():
    with heard() as texts:
        started("3 + 2 * cos(y)", (8, 16), step=5e-4, scheme="strang", nonlinearity=-5).advance(0.2)
    assert any("outgrowing the grid" in text for text in texts)


@contextmanager
def handled(number, handler):
    before = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


def interrupt(*_):
    raise Interruption


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGALRM", "SIGUSR1", "SIGUSR2"])
def test_a_signal_within_a_step_that_follows_a_callback_waits_for_the_steps_end(name, monkeypatch):
    solver, whole = started(0.5), Stepper.__call__

    def signalled(*arguments):
        if solver.steps == 1:
            signal.raise_signal(signal.Signals[name])
        return whole(*arguments)

    monkeypatch.setattr(Stepper, "__call__", signalled)
    with handled(signal.Signals[name], interrupt), pytest.raises(Interruption):
        solver.advance(1, lambda solver: None)
    assert solver.steps == 2
    assert_close(solver.gather(), oracle.solve("lri2", np.full(SHAPE, 0.5), [STEP] * 2, 1))


def test_a_signal_is_not_lost_if_the_call_that_held_it_fails():
    def not_finite(x, y):
        signal.raise_signal(signal.SIGUSR1)
        return np.nan * x

    with handled(signal.SIGUSR1, interrupt), pytest.raises(Interruption):
        started().set(not_finite)


def test_a_handler_that_a_callback_installs_stays():
    with handled(signal.SIGUSR1, lambda *_: None):
        started(0.5).advance(STEP, lambda solver: signal.signal(signal.SIGUSR1, interrupt))
        assert signal.getsignal(signal.SIGUSR1) is interrupt
