"""A run that goes wrong says so, and an accurate one does not."""

import re

import numpy as np
import pytest

import parallel_lri as lri

from support import oracle
from support.launch import cli, message
from support.oracle import assert_close, noise
from support.runs import case, case_file, checkpoints, heard


def warnings_of(**changes):
    with heard() as texts:
        lri.run(case(checkpoint__every=0, **changes), overwrite=True)
    return texts


TRAP = {
    "grid__shape": [128, 128],
    "grid__length": 32,
    "equation__nonlinearity": 0,
    "equation__potential": "(x - 16)^2 + (y - 16)^2",
    "initial__kind": "formula",
    "initial__expression": "exp(-((x - 16)^2 + (y - 16)^2) / 2)",
    "time__step": 2e-3,
    "time__end": 3.2,
    "output__diagnostics_every": 0,
    "output__spectrum_every": 0,
}


def test_a_steep_trap_is_named_at_set_up_and_ends_with_status_3_and_the_advice_works():
    result = cli("run", name := case_file(**TRAP), ranks=2, status=3)
    first = result.stderr.splitlines()[0]
    assert first.startswith("warning: the step is too large for this potential: step * max|V| = 1.02")
    assert re.search("grown 10-fold by .* Likeliest cause: the step is too large for this potential", message(result))
    assert "collapse" not in result.stderr
    assert first.removeprefix("warning: ") in cli("info", name).stdout
    for advice in {"time__step": re.search(r"time.step = ([\d.e-]+)", first)[1]}, {"time__scheme": "strang"}:
        assert warnings_of(**TRAP | advice) == []
        assert lri.open_run("run").diagnostics["mass"][-1] == pytest.approx(np.pi, rel=1e-6)


def test_energy_is_watched_and_warnings_are_repeated_in_the_summary():
    rough = {"equation__potential": "120 * (x < 3)", "initial__kind": "formula", "initial__expression": "1"}
    result = cli("run", case_file(grid__shape=256, time__scheme="strang", time__end=1, **rough))
    (line,) = (line for line in result.stderr.splitlines() if "the energy has drifted" in line)
    assert "mass has drifted" not in result.stderr
    assert line.removeprefix("warning: ") in result.stdout.partition("Finished")[2]


def test_energy_near_0_drifts_relative_to_its_parts(capsys):
    # For a sech x with λ = 2, the energy is 2a²(1 − 2a²)/3.
    zero = {"initial__kind": "formula", "initial__expression": "sech(x - 20) / sqrt(2)", "equation__nonlinearity": 2}
    lri.run(case(grid__shape=256, grid__length=40, time__step=1e-3, **zero), verbose=True)
    out, err = capsys.readouterr()
    energy, drift = map(float, re.search(r"energy +(\S+), drift (\S+)", out).groups())
    assert abs(energy) < 1e-6 and abs(drift) < 1e-6 and not err


def test_a_solver_warns_of_a_collapse_that_seems_to_bounce():
    solver = lri.Solver(lri.Grid((128, 128), 16), step=1e-3, nonlinearity=1)
    solver.set("2.2 * exp(-((x-8)^2 + (y-8)^2) / 2)")
    with heard() as texts:
        solver.advance(1.5)
    assert any("outgrowing the grid" in text for text in texts) and any("energy has drifted" in text for text in texts)
    assert all("Likeliest cause: the solution collapses" in text for text in texts)


def test_outgrowing_the_grid_is_said_once_even_without_diagnostics():
    spreading = {"initial__kind": "formula", "initial__expression": "3 + 2 * cos(x)", "equation__nonlinearity": -5}
    (text,) = warnings_of(
        grid__shape=16, time__scheme="strang", time__step=5e-4, output__diagnostics_every=0, **spreading
    )
    assert re.search("outgrowing the grid.* Likeliest cause: the grid is too coarse .* finer grid.shape", text)


def test_too_large_a_step_is_said_once_for_each_invariant():
    texts = warnings_of(time__scheme="lri1", time__step=0.05, time__end=1)
    mass, energy = sorted((text for text in texts if "drifted" in text), key=lambda text: "energy" in text)
    assert "energy has drifted" in energy
    assert re.search(r"mass has drifted .* Likeliest cause: the step 0.05 .*smaller time.step", mass)


def test_large_data_are_named_before_the_first_step():
    solver = lri.Solver(lri.Grid(8), step=0.1, scheme="strang")
    solver.set(4)
    with pytest.warns(RuntimeWarning, match=r"max\|u\|\^2 = 1.6, .* time.step = 0.005") as caught:
        solver.advance(0.1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(("kind", "regularity"), [("rough", 1.5), ("rough", 4), ("random", 0.5), ("random", 2)])
@pytest.mark.parametrize("shape", [[256], [48, 48], [16, 16, 16]], ids=str)
def test_rough_data_alone_give_no_warning(kind, regularity, shape):
    changes = {"initial__kind": kind, "initial__regularity": regularity, "grid__shape": shape}
    assert warnings_of(equation__nonlinearity=-1, time__step=5e-4, time__end=0.2, **changes) == []


def test_a_callback_that_rescales_the_field_raises_no_alarm():
    def grow(solver):
        solver.set(2 * solver.local(), local=True)

    lri.run(case(initial__mass=1e-12), callback=grow)
    assert lri.open_run("run").field().std() > 1e-3


def test_step_nonlinearity_potential_and_scheme_change_between_steps():
    u, V = noise((9, 8)) / 4, noise((9, 8), 1).real
    solver = lri.Solver(lri.Grid(u.shape), step=0.002)
    solver.set(u)
    settings = {"step": 0.002, "nonlinearity": 1, "potential": None, "scheme": "lri2"}
    for name, value in (
        ("step", 0.003),
        ("potential", V),
        ("nonlinearity", -2),
        ("scheme", "strang"),
        ("potential", None),
    ):
        setattr(solver, name, value)
        settings[name] = value
        assert getattr(solver, name) is value or getattr(solver, name) == value
        solver.advance(solver.time + 2 * solver.step)
        u = oracle.solve(
            settings["scheme"], u, [settings["step"]] * 2, settings["nonlinearity"], V=settings["potential"]
        )
        assert_close(solver.gather(), u)
    for name, value in ("step", -1), ("potential", "1j"), ("nonlinearity", "1/x"), ("scheme", "none"):
        with pytest.raises(lri.InputError, match=name):
            setattr(solver, name, value)
    solver.advance(solver.time + 0.003)
    assert_close(solver.gather(), oracle.solve("strang", u, [0.003], -2))


def test_a_callback_may_change_a_solvers_step_but_not_a_runs():
    def halve(solver):
        times.append(solver.time)
        solver.step = max(solver.step / 2, 0.125)

    times = []
    lri.Solver(lri.Grid(8), step=0.5).advance(1, halve)
    assert times == [0.5, 0.75, 0.875, 1]
    with pytest.raises(lri.InputError, match="step cannot change within a run"):
        lri.run(case(), callback=halve)


@pytest.mark.parametrize("n", [128, 256])
def test_a_function_that_is_not_pointwise_is_right_or_refused(n):
    solver, rng = lri.Solver(lri.Grid((n, n)), step=1), np.random.default_rng(0)
    solver.set(lambda x, y: rng.normal(size=(x * y).shape))
    solver.set(lambda x, y: (x[1] - x[0]) * np.sin(x + y))
    for function in lambda x, y: np.exp(-((x - x.mean()) ** 2) - (y - y.mean()) ** 2), lambda x, y: x / x.max() + y:
        if n == 128:
            solver.set(function)
            assert_close(solver.gather(), function(*oracle.points((n, n))))
        else:
            with pytest.raises(lri.InputError, match="does not act point by point"):
                solver.set(function)


def test_a_new_run_from_a_checkpoint_is_not_squeezed_into_another_box_unasked():
    lri.run(case(grid__length=20, initial__mass=2, output__directory="first", time__end=0))
    again = {"initial__kind": "file", "initial__path": checkpoints("first")[0], "time__end": 0}
    with pytest.raises(lri.InputError, match=r"grid.length = \[20.0, 20.0, 20.0\]. Give that in the case"):
        lri.run(case(**again))
    assert ["but the case has" in text for text in warnings_of(grid__length=10, **again)] == [True]
    assert warnings_of(grid__length=20, **again) == []
    assert lri.open_run("run").diagnostics["mass"][0] == pytest.approx(2)
