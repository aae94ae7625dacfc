"""Vortices on fine and coarse grids, and the noise around a cloud."""

import numpy as np
import pytest

from parallel_lri import Grid, Solver, open_run, run
from parallel_lri.diagnostics.halos import Halos
from parallel_lri.engines.base import local_boxes
from parallel_lri.engines.decomposition import decompose, process_grids
from parallel_lri.symbolic.graph import POINTS

pytestmark = pytest.mark.mpi


def found(solver):
    row = solver.diagnostics(["vortices"])
    return row["vortex_count" if solver.grid.ndim == 2 else "vortex_length"]


def holding(field, shape, length, **options):
    solver = Solver(Grid(shape, length, origin="centre"), step=1e-3, **options)
    solver.set(field)
    return solver


def windings(u):
    """The cells around which the phase turns."""
    along_x, along_y = (np.angle(np.roll(u, -1, axis) / u) for axis in (0, 1))
    turns = along_x + np.roll(along_y, -1, 0) - np.roll(along_x, -1, 1) - along_y
    return np.count_nonzero(abs(turns) > np.pi)


@pytest.mark.parametrize("points", [256, 768])
def test_the_count_of_a_random_field_is_the_same_on_a_finer_grid(points):
    tables = {
        "grid": {"shape": [points, points], "origin": "centre"},
        "initial": {"kind": "random", "amplitude": "exp(-(k-4)^2)", "seed": 1},
        "time": {"step": 1e-3, "end": 0},
        "output": {"extras": ["vortices"]},
    }
    results = open_run(run(tables).directory)
    assert results.diagnostics["vortex_count"][0] == windings(results.field()) == 58


@pytest.mark.parametrize(
    ("shape", "noise", "precision"),
    [((48, 40), 1e-3, "double"), ((300, 200), 0, "single"), ((900, 720), 1e-4, "single")],
)
def test_a_clouds_vortices_are_counted_and_the_noise_around_it_is_not(shape, noise, precision):
    x, y = np.meshgrid(*(np.arange(n) * 14 / n - 7 for n in shape), indexing="ij", sparse=True)
    cloud = (x - 0.3 + 1j * y) * (x + 1 - 1j * (y - 1)) * np.exp(-(x**2 + y**2) / 2)
    u = cloud + noise * np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]
    assert found(holding(u, shape, 14, precision=precision)) == 2


def test_the_noise_between_two_clouds_and_in_a_wide_hole_is_left_out():
    x, y = np.meshgrid(*[np.arange(200) / 10 - 10] * 2, indexing="ij", sparse=True)
    noise = 1e-5 * np.random.default_rng(0).normal(size=(200, 200, 2)) @ [1, 1j]
    pair = sum(np.exp(-((x - centre) ** 2) - (y - centre) ** 2) for centre in (-3, 3))
    ring = np.exp(-((np.hypot(x, y) - 6) ** 2))
    for cloud in pair, ring:
        assert windings(cloud + noise) > 1000 and found(holding(cloud + noise, (200, 200), 20)) == 0


def test_a_core_of_charge_two_is_wider_and_still_found():
    assert found(holding("(x - 0.3 + i*(y - 0.2))^2 * exp(-(x^2 + y^2)/2)", (256, 256), 20)) == 2


@pytest.mark.parametrize("size", [1e-15, 1e15])
def test_the_units_of_the_field_do_not_matter(size):
    assert found(holding(f"{size} * (sin(x - 0.1) + i*sin(y - 0.1))", (24, 18), 2 * np.pi, precision="single")) == 4


def test_lines_keep_their_length_on_a_grid_much_finer_than_their_cores():
    lines = holding("sin(x - 0.1) + i*sin(y - 0.1)", (1024, 1024, 1), 2 * np.pi)
    assert found(lines) == pytest.approx(4 * 2 * np.pi, rel=1e-9)


def test_a_line_ends_where_its_cloud_grows_faint():
    # Beside the line, the density is exp(-z²) of its peak.
    line = holding("(x - 0.01 + i*(y - 0.02)) * exp(-(x^2 + y^2 + z^2)/2)", (96, 96, 80), 10, precision="single")
    assert found(line) == pytest.approx(2 * np.log(1e4) ** 0.5, abs=10 / 80)


@pytest.mark.parametrize("depth", [1, 5, 13])
def test_a_halo_may_be_deeper_than_the_neighbours_parts(comm, depth):
    whole = np.arange(7 * 13 * 14).reshape(7, 13, 14)
    for process_grid in process_grids(whole.shape, comm.size):
        box = local_boxes(decompose(whole.shape, comm.size, process_grid), 3, comm.rank)[POINTS]
        halos = Halos(comm, whole.shape, box)
        for axis, part in enumerate(box):
            across = whole[(*box[:axis], slice(None), *box[axis + 1 :])]
            for direction, first in (1, part.stop), (-1, part.start - depth):
                expected = across.take(range(first, first + depth), axis, mode="wrap")
                assert np.array_equal(halos.beyond(whole[box], axis, depth, direction), expected)


@pytest.mark.parametrize("points", [32, 63, 256])
@pytest.mark.parametrize(
    "field",
    [
        "tanh(x - 0.3*y) * exp(-(x^2 + y^2)/4 + i*y)",
        "cos(pi*x/4) * exp(i*pi*y/4)",
        "(4 - x^2 - y^2) * exp(-(x^2 + y^2)*(0.5 + 0.2*i) + i*x)",
        "x * y * exp(-(x^2 + y^2)/2 + i*(x + 2*y))",
    ],
    ids=["dark soliton", "standing wave", "chirped ring", "crossing"],
)
def test_a_nodal_line_that_carries_a_flow_holds_no_vortex(field, points):
    assert found(holding(field, (points, points), 16)) == 0


@pytest.mark.parametrize("field", ["cos(pi*x/8) * exp(i*pi*y/8)", "sin(pi*(x - z)/8 + 0.1) * exp(i*pi*(y + z)/4)"])
def test_a_nodal_surface_has_no_length(field):
    assert found(holding(field, (31, 24, 20), 16, precision="single")) == 0


@pytest.mark.parametrize("points", [63, 256])
def test_vortices_beside_a_nodal_line_and_flat_ones_in_a_flow_are_counted(points):
    cloud = "exp(-(x^2 + y^2)/4 + i*y)"
    assert found(holding(f"tanh(x - 0.3*y) * (x - 2 + i*(y - 0.1)) * {cloud}", (points, points), 16)) == 1
    assert found(holding(f"(x - 0.1 + 0.2*i*y) * {cloud}", (points, points), 16)) == 1
