"""Energies with several minima or shallow saddles."""

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.starts.descent import Descent

from support.least_energy import least_energy
from support.oracle import assert_close

GRID = lri.Grid(128, 24, origin="centre")
(X,), (K,) = GRID.coordinates(), GRID.wavenumbers()
TRAP = {"potential": "x^2 / 2"}
IMMISCIBLE = {"components": ("a", "b"), "nonlinearity": [[-100, -150], [-150, -97]], **TRAP}


def solver_with(grid=GRID, **terms):
    options = {"dispersion": 0.5, "guards": {"resolution": False}} | terms
    return lri.Solver(grid, step=1e-3, scheme="strang", **options)


@pytest.fixture
def stages(monkeypatch):
    """The words for each descent that is made."""
    found, run = [], Descent.run
    monkeypatch.setattr(Descent, "run", lambda self, stage, *a, **k: found.append(stage) or run(self, stage, *a, **k))
    return found


@pytest.mark.parametrize(
    ("terms", "mass", "arrays"),
    [
        (IMMISCIBLE, [1, 1], {"omega": [K**2 / 2] * 2, "V": X**2 / 2, "lam": IMMISCIBLE["nonlinearity"]}),
        ({"dispersion": "(kx - 2)^2", "nonlinearity": -5}, 10, {"omega": (K - 2) ** 2, "lam": -5}),
        (
            {"dispersion": "(kx^2 - 2)^2 / 4 + kx / 10", "nonlinearity": -3, "potential": "x^2 / 20"},
            4,
            {"omega": (K**2 - 2) ** 2 / 4 + K / 10, "lam": -3, "V": X**2 / 20},
        ),
        ({"kernel": "-60 * sinc(k)", "nonlinearity": 0}, 24, {"kernel": -60 * np.sinc(K / np.pi)}),
        (
            {"nonlinearity": "1 + 3 * exp(-(x - 7)^2)", "potential": "x^2 / 50"},
            1.5,
            {"lam": 1 + 3 * np.exp(-((X - 7) ** 2)), "V": X**2 / 50},
        ),
    ],
    ids=["immiscible", "shifted dispersion", "two valleys", "soft core", "focusing spot"],
)
def test_the_lowest_of_several_minima(terms, mass, arrays):
    expected = least_energy(24, mass, **{"omega": K**2 / 2} | arrays)
    assert solver_with(**terms).ground_state(mass).energy == pytest.approx(expected, rel=1e-9)


def test_a_guess_decides_which_minimum_is_found(stages):
    """The wave e^{ikx} on a ring is a local minimum, although ω is least at another k."""
    k, solver = 2 * np.pi * 7 / 24, solver_with(dispersion="(kx - 2)^2", nonlinearity=-5)
    found = solver.ground_state(24, np.exp(1j * k * X))
    assert found.energy == pytest.approx(24 * ((k - 2) ** 2 + 5 / 2), rel=1e-12)
    assert stages == ["your guess", "check 1 for a saddle"]


def test_a_guess_with_one_component_inside_the_other_does_not_end_on_that_saddle():
    found = solver_with(**IMMISCIBLE).ground_state([1, 1], ["x^2 * exp(-x^2 / 20)", "exp(-x^2 / 4)"])
    assert found.energy == pytest.approx(27.1404469, abs=1e-7)


@pytest.mark.parametrize(
    ("precision", "guess", "error"), [("double", None, 1e-8), ("double", "exp(-x^2/50)", 1e-8), ("mixed", None, 3e-6)]
)
def test_stripes_leave_a_shallow_saddle(precision, guess, error):
    """The values are those of L-BFGS from random starts. The saddle is 3e-5 higher, with a density of 0.791."""
    solver = solver_with(
        lri.Grid(256, 80, origin="centre"),
        components={"up": {"dispersion": "(kx - 1)^2"}, "down": {"dispersion": "(kx + 1)^2"}},
        nonlinearity=[[-1, -0.9], [-0.9, -1]],
        coupling=[[0, 0.15], [0.15, 0]],
        potential="0.01 * x^2",
        precision=precision,
    )
    assert solver.ground_state(5, guess).energy == pytest.approx(4.93835209, abs=error)
    assert np.sum(abs(solver.gather()[:, 128]) ** 2) == pytest.approx(0.882, abs=1e-3)


@pytest.mark.parametrize(
    "terms",
    [
        {"nonlinearity": -100, **TRAP},
        {"nonlinearity": 2},
        {"nonlinearity": -30, "kernel": "-20 * sinc(k)", **TRAP},
        {"components": ("a", "b"), "nonlinearity": [[-100, -50], [-50, -97]], **TRAP},
    ],
    ids=["repulsive", "soliton", "weak kernel", "miscible"],
)
def test_one_guess_suffices_where_there_is_one_minimum(terms, stages):
    solver_with(**terms).ground_state(1)
    assert stages == ["first guess", "check 1 for a saddle"]


def test_further_guesses_keep_the_place_and_the_phase_of_a_drop():
    exact = 0.6 / (1 + np.sqrt(0.1) * np.cosh(np.sqrt(0.4) * 4 * X))
    solver = solver_with(lri.Grid(128, 96, origin="centre"), response="sqrt(rho) - rho")
    solver.ground_state(np.sum(exact**2) * 96 / 128)
    assert_close(solver.gather(), exact, 1e-4)


def test_the_check_for_a_saddle_does_not_follow_a_soliton_that_creeps_over_the_grid(monkeypatch):
    counts, run = {}, Descent.run

    def counted(self, stage, *args, **options):
        counts[stage] = (found := run(self, stage, *args, **options))[0].iterations
        return found

    monkeypatch.setattr(Descent, "run", counted)
    solver = solver_with(lri.Grid((56, 56), 40, origin="centre"), dispersion=1, response="rho - rho^2")
    solver.ground_state(30, "exp(-(x^2 + y^2) / 9)")
    assert counts["check 1 for a saddle"] < 200
