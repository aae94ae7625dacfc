"""The schemes against exact solutions, published figures and their symmetries."""

from itertools import pairwise, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parallel_lri import Grid, InputError, NumericalError, Solver, converge
from parallel_lri.schemes import SCHEMES

from support import oracle
from support.oracle import UNGUARDED, assert_close, noise, points
from support.runs import case

pytestmark = UNGUARDED


def solve(grid, u, end, **options):
    solver = Solver(grid, **options)
    solver.set(u)
    solver.advance(end)
    return solver.gather()


def levels(scheme, first, coarser=2):
    """Three halvings of the step, which for order 4 begin sooner, before round-off."""
    first -= coarser * (SCHEMES[scheme].order == 4)
    return range(first, first + 3)


def orders(errors):
    return [np.log2(a / b) for a, b in pairwise(errors)]


@pytest.mark.parametrize("scheme", oracle.GENERAL)
@pytest.mark.parametrize("n", [1, 2, 17, 64, 1000])
def test_one_dimension_follows_the_formula(scheme, n):
    u, V = noise((n,)), noise((n,), 1).real
    found = solve(Grid(n, 5.0), u, 0.025, step=0.01, nonlinearity=0.8, scheme=scheme, potential=V)
    assert_close(found, oracle.solve(scheme, u, [0.01, 0.01, 0.025 - 0.02], 0.8, 5.0, V))


@pytest.mark.parametrize("scheme", SCHEMES)
def test_declared_order_on_the_bright_soliton(scheme):
    def soliton(x, t):
        return np.exp(1j * (x / 2 + 0.75 * t)) / np.cosh(x - 30 - t)

    grid = Grid(512, 20 * np.pi)
    (x,) = grid.coordinates()
    found = [solve(grid, soliton(x, 0), 1, step=2.0**-n, nonlinearity=2, scheme=scheme) for n in levels(scheme, 7, 1)]
    errors = [abs(u - soliton(x, 1)).max() for u in found]
    assert orders(errors) == pytest.approx([SCHEMES[scheme].order] * 2, abs=0.05)


@pytest.mark.parametrize("lam", [-1, 0.4])
@pytest.mark.parametrize("shape", [(9,), (8, 7), (8, 7, 6)])
def test_lri2_has_order_two_on_a_plane_wave(shape, lam):
    k = (2, -1, 1)[: len(shape)]
    u = 1.2 * np.exp(1j * sum(ki * x for ki, x in zip(k, points(shape), strict=True)))
    exact = u * np.exp(0.5j * (lam * 1.2**2 - np.dot(k, k)))
    errors = [abs(solve(Grid(shape), u, 0.5, step=2.0**-n, nonlinearity=lam) - exact).max() for n in (7, 8, 9)]
    assert orders(errors) == pytest.approx([2, 2], abs=0.05)


# From the results published with Georg Maierhofer's MATLAB library GLIMPSE (MIT licence).
GLIMPSE = {
    "lri1": (1.2310745821880689, 4.920109953733557),
    "lri2": (0.9999791919417762, 3.7212841076602636),
    "lri2-symmetric": (1.0000352149870892, 3.7211807342008116),
    "lie": (1.0000000000000018, 3.720650604450345),
    "strang": (1.000000000000002, 3.7224024969952256),
}


@pytest.mark.parametrize("scheme", GLIMPSE)
def test_independent_figures(scheme):
    solver = Solver(Grid((16, 16)), step=0.02, nonlinearity=-1, scheme=scheme)
    solver.set("sin(x) / (2 + cos(x)) * cos(y) / (2 + sin(y))", mass=4 * np.pi**2)
    solver.advance(1)
    assert solver.steps == 50
    assert [solver.norm(s) / (2 * np.pi) for s in (0, 2)] == pytest.approx(GLIMPSE[scheme], rel=0, abs=1e-12)


shapes = st.lists(st.integers(2, 9), min_size=1, max_size=3).map(tuple)
schemes, seeds = st.sampled_from(oracle.GENERAL), st.integers(0, 2**32)


@given(shapes, schemes, seeds, st.floats(-3, 3), st.floats(0, 7))
def test_phase_symmetry(shape, scheme, seed, lam, angle):
    options = {"step": 0.01, "nonlinearity": lam, "scheme": scheme}
    u, turn = noise(shape, seed), np.exp(1j * angle)
    assert_close(solve(Grid(shape), turn * u, 0.03, **options), turn * solve(Grid(shape), u, 0.03, **options))


@given(shapes, schemes, seeds, st.lists(st.integers(-9, 9), min_size=3, max_size=3))
def test_translation_symmetry(shape, scheme, seed, shift):
    def moved(field):
        return np.roll(field, shift[: len(shape)], range(len(shape)))

    u, V = noise(shape, seed), noise(shape, seed + 1).real
    here = solve(Grid(shape), u, 0.03, step=0.01, scheme=scheme, potential=V)
    assert_close(solve(Grid(shape), moved(u), 0.03, step=0.01, scheme=scheme, potential=moved(V)), moved(here))


@pytest.mark.parametrize(("scheme", "reversible"), [("lri2-symmetric", True), ("strang", True), ("lri2", False)])
def test_time_reversal(scheme, reversible):
    u = noise((12, 9))
    options = {"step": 0.02, "nonlinearity": -1, "scheme": scheme, "potential": "abs(sin(x))"}
    back = solve(Grid(u.shape), solve(Grid(u.shape), u, 0.4, **options).conj(), 0.4, **options).conj()
    assert abs(back - u).max() < 1e-12 if reversible else abs(back - u).max() > 1e-6


@pytest.mark.parametrize(("lam", "how"), [(0, "did not converge in 100 iterations"), (900, "diverged")])
def test_a_failed_fixed_point_iteration_is_reported(lam, how):
    # With λ = 0, each iteration shrinks the error by τV/2 = 0.95.
    with pytest.raises(NumericalError, match=rf"fixed-point iteration of lri2-symmetric {how}.* t = 0 "):
        solve(Grid(8), 1, 1, step=1, nonlinearity=lam, potential=1.9, scheme="lri2-symmetric")


@pytest.mark.parametrize("scheme", oracle.GENERAL)
def test_a_constant_potential_turns_the_phase(scheme):
    def error(tau):
        options = {"step": tau, "nonlinearity": -1, "scheme": scheme}
        free = solve(Grid((16, 16)), "exp(i*x) / (2 + cos(y))", 0.5, **options)
        return abs(solve(Grid((16, 16)), "exp(i*x) / (2 + cos(y))", 0.5, potential=3, **options) - free / np.exp(1.5j))

    errors = [error(2.0**-n).max() for n in levels(scheme, 7, 1)]
    if scheme in ("lie", "strang", "splitting4", "lri2-merged"):
        assert max(errors) < 1e-12
    else:
        assert orders(errors) == pytest.approx([SCHEMES[scheme].order] * 2, abs=0.05)


@pytest.mark.parametrize("scheme", oracle.GENERAL)
def test_an_eigenstate_of_the_harmonic_trap(scheme):
    # The vortex state of −Δ + r², with eigenvalue 4.
    x, y = (axis - 8 for axis in points((48, 48), 16))
    u, V = (x + 1j * y) * np.exp(-(x**2 + y**2) / 2), x**2 + y**2
    options = {"nonlinearity": 0, "scheme": scheme, "potential": V}
    found = [
        solve(Grid(u.shape, 16), u, 0.125, step=2.0**-n, **options)
        for n in levels(scheme, 9, 4 if scheme == "splitting4" else 2)
    ]
    errors = [abs(v - u * np.exp(-0.5j)).max() for v in found]
    assert orders(errors) == pytest.approx([SCHEMES[scheme].order] * 2, abs=0.05)


@pytest.mark.parametrize("scheme", ["lri2", "lri2-symmetric", "lri2-merged"])
def test_order_two_with_a_kinked_potential(scheme):
    grid, u = Grid((32, 32)), "exp(i*x) / (2 + cos(y))"
    options = {"nonlinearity": -1, "potential": "abs(x - pi) + abs(sin(y))"}
    reference = solve(grid, u, 0.25, step=2.0**-14, scheme="strang", **options)
    errors = [
        np.linalg.norm(solve(grid, u, 0.25, step=2.0**-n, scheme=scheme, **options) - reference) for n in (6, 7, 8)
    ]
    assert orders(errors) == pytest.approx([2, 2], abs=0.1)


def convolve(a, b, c):
    """The coefficients of a product, by the triple sum over modes."""
    result = {}
    for (k, p), (m, q), (n, r) in product(a.items(), b.items(), c.items()):
        mode = tuple(map(sum, zip(k, m, n, strict=True)))
        result[mode] = result.get(mode, 0) + p * q * r
    return result


@pytest.mark.parametrize(("shape", "kept"), [((16,), (3,)), ((17,), (4,)), ((8, 12), (1, 2))])
def test_half_the_modes_give_the_direct_convolution(shape, kept):
    tau, lam, values = 0.05, -1.5, noise(shape)
    u = {k: values[k] for k in product(*(range(-n, n + 1) for n in kept))}
    filtered = {tuple(-n for n in k): oracle.exact("phi", 2j * tau * np.dot(k, k)) * np.conj(c) for k, c in u.items()}
    cubic, expected = convolve(u, u, filtered), np.zeros(shape, complex)
    for k in u:
        expected[k] = np.exp(-1j * tau * np.dot(k, k)) * (u[k] + 1j * tau * lam * cubic[k])
    solver = Solver(Grid(shape, dealias=0.5), step=tau, nonlinearity=lam, scheme="lri1")
    solver.set(values, fourier=True)
    solver.advance(tau)
    assert_close(solver.gather(fourier=True), expected)


@pytest.mark.parametrize("scheme", ["lri1", "lie", "strang"])
def test_a_first_dealiased_step_is_the_projected_step(scheme):
    kx, ky = oracle.wavenumbers((12, 9))
    keep, V = (abs(kx) < 3.5) & (abs(ky) < 2.5), noise((12, 9), 1).real
    u = oracle.apply(keep, noise((12, 9)))
    found = solve(Grid((12, 9), dealias=2 / 3), u, 0.02, step=0.02, scheme=scheme, potential=V)
    assert_close(found, oracle.apply(keep, oracle.solve(scheme, u, [0.02], 1, V=V)))


def test_every_scheme_has_an_oracle_or_is_for_one_dimension():
    assert set(SCHEMES) - set(oracle.GENERAL) == {"kos", "wu-yao"}


@pytest.mark.parametrize(
    ("scheme", "potential", "expected"),
    [
        ("lri2-merged", None, (1.0002329189458292, 3.723282327044874)),
        ("lri2-merged", "cos(x)", (1.0002953954593865, 3.504561231488627)),
        ("splitting4", "cos(x)", (1.0000000000000226, 3.502373044960398)),
    ],
)
def test_figures_of_a_separate_program(scheme, potential, expected):
    solver = Solver(Grid((16, 16)), step=0.02, nonlinearity=-1, scheme=scheme, potential=potential)
    solver.set("sin(x) / (2 + cos(x)) * cos(y) / (2 + sin(y))", mass=4 * np.pi**2)
    solver.advance(1)
    assert [solver.norm(s) / (2 * np.pi) for s in (0, 2)] == pytest.approx(expected, rel=0, abs=1e-12)


@pytest.mark.parametrize(("scheme", "regularity", "order"), [("kos", 3, 2), ("wu-yao", 1.5, 1)])
def test_the_papers_peers_have_their_orders_on_the_data_they_claim(scheme, regularity, order):
    """kos needs two derivatives more than the norm has, and wu-yao none."""
    norm = regularity - 2 * (scheme == "kos")
    tables = case(grid__shape=1024, initial__regularity=regularity, equation__nonlinearity=-1, time__end=0.5)
    study = converge(
        tables,
        schemes=[scheme],
        steps=[2.0**-n for n in range(6, 11)],
        norms=[norm],
        reference_scheme=scheme,
    )
    assert study.order(scheme, norm) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("scheme", ["kos", "wu-yao"])
def test_they_are_refused_elsewhere(scheme):
    with pytest.raises(InputError, match=f"{scheme} is for one dimension"):
        Solver(Grid((8, 8)), step=1, scheme=scheme)
    with pytest.raises(InputError, match=f"{scheme} cannot take a potential"):
        Solver(Grid(8), step=1, scheme=scheme, potential=1)


def test_the_merged_scheme_keeps_its_order_through_unequal_steps():
    def solved(tau, scheme="lri2-merged"):
        def alternate(solver):
            solver.step = tau * (1, 0.45, 0.7)[solver.steps % 3]

        solver = Solver(Grid(64), step=tau, nonlinearity=-1.5, scheme=scheme, potential="cos(x)")
        solver.set("exp(i*x) / (1.5 + cos(x))")
        solver.advance(0.5, alternate)
        return solver.gather()

    reference = solved(2.0**-11, "rk4ip")
    assert orders([np.linalg.norm(solved(2.0**-n) - reference) for n in (8, 9, 10)]) == pytest.approx([2, 2], abs=0.05)


def test_looking_at_the_merged_scheme_changes_no_bit():
    plain, watched = (Solver(Grid((12, 9)), step=0.01, scheme="lri2-merged", potential="cos(x)") for _ in range(2))
    for solver in plain, watched:
        solver.set(noise((12, 9)))
    plain.advance(0.125)
    for end in 0.01, 0.05, 0.125:
        watched.advance(end, lambda solver: (solver.diagnostics(["energies"]), solver.gather(), solver.spectrum()))
        with pytest.raises(InputError):
            watched.set(np.nan, fourier=True)
    assert np.array_equal(plain.gather(), watched.gather())


def test_on_the_papers_case_the_merged_scheme_has_a_fifteenth_of_the_error_for_the_same_work():
    tables = case(
        grid__shape=[128, 128], initial__kind="rough", initial__decay=3.5, equation__nonlinearity=-1, time__end=1
    )
    study = converge(
        tables,
        schemes=["lri2", "lri2-merged"],
        steps=[2**-8, 2**-9],
        weight="sobolev",
        reference_scheme="lri2-merged",
        reference_step=2**-13,
    )
    errors = [study.points[n].errors[1] / study.reference_norms[1] for n in (0, 3)]
    assert errors == pytest.approx([3.8e-4, 2.4e-5], rel=0.05)
