"""Single precision gives the same physics in any units, or says that it cannot."""

from contextlib import suppress
from functools import cache

import numpy as np
import pytest

import parallel_lri as lri


def solver_in(side, amplitude, time, precision):
    x = side / (2 * np.pi)
    solver = lri.Solver(
        lri.Grid((24, 24), side, origin="centre"),
        step=1e-3 * time,
        scheme="lri2-merged",
        precision=precision,
        parameters={"unit": x, "rate": 1 / time, "size": amplitude},
        dispersion=x * x / time,
        nonlinearity=-1 / time / amplitude**2,
        potential="rate * cos(x / unit)",
        absorption="rate * (1 + cos(y / unit))",
        dissipation="rate * 0.01 * (k * unit)^2",
        forcing="size * sqrt(rate) * 0.1 * (k * unit < 2.1)",
    )
    solver.set("size * (sin(x / unit - 0.1) + i * sin(y / unit - 0.2) + 0.3)")
    return solver


@cache
def without_units(side, amplitude, time, precision):
    solver, mass = solver_in(side, amplitude, time, precision), (amplitude * side / (2 * np.pi)) ** 2
    solver.advance(0.02 * time)
    row = solver.diagnostics(["energies"])
    masses = [value for name, value in row.items() if name.startswith("mass")]
    energies = [value for name, value in row.items() if name.startswith(("energy", "kinetic", "potential", "inter"))]
    energies += [*solver.spectrum("mass_flux")[1], *solver.spectrum("kinetic_compressible")[1]]
    energies.append(solver.ground_state(30 * mass).energy)
    return [*np.divide(masses, mass), *np.divide(energies, mass / time)]


@pytest.mark.parametrize(
    "units", [(1e-9, 1, 1e-15), (1e-9, 1e13, 1e-15), (5e20, 1, 1e15), (5e20, 1e-11, 1e15)], ids=str
)
def test_diagnostics_budgets_and_ground_states(units):
    assert without_units(*units, "single") == pytest.approx(
        without_units(2 * np.pi, 1, 1, "double"), rel=1e-5, abs=1e-4
    )


@pytest.mark.parametrize("units", [(5e20, 1e-18, 1e15), (1, 1e18, 1)], ids=str)
def test_numbers_beyond_single_precision_are_named(units):
    with pytest.warns(RuntimeWarning, match="single precision cannot work with"):
        solver_in(*units, "single").advance(1e-3 * units[2])


def test_a_ground_state_beyond_single_precision_is_refused():
    with pytest.raises(lri.InputError, match="which single precision cannot hold"):
        solver_in(5e20, 1e-21, 1e15, "single").ground_state(1)


@pytest.mark.parametrize("precision", ["mixed", "single"])
@pytest.mark.parametrize("scheme", ["strang", "lri2-merged"])
def test_an_electron_follows_a_shaken_trap(scheme, precision):
    """Its centre obeys Newton's law. The product m x² is far below the range of single precision."""
    m, hbar, w, nu, a, end = 9.109e-31, 1.0546e-34, 1e14, 5e13, 1e-9, 3e-14
    terms = {"dispersion": hbar / 2 / m, "potential": f"{m} / 2 * (x - {a} * sin({nu} * t))^2 * {w}^2 / {hbar}"}
    grid = lri.Grid(64, 2e-8, origin="centre")
    solver = lri.Solver(grid, step=2e-17, nonlinearity=0, scheme=scheme, precision=precision, **terms)
    solver.set(f"exp(-{m * w / hbar / 2} * x^2)", mass=1)
    solver.advance(end)
    exact = a * w * (w * np.sin(nu * end) - nu * np.sin(w * end)) / (w**2 - nu**2)
    assert solver.diagnostics(["widths"])["centre_x"] / exact == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(("density", "lam"), [(1e28, 1e-38), (1e-30, 1e40)])
def test_a_nonlinearity_beyond_single_precision_is_named(density, lam):
    solver = lri.Solver(lri.Grid(8), step=1e-3 / (density * lam), nonlinearity=lam, precision="mixed")
    solver.set(density**0.5)
    with pytest.warns(RuntimeWarning, match=r"cannot work with \|lambda\|"), suppress(lri.NumericalError):
        solver.advance(solver.step)
