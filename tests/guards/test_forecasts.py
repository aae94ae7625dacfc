"""A run says beforehand what it cannot do, and its advice works. α = ½ and a centred box, unless given."""

import ast
import re
import sys
from contextlib import suppress

import numpy as np
import pytest

import parallel_lri as lri

from support.launch import PROJECT, call, cli, message
from support.runs import case, case_file, heard


def field_and_warnings(grid, data, end, keys=None, **options):
    """The field, and each warning with the time at which it came."""
    solver, told = lri.Solver(grid, **{"dispersion": 0.5} | options), []
    with heard() as texts:
        solver.set(data, **keys or {})
        solver._warn = lambda notice: told.append((solver.time, notice.text))
        solver.advance(end)
    return solver.gather(), [(0, text) for text in texts] + told


def advice_in(text):
    """As arguments of Solver, each of which should do by itself."""
    found = re.findall(r'time\.(step|scheme) = "?([\w.-]*\w)', text)
    return [{key: float(value) if key == "step" else value} for key, value in found]


def error(u, exact):
    return np.linalg.norm(u - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged"])
def test_a_fast_soliton(scheme):
    grid, options = lri.Grid(1024, 16 * np.pi, origin="centre"), {"dispersion": 1, "nonlinearity": 2, "step": 0.01}
    (x,), options["scheme"] = grid.coordinates(), scheme
    exact = np.exp(1j * (40 * x - 1599 * 2)) / np.cosh((x - 160 + 8 * np.pi) % (16 * np.pi) - 8 * np.pi)
    u, told = field_and_warnings(grid, "sech(x) * exp(40j * x)", 2, **options)
    time, text = told[0]
    assert time == 0 and f"{scheme} to follow these data" in text and error(u, exact) > 0.5
    assert [next(iter(advice)) for advice in advice_in(text)] == ["step", "scheme"]
    for advice in advice_in(text):
        u, told = field_and_warnings(grid, "sech(x) * exp(40j * x)", 2, **options | advice)
        assert told == [] and error(u, exact) < 0.01


@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged", "lri2-symmetric"])
def test_rough_data_that_move(scheme):
    def run(**options):
        keys = {"regularity": 2, "factor": "exp(10j * x)", "mass": 2 * np.pi}
        return field_and_warnings(lri.Grid(128), "random", 1, keys, dispersion=1, nonlinearity=-1, **options)

    options, (exact, _) = {"scheme": scheme, "step": 0.01}, run(scheme="splitting4", step=5e-4)
    u, ((time, text), *_) = run(**options)
    assert time == 0 and error(u, exact) > 0.05
    for advice in advice_in(text):
        u, told = run(**options | advice)
        assert told == [] and error(u, exact) < 0.01


def test_data_that_gather_speed_are_told_as_they_go():
    grid, options = lri.Grid(1024, 60, origin="centre"), {"potential": "200 * sin(pi * x / 30)", "nonlinearity": 1}
    _, ((time, text), *_) = field_and_warnings(grid, "sech(x)", 4, step=0.002, scheme="lri2-merged", **options)
    assert 0 < time < 1 and "to follow these data" in text


DARK, WIDE = "tanh(x + 20) * tanh(x - 20)", lri.Grid(512, 80, origin="centre")


def test_a_splitting_that_resonates():
    options, (x,) = {"nonlinearity": -1, "scheme": "strang", "step": 0.02}, WIDE.coordinates()
    exact = np.tanh(x + 20) * np.tanh(x - 20) * np.exp(-200j)
    u, ((time, text), *later) = field_and_warnings(WIDE, DARK, 200, **options)
    assert time < 50 and "Likeliest cause: strang resonates" in text and error(u, exact) > 1
    assert later and not any("finer" in text or "too coarse" in text for _, text in later)
    (advice,) = advice_in(text)
    u, told = field_and_warnings(WIDE, DARK, 200, **options | advice)
    assert told == [] and error(u, exact) < 1e-3


@pytest.mark.parametrize(
    ("grid", "end", "terms"),
    [(WIDE, 2, {}), (lri.Grid(256, 80, origin="centre"), 200, {}), (WIDE, 50, {"dissipation": "5 * (k > 11)"})],
    ids=["too short", "too coarse", "damped"],
)
def test_a_splitting_that_will_not(grid, end, terms):
    u, told = field_and_warnings(grid, DARK, end, nonlinearity=-1, scheme="strang", step=0.02, **terms)
    assert told == [] and abs(u).max() == pytest.approx(1, abs=1e-3)


def test_phases_that_go_wrong_while_mass_and_energy_hold():
    grid, options = lri.Grid(256, 40, origin="centre"), {"nonlinearity": 1, "scheme": "strang", "step": 0.04}
    exact = 2 / np.cosh(2 * grid.coordinates()[0]) * np.exp(2j * 10)
    u, ((time, text),) = field_and_warnings(grid, "2 * sech(2 * x)", 10, **options)
    estimate = float(re.search(r"estimated ([\d.]+) radians", text)[1])
    assert time == 0 and error(u, exact) > 0.03 and 1 / 3 < error(u, exact) / estimate < 3
    u, told = field_and_warnings(grid, "2 * sech(2 * x)", 10, **options | advice_in(text)[0])
    assert told == [] and error(u, exact) < 0.01


@pytest.mark.parametrize("earlier", [0, 0.5])
def test_a_short_advance_that_drifts(earlier):
    solver = lri.Solver(lri.Grid(32), step=1e-3, nonlinearity=-1)
    solver.set("1 + 0.5 * cos(x)")
    solver.advance(earlier)
    solver.step = 0.4
    with heard() as texts:
        solver.advance(earlier + 1.2)
    assert any("the mass has drifted" in text for text in texts)


def grid_advised_by(text, grid):
    found = {key: ast.literal_eval(value) for key, value in re.findall(r'grid\.(\w+) = (\[.*?\]|"centre")', text)}
    return lri.Grid(
        **{"shape": grid.shape, "length": grid.length, "dealias": grid.dealias, "origin": grid.origin} | found
    )


@pytest.mark.parametrize(
    ("grid", "data", "keys", "momentum"),
    [
        (lri.Grid(256, 40, origin="centre"), "exp(-x^2/4 + 30j*x)", {}, 30),
        (lri.Grid(256, 40, origin="centre"), lambda x: np.exp(-(x**2) / 4 + 30j * x), {}, 30),
        (lri.Grid(256, 40, origin="centre"), "exp(-x^2/4)", {"factor": "exp(30j*x)"}, 30),
        (lri.Grid(256, 40, 0.5, "centre"), "exp(-x^2/4 + 9j*x)", {}, 9),
        (
            lri.Grid((64, 64), 30, origin="centre"),
            "exp(-(y - 5)^2/2 - x^2/2 + 9j*x) + exp(-(y + 5)^2/2 - x^2/2)",
            {},
            4.5,
        ),
    ],
    ids=["formula", "function", "factor", "dealiased", "one of two clouds"],
)
def test_data_that_the_grid_cannot_hold(grid, data, keys, momentum):
    with heard() as texts:
        lri.Solver(grid, step=1).set(data, **keys)
    (text,) = texts
    assert text.startswith("the grid cannot hold")
    (solver := lri.Solver(grid_advised_by(text, grid), step=1)).set(data, **keys)
    row = solver.diagnostics()
    assert row["momentum_x"] / row["mass"] == pytest.approx(momentum, rel=1e-6)


@pytest.mark.parametrize(
    "data", ["abs(x) < 1", "abs(x)", "exp(-abs(x)) * cos(x/2)", "sign(cos(x)) * exp(i*x)", "cos(x)^40"]
)
@pytest.mark.parametrize("shape", [64, (48, 48)])
def test_rough_and_periodic_formulas_raise_no_alarm(data, shape):
    with heard() as texts:
        lri.Solver(lri.Grid(shape, origin="centre"), step=1).set(data)
    assert texts == []


def test_a_random_function_is_not_called_again():
    ours, theirs = np.random.default_rng(1), np.random.default_rng(1)
    solver = lri.Solver(lri.Grid(16), step=1)
    solver.set(lambda x: ours.normal() * np.cos(x))
    assert solver.gather()[0] == pytest.approx(theirs.normal()) and ours.normal() == theirs.normal()


def test_data_that_the_box_cannot_hold():
    grid = lri.Grid(64, origin="centre")
    with heard() as texts:
        lri.Solver(grid, step=1).set("exp(-x^2 / 20)")
    (solver := lri.Solver(grid_advised_by(*texts, grid), step=1)).set("exp(-x^2 / 20)")
    assert solver.diagnostics()["mass"] == pytest.approx(np.sqrt(10 * np.pi), rel=1e-6)


@pytest.mark.parametrize(
    ("grid", "lam", "key", "mu"),
    [
        (lri.Grid(32, 60, origin="centre"), 0, "grid.shape", 0.5),
        (lri.Grid(32, 2, origin="centre"), 0, "grid.length", 0.5),
        (lri.Grid((64, 64), origin="centre"), -5000, "grid.length", 39.92),
    ],
)
def test_a_ground_state_that_the_grid_or_the_box_cannot_hold(grid, lam, key, mu):
    trap = " + ".join(f"{x}^2 / 2" for x in "xy"[: grid.ndim])
    with heard() as texts:
        wrong = lri.Solver(grid, step=1, dispersion=0.5, nonlinearity=lam, potential=trap).ground_state(1)
    (text,) = texts
    assert f"Use {key}" in text and abs(wrong.mu / mu - 1) > 0.2
    solver = lri.Solver(grid_advised_by(text, grid), step=1, dispersion=0.5, nonlinearity=lam, potential=trap)
    assert solver.ground_state(1).mu == pytest.approx(mu, rel=2e-4)


def test_a_start_that_does_not_fit_is_told_by_info_by_the_run_and_by_every_summary():
    kicked = {"initial__kind": "formula", "initial__expression": "exp(-x^2/4 + 30j*x)", "grid__origin": "centre"}
    name = case_file(grid__shape=256, grid__length=40, time__scheme="strang", time__step=1e-3, time__end=0.01, **kicked)
    (line,) = cli("run", name).stderr.splitlines()
    assert "the grid cannot hold initial.expression" in line
    assert line.removeprefix("warning: ") in cli("info", name).stdout
    assert line.removeprefix("warning: ") in cli("restart", "run", "--set", "time.end=0.02").stdout


def pumped(u_hat, s):
    """Strang's step with a gain of its own."""
    u = s.ifft(s.flow(s.tau / 2) * u_hat)
    return s.flow(s.tau / 2) * s.fft(u * np.exp(s.tau * (1j * s.lam * abs(u) ** 2 + 10 * (1 - abs(u) ** 2))))


def test_an_own_scheme_that_adds_physics_is_told_how_to_switch_the_guards_off():
    tables, switches = case(grid__shape=8, initial__kind="formula", initial__expression=1e-6, time__end=3), {}
    with (
        heard() as texts,
        pytest.raises(lri.NumericalError, match="Likeliest cause: your scheme adds physics") as caught,
    ):
        lri.run(tables, scheme=pumped)
    for text in *texts, str(caught.value):
        switches[re.search(r"(guards\.\w+) = false", text)[1]] = False
    assert set(switches) == {"guards.drift", "guards.growth"}
    lri.run(tables, switches, scheme=pumped, overwrite=True)
    assert lri.open_run("run").diagnostics["max_abs"][-1] == pytest.approx(1)


ALARMING = {
    "drift": ("1 + 0.5 * cos(x)", 32, {"scheme": "lri1", "step": 0.02}, "has drifted"),
    "resolution": ("3 + 2 * cos(x)", 16, {"scheme": "strang", "step": 1e-3, "nonlinearity": -5}, "outgrowing"),
    "step": ("4", 8, {"scheme": "strang", "step": 0.1}, "step is too large for"),
}


@pytest.mark.parametrize("guard", ALARMING)
def test_each_switch_silences_its_own_guard_alone(guard):
    data, points, options, words = ALARMING[guard]
    for off in ALARMING:
        _, told = field_and_warnings(lri.Grid(points), data, 1, dispersion=1, guards={off: False}, **options)
        assert any(words in text.partition("Likeliest")[0] for _, text in told) == (off != guard)


def test_the_switches_of_a_solver_and_of_a_restart():
    solver = lri.Solver(lri.Grid(8), step=1, guards={"drift": False})
    assert dict(solver.guards) == {"drift": False, "growth": True, "resolution": True, "step": True}
    with pytest.raises(TypeError):
        solver.guards["step"] = False
    for wrong, cause in (
        ({"drfit": False}, "did you mean guards.drift"),
        ({"step": 0.1}, "true or false"),
        (False, "section"),
    ):
        with pytest.raises(lri.InputError, match=cause):
            solver.guards = wrong
    name = case_file(initial__kind="formula", initial__expression=20, time__scheme="strang", guards__step=False)
    assert cli("run", name).stderr == ""
    assert "too large for these data" in cli("restart", "run", "--set", "guards.step=true", "time.end=0.3").stderr
    assert "not finite" in message(
        cli("run", name, "--overwrite", "--set", "time.scheme=lri2", "guards.growth=false", status=3)
    )


def test_the_score_on_a_few_problems():
    out = call(
        [sys.executable, PROJECT / "scripts" / "score_guards.py", "--problems", 1, "--seed", 0], timeout=280
    ).stdout
    pairs = re.findall(r"(\d+) of (\d+)", out.splitlines()[-1])
    (silent, wrong), (warned, right), (helped, advised) = (map(int, pair) for pair in pairs)
    warned -= out.count("and in a pumped")  # a false line in a spectrum is a true fault, though small in L²
    assert wrong >= 5 and right >= 15 and silent <= wrong / 10 and warned <= right / 50 and helped >= 0.9 * advised > 0


@pytest.mark.parametrize(
    ("grid", "potential"),
    [
        (lri.Grid(128, 40, origin="centre"), "20 * exp(-(x - 0.15)^2 / 0.005)"),
        (lri.Grid(32, 8 * np.pi, origin="centre"), "cos(x/4) + 10 * sin(4*x)^2"),
        (lri.Grid((64, 8), 8 * np.pi), lambda x, y: 3 * np.cos(15 * x)),
    ],
    ids=["barrier", "lattice at its zeros", "function"],
)
def test_a_potential_that_the_grid_cannot_hold(grid, potential):
    def mean_and_warnings(grid):
        with heard() as texts:
            (solver := lri.Solver(grid, step=1, potential=potential)).set("1 + cos(x) / 2", mass=1)
        return solver.diagnostics()["potential"], [text for text in texts if "cannot hold the potential" in text]

    wrong, (text,) = mean_and_warnings(grid)
    right, texts = mean_and_warnings(grid_advised_by(text, grid))
    exact, _ = mean_and_warnings(lri.Grid((4096, *grid.shape[1:]), grid.length, origin=grid.origin))
    assert texts == [] and right == pytest.approx(exact, abs=1e-3) and abs(wrong - exact) > 0.1


@pytest.mark.parametrize("scheme", ["lri2", "lri1", "rk4ip"])
def test_the_advised_step_of_an_explicit_scheme_on_a_plane_wave(scheme):
    options = {"nonlinearity": -1, "scheme": scheme}
    with heard() as texts, suppress(lri.NumericalError):
        (solver := lri.Solver(lri.Grid(4), step=0.2, **options)).set(2)
        solver.advance(2)
    u, told = field_and_warnings(lri.Grid(4), 2, 2, **options | advice_in(texts[0])[0])
    assert told == [] and error(u, np.full(4, 2 * np.exp(-8j))) < 0.02
