"""The measured error of the step, rounding, and whether the advice names the true cause."""

import re
import subprocess

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.evolution import step_doubling

from support.launch import cli
from support.runs import case_file, heard
from support.solvers import QUIET, solved, started

LINE = lri.Grid(128, 24, origin="centre")


def step_in(text):
    return float(re.search(r"time.step = ([\d.e-]*\d)", text)[1])


def pumped_well(scheme, step):
    """The mass against the exact one. The pump has the shape and the frequency of the trap's lowest state."""
    terms = {"potential": "x^2/2 - 6", "source": "0.01 * exp(-x^2/2 + 5.5j * t)", "dissipation": 0.005}
    with heard() as texts:
        solver = solved(
            lri.Grid(24, 10, origin="centre"),
            0,
            60,
            round(60 / step),
            scheme=scheme,
            dispersion=0.5,
            nonlinearity=0,
            **terms,
        )
    return solver.diagnostics()["mass"] / (np.sqrt(np.pi) * (2 * np.expm1(-0.3)) ** 2), texts


def test_a_well_that_is_pumped_at_its_resonance():
    wrong, (text, *_) = pumped_well("lri2", 0.03)
    assert abs(wrong - 1) > 0.02 and text.startswith("the step is too large for a run of this length")
    for scheme, step in ("lri2", step_in(text)), ("strang", 0.01):
        assert pumped_well(scheme, step) == (pytest.approx(1, abs=2e-3), [])


@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged", "lri2-symmetric", "strang"])
@pytest.mark.parametrize("dealias", [1, 0.8])
def test_trials_of_the_step_change_no_bit(scheme, dealias):
    terms = {"potential": "cos(x - t)", "absorption": "0.1 + 0*x", "forcing": "0.01 * (k < 3)", "scheme": scheme}
    tried, untried = (
        solved(lri.Grid(32, dealias=dealias), "1 + 0.3 * cos(x)", 0.12, 120, guards={"step": on}, **terms)
        for on in (True, False)
    )
    assert tried._evolution.progress.guards.step_error.span > 0
    assert tried.gather().tobytes() == untried.gather().tobytes() and tried.diagnostics() == untried.diagnostics()


def test_a_trial_measures_a_plane_waves_error():
    solver = started(lri.Grid(4), 2, step=0.01, nonlinearity=-1)
    z = -0.04j
    halves = (1 + z / 2 + z * z / 8) * (1 + (w := z / 2 * abs(1 + z / 2 + z * z / 8) ** 2) + w * w / 2)
    assert solver._evolution.step_error(0.01).lasting == pytest.approx(abs((1 + z + z * z / 2) / halves - 1), rel=1e-6)


@pytest.mark.parametrize("scheme", ["lri2-merged", "strang"])
def test_a_pulse_that_falls_between_the_steps(scheme):
    def momentum(step):
        pulse = "100 * x * exp(-((t - 1.513) / 0.004)^2) + x^2 / 2"
        with heard() as texts:
            solver = solved(
                LINE, "exp(-x^2 / 2)", 1.6, round(1.6 / step), dispersion=0.5, potential=pulse, scheme=scheme
            )
        return (row := solver.diagnostics())["momentum_x"] / row["mass"], texts

    exact = -0.4 * np.sqrt(np.pi) * np.cos(1.6 - 1.513)
    wrong, (text,) = momentum(0.02)
    assert abs(wrong / exact - 1) > 0.1 and "the step is too large at t = 1.5" in text
    assert momentum(step_in(text)) == (pytest.approx(exact, rel=0.01), [])


def test_a_grid_too_large_for_trials_gets_the_estimate(monkeypatch):
    monkeypatch.setattr(step_doubling, "MOST_VALUES", 100)
    with heard() as texts:
        solver = solved(lri.Grid(256, 40, origin="centre"), "2 * sech(2*x)", 10, 250, dispersion=0.5, scheme="strang")
    assert "phases off by an estimated" in texts[0] and solver._evolution.progress.guards.step_error is None


def test_a_long_run_in_single_precision_is_sent_to_mixed():
    def run(precision):
        with heard() as texts:
            grid = lri.Grid(256, 40, origin="centre")
            u = solved(grid, "sech(x)", 50, 25000, dispersion=0.5, scheme="strang", precision=precision).gather()
        return np.linalg.norm(u - np.exp(25j) / np.cosh(grid.coordinates()[0])) / np.linalg.norm(u), texts

    (error, texts), (less, none) = run("single"), run("mixed")
    assert texts and all(re.search(r"time\.\w+[^)]*", text)[0] == 'time.precision = "mixed"' for text in texts)
    assert less < 1e-4 < 1e-2 < error and none == []


def test_a_field_that_grows_from_nothing_into_units_that_single_precision_cannot_hold():
    terms = {"nonlinearity": -1e24, "response": "rho + 1e24*rho^2", "source": "1e-12 * (1 + cos(x))", "dissipation": 1}
    with heard() as texts:
        solved(lri.Grid(32), 0, 0.2, 100, scheme="strang", precision="mixed", **terms)
    assert texts[0].startswith("single precision cannot work with")


@pytest.mark.parametrize(("step", "warned"), [(0.02, True), (5e-4, False)])
def test_a_false_line_in_the_spectrum_of_a_cavity(step, warned):
    terms = {"dispersion": "k^2 + 10", "dissipation": 1, "source": 3.5, "scheme": "rk4ip"}
    data = "3.5 / (1 + 10j) + 4.5 * exp(0.6j) * sech(3 * x)"
    with heard() as texts:
        solved(lri.Grid(512, 16, origin="centre"), data, 1, round(1 / step), **terms)
    assert ["false line" in text and step_in(text) == 5e-4 for text in texts] == [True] * warned


def test_an_equation_with_no_energy_has_no_drift():
    solver = solved(LINE, "exp(-x^2)", 0.1, 100, dispersion=0, nonlinearity=0, dissipation="k^2")
    assert solver.gather() == pytest.approx(np.exp(-(LINE.coordinates()[0] ** 2) / 1.4) / np.sqrt(1.4), abs=1e-13)


@pytest.mark.parametrize("floor", ["1e-300", "1e-30"])
def test_a_logarithm_with_a_floor_keeps_its_gausson(floor):
    solver = solved(LINE, "exp(-x^2 / 2)", 0.5, 25, response=f"log(rho + {floor})", scheme="splitting4")
    assert solver.gather() == pytest.approx(np.exp(-(LINE.coordinates()[0] ** 2) / 2 - 0.5j), abs=1e-3)


def test_rough_data_on_which_strang_might_resonate_and_does_not():
    start = {"kind": "random", "regularity": 2, "seed": 1}
    solver = lri.Solver(lri.Grid(256), step=0.02, nonlinearity=-1, scheme="strang")
    solver.set(start, mass=1)
    norm = solver.norm(2)
    solver.advance(500)
    assert solver.norm(2) == pytest.approx(norm, rel=0.05)


def test_the_advice_about_a_steep_trap_comes_once_and_before_the_ground_state():
    trap = {"equation__potential": "(x - 16)^2", "initial__kind": "ground_state", "initial__mass": 1}
    name = case_file(grid__shape=256, grid__length=32, time__step=5e-3, time__end=3, **trap)
    lines = cli("run", name, status=3, stderr=subprocess.STDOUT).stdout.splitlines()
    (place,) = (n for n, line in enumerate(lines) if 'time.scheme = "strang"' in line)
    assert place < min(n for n, line in enumerate(lines) if "ground state" in line)


@pytest.mark.parametrize("loss", [{"response": "rho - 0.3j * rho^2"}, {"absorption": "1 + cos(3*x)"}], ids=str)
def test_the_budget_of_a_loss_on_a_dealiased_grid_closes(loss):
    options = {"nonlinearity": -2, "scheme": "rk4ip", "guards": QUIET, **loss}
    solver = started(lri.Grid(16, dealias=0.5), "exp(3j*x) + 0.5 * exp(2j*x) + 0.5", step=5e-4, **options)
    before = solver.diagnostics()["energy"]
    solver.advance(0.3)
    row = solver.diagnostics()
    (counted,) = (row[column] for column in row if column.startswith("energy_by"))
    assert counted == pytest.approx(row["energy"] - before, rel=2e-5)
    assert "absorption" in loss or counted == pytest.approx(-47.7656, rel=2e-5)


@pytest.mark.parametrize(
    ("potential", "scheme", "step"),
    [
        ("100 * cos(x) * (t > 0.4) * (t < 0.415)", "strang", 0.01),
        ("30 * cos(x) * (t > 0.2) * (t < 0.254)", "strang", 0.01),
        ("2 * cos(x - 1.5 * sin(100 * pi * t))", "lri2", 0.02),
        ("2 * cos(x - 1.5 * sin(200 * pi * t))", "strang", 0.04),
    ],
)
def test_a_drive_that_falls_in_with_the_steps(potential, scheme, step):
    with heard() as texts:
        solved(lri.Grid(64), 1, 1, round(1 / step), dispersion=0.5, nonlinearity=-1, potential=potential, scheme=scheme)
    assert texts[0].startswith("the step is too large")
