"""A grid or a box that fails the solution during the run, and right runs that look alike."""

import re

import numpy as np
import pytest

import parallel_lri as lri

from support.runs import heard
from support.solvers import solved, started

pytestmark = pytest.mark.filterwarnings("error:a formula jumps at the edge")
TRAP = {"dispersion": 0.5, "potential": "x^2 / 2", "scheme": "strang"}


def centred(shape, side, **options):
    return lri.Grid(shape, side, origin="centre", **options)


def imprinted(grid, factor):
    """Where the dark soliton ends, and the warnings."""
    with heard() as texts:
        (solver := lri.Solver(grid, step=4e-4, nonlinearity=-300, **TRAP)).ground_state(1, factor=factor)
        solver.advance(4.4)
    (x,), u = grid.coordinates(), solver.gather()
    return x[np.argmin(np.where(abs(x) < 4, abs(u), 1))], texts


@pytest.mark.parametrize("grid", [centred(128, 32), centred(192, 32, dealias=0.66)], ids=["whole", "dealiased"])
def test_an_imprinted_soliton_that_the_grid_is_too_coarse_for(grid):
    _, (text,) = imprinted(grid, np.tanh((grid.coordinates()[0] - 2) / 0.19))
    assert text.startswith("the grid is too coarse") and f"grid.shape = [{2 * grid.shape[0]}]" in text


def test_on_a_fine_grid_it_has_swung_across_the_trap():
    place, texts = imprinted(centred(512, 32), "tanh((x - 2) / 0.19)")
    assert place == pytest.approx(-2.1, abs=0.1) and texts == []


def test_a_soliton_imprinted_on_a_cigar():
    trap = {**TRAP, "potential": "(25 * (x^2 + y^2) + z^2) / 2", "nonlinearity": -800}
    with heard() as texts:
        (solver := lri.Solver(centred((32, 32, 96), (7, 7, 30)), step=2e-3, **trap)).ground_state(
            1, factor="tanh((z - 2) / 0.25)"
        )
        solver.advance(0.1)
    assert [text.partition(":")[0] for text in texts] == ["the grid is too coarse for this solution"]


@pytest.mark.parametrize(("points", "warned"), [(32, True), (64, True), (256, False)])
def test_a_cavity_that_starts_from_white_noise(points, warned):
    terms = {"dissipation": 1, "source": 5, "potential": "min(-2 + 2*t, 20)", "scheme": "rk4ip"}
    with heard() as texts:
        solved(lri.Grid(points, 16), {"kind": "random", "amplitude": "1e-6"}, 6, 3000, **terms)
    assert any("outgrowing the grid" in text for text in texts) == warned == bool(texts)


def seeded(points, data, step, scheme):
    options = {"dispersion": 0.5, "nonlinearity": [[1, 0.5], [0.5, 1]], "components": ["a", "b"], "scheme": scheme}
    with heard() as texts:
        (solver := lri.Solver(centred(points, 24), step=step, **options)).set([data, 0], noise=[None, 1e-5])
        solver.advance(0.4)
    return texts


def test_noise_in_one_component_neither_hides_the_others_tail_nor_raises_an_alarm():
    assert "of the mass of a, up from" in seeded(96, "3 * sech(x)", 2e-4, "strang")[0]
    assert seeded(384, "sech(x)", 2e-3, "lri2") == []


def test_a_condensate_with_noise_on_a_grid_that_resolves_it():
    with heard() as texts:
        (solver := lri.Solver(lri.Grid(256, 40), step=1e-3, nonlinearity=-10, scheme="strang")).set(1, noise=1e-3)
        solver.advance(3)
    assert texts == []


def released(side, **options):
    with heard() as texts:
        solver = lri.Solver(centred(8 * side, side), step=2e-3, nonlinearity=-20, **TRAP | options)
        solver.ground_state([1, 1e-3] if options else 1)
        solver.potential = None
        solver.advance(2.5)
    return solver.diagnostics(["widths"])["width_x"], texts


def test_a_released_cloud_that_meets_its_copy():
    (wrong, (text,)), (right, texts), (exact, _) = released(16), released(32), released(64)
    assert "the box cannot hold the solution" in text and "grid.length = [32], with grid.shape = [256]" in text
    assert abs(wrong / exact - 1) > 0.01 and right == pytest.approx(exact, rel=1e-4) and texts == []


def test_a_faint_component_that_meets_its_copy():
    options = {"dispersion": 0.5, "nonlinearity": [[1, 0], [0, 0]], "components": ["a", "b"]}
    with heard() as texts:
        solved(centred(192, 24), ["sech(x)", "1e-3 * exp(-x^2)"], 4, 800, scheme="strang", **options)
    assert [text.partition(":")[0] for text in texts] == ["the box cannot hold the component b"]


@pytest.mark.parametrize(
    ("data", "terms"),
    [
        ("sech(x) * exp(1j * pi * x)", {"nonlinearity": 1}),
        ("exp(-x^2)", {"nonlinearity": 0, "absorption": "4 * sin(pi * x / 24)^8"}),
        ("cos(pi * x / 24)^40", {"nonlinearity": 0}),
        ("1 + cos(pi * x / 12)", {"nonlinearity": -1}),
    ],
    ids=["a soliton that crosses the edge", "absorbed", "a periodic bump", "a wave with a zero"],
)
def test_what_reaches_the_edge_and_is_right(data, terms):
    solved(centred(192, 24), data, 8, 1600, scheme="strang", dispersion=0.5, **terms)


def ramp(x, y):
    return np.exp(0.5j * x) * (2 + np.cos(y))


@pytest.mark.parametrize("given", [ramp, ramp(*lri.Grid((64, 48)).coordinates())], ids=["function", "array"])
def test_a_start_a_factor_or_a_potential_that_jumps(given):
    grid, real = lri.Grid((64, 48)), (lambda x, y: given(x, y).real) if callable(given) else given.real
    with heard() as texts:
        started(grid, given, step=1)
        started(grid, 1, step=1).set(1, factor=given)
        lri.Solver(grid, step=1, potential=real)
    assert len(texts) == 3 and all(
        "jumps at the edge" in text and "between x = 6.28319 and 0" in text for text in texts
    )


def test_arrays_that_are_periodic_or_noise_do_not_jump():
    grid, rng = lri.Grid(64), np.random.default_rng(0)
    solver, (x,) = lri.Solver(grid, step=1), grid.coordinates()
    for u in np.exp(5j * x), abs(x - np.pi), *rng.normal(size=(20, 64)):
        solver.set(u)
        assert solver.gather() == pytest.approx(u)


def test_a_trap_on_the_centres_of_the_cells_does_not_jump():
    solver = lri.Solver(lri.Grid(64, 16, origin=-8 + 0.125), step=1, nonlinearity=0, **TRAP)
    assert solver.ground_state(1).mu == pytest.approx(0.5)


def test_a_trap_given_as_an_array_that_is_too_shallow_for_the_box():
    def warnings_of(V):
        with heard() as texts:
            lri.Solver(grid, step=1, dispersion=0.5, nonlinearity=-50, potential=V).ground_state(1)
        return texts

    (x,) = (grid := centred(64, 6)).coordinates()
    assert "the box cannot hold the ground state" in warnings_of(x**2 / 2)[0]
    assert warnings_of(-np.cos(np.pi * x / 3)) == []


@pytest.mark.parametrize("side", [10, 40, 80])
def test_a_trap_does_not_hide_a_lattice(side):
    def energy(points):
        with heard() as texts:
            terms = {"dispersion": 0.5, "nonlinearity": 0, "potential": "x^2/2 + 4 * sin(10*x)^2", "scheme": "strang"}
            found = lri.Solver(lri.Grid(points, side, origin="centre"), step=1e-3, **terms).ground_state(1)
        return found.energy, texts

    _, (text, *_) = energy(round(3.2 * side))
    points = int(re.search(r"the grid cannot hold the potential.*grid.shape = \[(\d+)", text)[1])
    assert energy(2 * points) == (pytest.approx(2.48995, abs=1e-5), [])  # by dense diagonalisation


@pytest.mark.parametrize(("ramp", "calls"), [("t / 3", 1), ("tanh(t)^2", 1), ("(t > 0.15)", 1), ("(t > 0.15)", 30)])
@pytest.mark.parametrize(("points", "warnings"), [(128, 1), (1024, 0)])
def test_a_lattice_that_is_ramped_up_from_nothing(ramp, calls, points, warnings):
    terms = {"potential": f"0.2 * sin(3 * pi * x)^2 * {ramp}", "dispersion": 0.5, "scheme": "strang"}
    with heard() as texts:
        solver = lri.Solver(lri.Grid(points, 40, origin="centre"), step=1e-3, **terms)
        solver.set("exp(-x^2 / 8)")
        for n in range(1, calls + 1):
            solver.advance(0.3 * n / calls)
    assert [text.startswith("the grid cannot hold the potential") for text in texts] == [True] * warnings


@pytest.mark.parametrize("side", [20, 40])
def test_a_soliton_that_swings_past_the_edge_of_its_trap(side):
    grid, terms = lri.Grid(24 * side, side, origin="centre"), {"potential": "x^2/2", "dispersion": 0.5}
    with heard() as texts:
        density = abs(solved(grid, "2 * exp(12j * x) * sech(2*x)", 2.5, 2500, scheme="strang", **terms).gather()) ** 2
    is_right = np.average(grid.coordinates()[0], weights=density) == pytest.approx(12 * np.sin(2.5), abs=1e-3)
    assert is_right == (side == 40) == (not texts) and all("has reached the edge" in text for text in texts[:1])
