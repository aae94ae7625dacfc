"""Every scheme has its declared order with every term that it accepts. Both come from their registries."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import parallel_lri as lri
from parallel_lri.equation.traits import GENERAL
from parallel_lri.evolution.costs import transforms_a_step
from parallel_lri.schemes import SCHEMES
from parallel_lri.terms import TERMS
from parallel_lri.terms.spec import UNFILTERED

from support import oracle, solvers
from support.oracle import assert_close
from support.runs import heard

pytestmark = pytest.mark.filterwarnings("ignore:.*(Likeliest cause|falls from order|step is too large):RuntimeWarning")

# Half of 12 points keeps the modes up to 2, which these data fill. On 48 points, nothing reaches the highest.
GRIDS = {"whole": lri.Grid(48), "dealiased": lri.Grid(12, dealias=0.5)}
WAVES = "0.3 + 0.8 * exp(i*x) + 0.25 * exp(2j*x) + 0.2j * exp(-2j*x)"
END = 0.2


# An equation for each demand that a scheme may accept. Together they are the equation with everything.
EXAMPLES = {name: {name: TERMS[name].spec.example} for name in SCHEMES["rk4ip"].accepts if name in TERMS} | {
    "varying nonlinearity": {"nonlinearity": "-1.5 + 0.5 * cos(x - 2*t)"},
    "nonlinear loss": {"response": "rho / (1 + rho) - 0.2 * rho^1.5 - 0.3j * rho^2"},
    "dispersion formula": {"dispersion": "0.5 * k^2 + 0.02 * kx^3 + 0.3 * kx + 1"},
}


def solved(scheme, counts, grid, names):
    terms = {key: value for name in EXAMPLES if name in names for key, value in EXAMPLES[name].items()}
    return list(solvers.fields_after(GRIDS[grid], WAVES, END, counts, scheme=scheme, **terms))


@cache
def reference(grid, names):
    """rk4ip takes only the sums of the terms, and the tests below hold it to SciPy."""
    return solved("rk4ip", [2048], grid, names)[0]


def combinations(scheme):
    """Each term with the nonlinearity, and then all at once. Noise differs with the step, and so has no order."""
    names = tuple(name for name in scheme.accepts if name in EXAMPLES and name != "forcing")
    return [tuple({"nonlinearity": 0, name: 0}) for name in names] + [names]


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_declared_order(scheme, grid):
    order, measured = SCHEMES[scheme].on(GRIDS[grid]).order, {}
    steps = 32 if order == 4 else 128
    for names in combinations(SCHEMES[scheme]):
        coarse, fine = (
            np.linalg.norm(u - reference(grid, names)) for u in solved(scheme, [steps, 2 * steps], grid, names)
        )
        measured[names] = np.log2(coarse / fine)
    assert measured == pytest.approx(dict.fromkeys(measured, order), abs=0.15)


def test_the_reference_solves_the_truncated_equation():
    (x,), (k,) = oracle.points((12,)), oracle.wavenumbers((12,))

    def slope(t, u):
        rate = 1j * (-1.5 * abs(u) ** 2 - 2 * np.cos(x - 3 * t)) - (1 + np.cos(x))
        return oracle.apply(abs(k) < 3, rate * u) + oracle.apply((-0.5j - 0.1) * k**2, u)

    u = 0.3 + 0.8 * np.exp(1j * x) + 0.25 * np.exp(2j * x) + 0.2j * np.exp(-2j * x)
    exact = solve_ivp(slope, (0, END), u, "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    assert_close(
        reference("dealiased", ("nonlinearity", "potential", "absorption", "dissipation", "dispersion")), exact
    )


@pytest.mark.parametrize("grid", GRIDS)
def test_the_reference_solves_the_widest_equation(grid):
    shape = GRIDS[grid].shape
    (x,), (k,) = oracle.points(shape), oracle.wavenumbers(shape)

    def slope(t, u):
        rho = abs(u) ** 2
        local = (-1.5 + 0.5 * np.cos(x - 2 * t)) * (rho / (1 + rho) - 0.2 * rho**1.5 - 0.3j * rho**2)
        rate = 1j * (local + oracle.apply(1.2 * k**2 / (9 + k**2) - 1, rho) - 2 * np.cos(x - 3 * t)) - (1 + np.cos(x))
        linear = -1j * (0.5 * k**2 + 0.02 * k**3 + 0.3 * k + 1) - 0.1 * k**2
        kept = abs(k) <= GRIDS[grid].highest_modes[0]
        return oracle.apply(kept, rate * u + 1 + 0.5j * np.cos(x - 3 * t)) + oracle.apply(linear, u)

    u = 0.3 + 0.8 * np.exp(1j * x) + 0.25 * np.exp(2j * x) + 0.2j * np.exp(-2j * x)
    exact = solve_ivp(slope, (0, END), u, "DOP853", rtol=1e-13, atol=1e-13, max_step=2e-4).y[:, -1]
    assert_close(reference(grid, combinations(SCHEMES["rk4ip"])[-1]), exact)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_scheme_takes_just_the_terms_that_it_lists(scheme):
    assert set(SCHEMES[scheme].accepts) <= {*EXAMPLES, "components", UNFILTERED} >= set(GENERAL)
    for name in set(EXAMPLES) - set(SCHEMES[scheme].accepts):
        cause = TERMS[name].spec.phrase if name in TERMS else "a (nonlinear|response|dispersion).*"
        with pytest.raises(lri.InputError, match=f"{scheme} cannot take {cause}; these can: lri2, lri2-merged, strang"):
            solved(scheme, [1], "whole", [name])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_dealiasing_costs_no_transform_and_a_lost_order_is_told(scheme):
    with heard() as texts:
        whole, cut = (lri.Solver(grid, step=1, scheme=scheme)._evolution.problem for grid in GRIDS.values())
    assert transforms_a_step(cut) == transforms_a_step(whole)
    advised = {"splitting4": "rk4ip", "kos": "lri2"}.get(scheme)
    assert [text.rpartition("time.scheme = ")[2] for text in texts] == ([f'"{advised}"'] if advised else [])
    assert SCHEMES[advised or scheme].on(cut.grid).order == SCHEMES[scheme].order


def rough(scheme, step):
    solver = lri.Solver(lri.Grid((32, 32), dealias=2 / 3), step=step, scheme=scheme, nonlinearity=-10)
    solver.set("random", amplitude="(1 + k^2)^-0.5", mass=4 * np.pi**2)
    return solver


@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged", "strang"])
def test_rough_data_that_fill_the_band_through_unequal_steps(scheme):
    (exact := rough("rk4ip", 0.05 / 400)).advance(0.05)
    errors = []
    for n in 1, 2:
        solver = rough(scheme, 1)
        for part, steps in enumerate([20, 45, 25, 60, 30], 1):
            solver.step = 0.01 / (n * steps)
            solver.advance(0.01 * part)
        errors.append(np.linalg.norm(solver.gather() - exact.gather()))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)
    assert np.count_nonzero(solver.gather(fourier=True)) == 21**2
    assert solver.spectrum()[1].sum() == pytest.approx(4 * np.pi**2, rel=1e-4)
