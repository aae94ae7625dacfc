"""A solver owns its data and its state, and a run's state outlives it whole."""

import math
import re
import shutil
import signal
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.evolution.stepping import Stepper
from parallel_lri.foundations import interrupts

from support import oracle
from support.interrupting import signal_at_call
from support.oracle import assert_close, noise
from support.runs import assert_same_run, case, checkpoints, contents, crash, final, heard

GRID = lri.Grid((8, 6))
WAVE = "exp(i*x) * (1 + cos(y) / 2)"


def started(data=WAVE, grid=GRID, **options):
    solver = lri.Solver(grid, **{"step": 0.01} | options)
    solver.set(data)
    return solver


def test_arrays_that_the_user_changes_later():
    absorption, forcing = np.ones(GRID.shape), np.full(GRID.shape, 1e-9)
    solver = started(1, absorption=absorption, forcing=forcing, scheme="strang")
    absorption[...], forcing[...] = 0, 3
    solver.dispersion = 0.5
    for one in solver.copy(), solver:
        one.advance(1)
        assert one.diagnostics()["mass"] / GRID.volume == pytest.approx(math.exp(-2), rel=1e-6)


AMPLITUDE = 0


@pytest.mark.parametrize("cos", [np.cos, math.cos], ids=["recorded", "called"])
@pytest.mark.parametrize("scope", ["local", "global"])
def test_moving_potentials_made_in_a_loop(cos, scope):
    global AMPLITUDE
    solvers = []
    for AMPLITUDE in 1, 5:
        A = AMPLITUDE
        local, world = (lambda x, y, t: A * cos(t) + 0 * x), (lambda x, y, t: AMPLITUDE * cos(t) + 0 * x)  # noqa: B023
        solvers.append(started(1, potential=local if scope == "local" else world, scheme="strang"))
    for amplitude, solver in zip((1, 5), solvers, strict=True):
        solver.scheme = "splitting4"
        (solver := solver.copy()).advance(0.1)
        assert solver.diagnostics()["potential"] == pytest.approx(amplitude * math.cos(0.1) * GRID.volume)


def test_a_copy_in_a_callback_needs_no_checkpoint():
    copies = []
    tables = case(equation__potential="cos(x)", checkpoint__keep=1)
    lri.run(tables, {"time.end": 0.03})
    lri.restart("run", {"time.end": 0.2}, callback=lambda solver: solver.steps == 12 and copies.append(solver.copy()))
    copies[0].advance(0.2)
    assert np.array_equal(copies[0].gather(fourier=True), final())


def test_a_copy_keeps_its_limits():
    solver = started("2 + cos(x)", lri.Grid(32), adaptive=0.02, stop_at_max_abs=3.2, scheme="strang")
    for one in (twin := solver.copy()), solver:
        one.advance(1)
    assert (twin.time, twin.steps) == (solver.time, solver.steps)
    assert twin.steps > 2 * twin.time / 0.01 and twin.time < 0.5


def test_the_limits_can_be_assigned():
    given, assigned = (
        started("2 + cos(x)", lri.Grid(32), adaptive=0.02, stop_at_max_abs=3.2),
        started("2 + cos(x)", lri.Grid(32)),
    )
    assigned.adaptive, assigned.stop_at_max_abs = "0.04 / 2", 3.2
    for solver in given, assigned:
        solver.advance(1)
    assert (assigned.time, assigned.steps) == (given.time, given.steps)


@pytest.mark.parametrize("name", ["absorbtion", "dt", "precision", "time", "advance"])
def test_any_other_assignment_raises(name):
    with pytest.raises(AttributeError):
        setattr(started(), name, 5)
    with pytest.raises(TypeError, match="'absorbtion'; did you mean absorption"):
        started(absorbtion=5)


def test_a_subclass_may_have_attributes_of_its_own():
    class Labelled(lri.Solver):
        pass

    (solver := Labelled(GRID, step=1)).label = "first"
    assert solver.label == "first" and isinstance(solver.copy(), Labelled)


def test_a_moving_potential_must_stay_real():
    with pytest.raises(lri.InputError, match=r"imaginary part of 0.03 at t = 0.01"):
        started(potential=lambda x, y, t: np.cos(x) - 3j * t)
    solver = started(potential=lambda x, y, t: np.cos(x) - 3j * (t > 0.035))
    with pytest.raises(lri.InputError, match=r"imaginary part of 3 at t = 0.04"):
        solver.advance(1)
    real = started(potential=lambda x, y, t: np.cos(x) * np.exp(1j * t) * np.exp(-1j * t))
    real.advance(0.03)
    assert solver.steps == 3
    assert_close(solver.gather(), real.gather())


@pytest.mark.parametrize(("n", "potential"), [(0, "2"), (1, "2 * t")])
def test_a_potential_in_which_time_may_drop_out(n, potential):
    lri.run(case(equation__potential="V0 * t^n") | {"parameters": {"v0": 2, "n": n}}, {"time.end": 0.1})
    lri.restart("run", {"time.end": 0.2})
    lri.run(case(equation__potential=potential, output__directory="plain"))
    assert_close(final(), final("plain"))


def test_a_ground_state_that_fails_leaves_everything_as_it_was():
    solver, twin = (started("exp(i*x)", lri.Grid((12,) * 3), scheme="lri2-merged") for _ in range(2))
    for one in solver, twin:
        one.advance(0.05)
    with pytest.raises(lri.NumericalError, match="collapses"):
        solver.ground_state(1000)
    for one in solver, twin:
        one.advance(0.3)  # a drift would be an error here
    assert np.array_equal(solver.gather(), twin.gather())


def test_warnings_come_again_for_a_new_field_and_step():
    solver = started(4, lri.Grid(8), step=0.1, scheme="strang")
    with heard() as first:
        solver.advance(0.1), solver.advance(0.2)
    solver.set(20)
    solver.step = 0.4
    with heard() as second:
        solver.advance(0.6)
    solver.step = 0.01
    with heard() as third:
        solver.advance(0.61)
    phases = [re.search(r"\^2 = ([\d.]+)", text)[1] for (text,) in (first, second, third)]
    assert phases == ["1.6", "160", "4"]


def test_a_callback_that_replaces_the_field_is_warned_again_only_if_it_is_worse():
    solver = started(4, lri.Grid(8), step=0.1, scheme="strang")
    with heard() as texts:
        solver.advance(1, lambda solver: solver.set(4 if solver.steps < 5 else 40))
    assert [re.search(r"\^2 = ([\d.]+)", text)[1] for text in texts] == ["1.6", "160"]


def test_a_moving_potential_is_checked_again_as_it_grows():
    solver = started(1e-3, lri.Grid(8), potential="1e3 * (t > 1.995) * cos(x)")
    solver.advance(1.9)
    with heard() as texts:
        solver.advance(2)
    assert texts[0].startswith("the step is too large at t = 1.99")
    assert texts[1].startswith("the step is too large for this potential: step * max|V| = 10,")


def test_an_own_scheme_that_never_uses_lambda_is_told():
    def linear(u_hat, s):
        return s.flow(s.tau) * u_hat

    solver = started(scheme=linear, nonlinearity=0)
    with pytest.warns(RuntimeWarning, match="own:linear never uses s.lam"):
        solver.nonlinearity = 2
    with pytest.warns(RuntimeWarning, match="own:linear never uses s.lam"):
        lri.run(case(time__end=0), scheme=linear)


def test_a_setter_is_refused_as_the_constructor_would_be():
    solver = started(scheme=lambda u_hat, s: np.exp(-1j * s.tau * (s.k2 - s.lam)) * u_hat)
    with pytest.raises(lri.InputError, match="cannot take a dispersion other than 1"):
        solver.dispersion = 0.5
    solver = started("exp(i*x)", lri.Grid(8), scheme="kos")
    for name, value in ("dispersion", 0), ("absorption", 1):
        with pytest.raises(lri.InputError, match="the scheme kos"):
            setattr(solver, name, value)
    assert (solver.dispersion, solver.absorption) == (1, None)


@oracle.UNGUARDED
def test_a_handler_that_does_not_raise_sees_a_whole_step_and_stops_nothing():
    solver, seen = started(), []
    solver.advance(0.01)
    with signal_at_call(60, signal.SIGUSR1):
        signal.signal(signal.SIGUSR1, lambda *_: seen.append((solver.time, solver.gather())))
        solver.advance(0.1)
    ((time, u),) = seen
    (plain := started()).advance(time)
    assert solver.steps == 10 and np.array_equal(u, plain.gather())


def test_a_signal_that_has_waited_too_long_gets_through(monkeypatch):
    def stuck(x, y):
        for _ in range(3):
            signal.raise_signal(signal.SIGINT)
        pytest.fail("the function was never interrupted")

    monkeypatch.setattr(interrupts, "PATIENCE", 0)
    solver = started()
    before = solver.gather()
    with pytest.raises(KeyboardInterrupt), signal_at_call(0):
        solver.set(stuck)
    assert np.array_equal(solver.gather(), before)


def test_half_a_step_never_passes_for_a_solution(monkeypatch):
    solver, whole = started(guards={"step": False}), Stepper.__call__  # a trial that fails leaves the field whole
    monkeypatch.setattr(Stepper, "__call__", lambda *arguments: len(whole(*arguments)) / 0)
    with pytest.raises(ZeroDivisionError) as caught:
        solver.advance(1)
    assert "filled with NaN" in caught.value.__notes__[0] and np.isnan(solver.gather()).all()


def test_the_budget_of_a_new_field_does_not_start_from_the_old_one():
    solver = started(dissipation="1 + k", nonlinearity=0)
    solver.advance(0.1)
    before = solver.diagnostics()["mass_by_dissipation"]
    solver.set(noise(GRID.shape), mass=100)
    solver.advance(0.2)
    row = solver.diagnostics()
    assert row["mass_by_dissipation"] - before == pytest.approx(row["mass"] - 100, rel=1e-12)


def test_the_budget_on_a_new_grid_does_not_start_from_the_old_one():
    lri.run(case(equation__dissipation="1 + k", equation__nonlinearity=0, time__end=0.05, output__diagnostics_every=1))
    lri.restart("run", {"grid.shape": [4, 4, 4], "time.end": 0.07})
    rows = lri.open_run("run").diagnostics
    power = abs(final()) ** 2 * (2 * np.pi) ** 3
    k = np.sqrt(sum(k * k for k in oracle.wavenumbers((4, 4, 4))))
    lost = np.sum(power * np.expm1(2 * 0.02 * (1 + k)))
    assert rows["mass_by_dissipation"][5] - rows["mass_by_dissipation"][7] == pytest.approx(lost, rel=1e-12)


@oracle.UNGUARDED
def test_forcing_follows_its_seed_and_keeps_to_the_dealiased_modes():
    fields = []
    for seed in 0, 1:
        forcing = {"amplitude": 1, "seed": seed}
        lri.run(case(equation__forcing=forcing, grid__dealias=0.5, time__end=0.01, initial__mass=1e-30), overwrite=True)
        solver = lri.Solver(lri.Grid((12, 10, 9), dealias=0.5), step=0.01, forcing=forcing)
        solver.advance(0.01)
        assert_close(final(), solver.gather(fourier=True))
        fields.append(final())
    assert np.count_nonzero(fields[0]) == 5**3 and not np.isclose(*fields)[fields[0] != 0].any()


@pytest.mark.parametrize(
    "change", [{"absorption": "2"}, {"dissipation": None}, {"forcing.seed": 1}, {"forcing": "2e-3"}, {"dispersion": 2}]
)
def test_a_restart_may_change_no_term(change):
    crash(case(equation__absorption="1", equation__dissipation="k", equation__forcing="1e-3"), 7)
    ((key, value),) = change.items()
    with pytest.raises(lri.InputError, match=f"differs from the run it would continue: equation.{key}"):
        lri.restart("run", {f"equation.{key}": value})


def test_a_restart_repeats_the_warnings_of_the_unbroken_run_in_its_summary(capsys):
    spreading = {"initial__kind": "formula", "initial__expression": "3 + 2 * cos(x)", "equation__nonlinearity": -5}
    tables = case(grid__shape=16, time__scheme="strang", time__step=5e-4, checkpoint__every=0, **spreading)
    lri.run(tables, {"output.directory": "whole"}, verbose=True)
    (unbroken,) = re.findall("  warning .*", capsys.readouterr().out)
    lri.run(tables, {"time.end": 0.15}, verbose=True)
    capsys.readouterr()
    lri.restart("run", {"time.end": 0.2}, verbose=True)
    assert re.findall("  warning .*", capsys.readouterr().out) == [unbroken]
    assert_same_run("run", "whole")


@pytest.mark.parametrize("cut", ["end", "crash"])
def test_a_restart_that_has_already_met_its_peak_ends_with_a_row_and_a_spectrum(cut):
    lri.run(case(time__end=0.1, output__directory="whole"))
    lri.run(case(time__end=0.1)) if cut == "end" else crash(case(), 14)
    assert lri.restart("run", {"time.end": 1, "time.stop_at_max_abs": 1e-3}).finished
    for name in "diagnostics.csv", "spectra.csv":
        assert Path("run", name).read_text() == Path("whole", name).read_text()


@pytest.mark.parametrize("purge", [shutil.rmtree, lambda folder: [path.unlink() for path in folder.iterdir()]])
@pytest.mark.parametrize("finished", [True, False])
def test_results_whose_checkpoints_were_purged_are_not_replaced(purge, finished):
    tables = case(output__snapshot_every=1)
    lri.run(tables) if finished else crash(tables, 7)
    purge(Path("run/checkpoints"))
    before = contents("run")
    with pytest.raises(lri.InputError, match="holds results, but no checkpoint"):
        lri.run(tables, resume=True)
    assert contents("run") == before


def as_format_2(path):
    """A checkpoint without what came later, such as fingerprints."""
    with h5py.File(path, "r+") as file:
        del file.attrs["fingerprints"], file.attrs["guards"], file.attrs["budget"]
        file.attrs.update(
            format_version=2, baseline_time=0.0, baseline_mass=1e3, baseline_energy=1.0, baseline_tail=1.0
        )


def wave(shape, size=1.0):
    return size * np.cos(oracle.points(shape)[0])


FILES = {
    "values": ({}, lambda size: wave((12, 10, 9), size)),
    "fourier": ({"space": "fourier"}, lambda size: np.fft.fftn(wave((12, 10, 9), size), norm="forward")),
    "resampled": ({"resample": True}, lambda size: wave((6, 5, 4), size)),
}


@oracle.UNGUARDED
@pytest.mark.parametrize("old_format", [False, True])
@pytest.mark.parametrize("kind", FILES)
def test_resume_tells_a_rewritten_potential_file_from_an_unchanged_one(kind, old_format):
    keys, array = FILES[kind]
    tables = case(equation__potential={"path": "v.npy", **keys})
    np.save("v.npy", array(1))
    lri.run(tables, {"time.end": 0.02, "time.precision": "single"})
    if old_format:
        as_format_2(checkpoints()[-1])
    for end in 0.04, 0.06:
        assert lri.run(tables, {"time.end": end}, resume=True).time == end
    for rewritten in array(1.001), np.ones((7, 7, 7)), np.ones(3):
        np.save("v.npy", rewritten)
        with pytest.raises(lri.InputError, match="now holds other values"):
            lri.run(tables, resume=True)
    np.save("v.npy", array(1))
    lri.restart("run", {"grid.shape": [16, 10, 9], "time.end": 0.08})
    assert lri.run("run/case.toml", {"time.end": 0.1}, resume=True).time == 0.1
    Path("v.npy").unlink()
    assert lri.run("run/case.toml", {"time.end": 0.12}, resume=True).time == 0.12


def test_a_ramp_does_not_hide_a_drift_of_the_mass():
    solver = started("2 + cos(x)", lri.Grid(32), step=0.03, nonlinearity=-1, guards={"step": False})
    with heard() as texts:
        solver.advance(12, lambda solver: setattr(solver, "nonlinearity", -1 - 1e-6 * solver.time))
    assert sum("the mass has drifted" in text for text in texts) == 1


def test_a_term_that_is_taken_out_keeps_its_budget():
    solver = started(1, absorption=1, scheme="strang")
    solver.advance(0.1)
    solver.absorption = None
    solver.advance(0.2)
    row = solver.diagnostics()
    assert row["mass"] - row["mass_by_absorption"] == pytest.approx(GRID.volume, rel=1e-12)


def test_a_restart_on_a_finer_grid_keeps_the_earlier_warnings_in_its_summary(capsys):
    spreading = {"initial__kind": "formula", "initial__expression": "3 + 2 * cos(x)", "equation__nonlinearity": -5}
    lri.run(case(grid__shape=16, time__scheme="strang", time__step=5e-4, **spreading), verbose=True)
    before = re.findall("  warning .*", capsys.readouterr().out)
    lri.restart("run", {"time.end": 0.201, "grid.shape": 64}, verbose=True)
    assert re.findall("  warning .*", capsys.readouterr().out) == before != []


def test_a_callback_may_not_advance_a_run():
    with pytest.raises(lri.InputError, match="the time cannot change within a run"):
        lri.run(case(), callback=lambda solver: solver.advance(1))


def in_place(x, t):
    beams = [np.cos(x), np.cos(2 * x)]
    for beam in beams:
        beam *= np.sin(5 * t)
    return sum(beams)


def with_a_fallback(x, t):
    try:
        return np.cos(x) * math.sqrt(t - 0.2)
    except Exception:
        return 0 * x


class Driven:
    """Its function reads an array that its method writes."""

    def __init__(self):
        self.amplitude = amplitude = np.zeros(1)
        self.function = lambda x, t: self.update(t) or amplitude[0] * np.cos(x)

    def update(self, t):
        self.amplitude[0] = math.sin(t)


@pytest.mark.parametrize(
    "function",
    [
        lambda x, t: 5.0 * ((abs(x - 3 - t) < 1) + (abs(x - 3.5 + t) < 1)),
        lambda x, t: np.cos(x) * (t if np.isscalar(t) else 0),
        in_place,
        with_a_fallback,
        Driven().function,
    ],
    ids=["or", "isscalar", "in place", "fallback", "shared array"],
)
def test_a_function_of_time_means_what_it_does_to_arrays(function):
    solver, (x,) = (
        started(
            1,
            lri.Grid(16),
            potential=function,
            nonlinearity=0,
            dispersion=0,
            scheme="strang",
            guards={"resolution": False},
        ),
        oracle.points((16,)),
    )
    solver.advance(0.5)
    assert_close(solver.gather(), np.exp(-0.01j * sum(function(x, t) for t in np.arange(0.005, 0.5, 0.01))))


def test_partial_functions_and_callable_objects_keep_their_values():
    global AMPLITUDE

    class Trap:
        def __call__(self, x, y, t):
            return AMPLITUDE * math.cos(t) + 0 * x

    AMPLITUDE, depth = 2, np.array([2.0])
    functions = partial(lambda x, y, t, a: a[0] * math.cos(t) + 0 * x, a=depth), Trap(), Trap().__call__
    solvers = [started(1, potential=function, scheme="strang") for function in functions]
    AMPLITUDE = depth[0] = 7
    assert [solver.diagnostics()["potential"] for solver in solvers] == pytest.approx([2 * GRID.volume] * 3)


def test_a_time_argument_with_a_default_is_told():
    with pytest.warns(RuntimeWarning, match="does not move, since its argument for the time has a default"):
        started(potential=lambda x, y, t=0: np.cos(x - t))
