"""The optional terms and diagnostics, distributed and on both engines."""

import numpy as np
import pytest
from mpi4py import MPI

import parallel_lri as lri
from parallel_lri.engines.decomposition import process_grids
from parallel_lri.foundations.collective import on_root

from support.oracle import UNGUARDED, assert_close, noise, points, wavenumbers
from support.runs import assert_same_run, case, crash, heard

pytestmark = pytest.mark.mpi
ENGINES = pytest.mark.parametrize("engine", ["compiled", "pfft"])
GENERAL = {
    "equation__dispersion": "k^2 + 0.02 * kx^3 + 0.1 * ky * kz",
    "equation__nonlinearity": "-0.5 - 0.2 * cos(y)",
    "equation__response": "rho + 0.1 * rho^1.5 - 0.1j * rho^2",
    "equation__kernel": "-0.2 * (kx + kz)^2 / (1 + k^2)",
    "equation__source": "0.3 * exp(i * (z - t))",
}


def holding(data, shape, comm, length=2 * np.pi, **options):
    grids = process_grids(shape, comm.size)
    solver = lri.Solver(lri.Grid(shape, length), step=1, process_grid=grids[len(grids) // 2], **options)
    solver.set(data)
    return solver


@UNGUARDED
@pytest.mark.parametrize(
    ("engine", "scheme", "general"),
    [("compiled", "lri2-merged", {}), ("pfft", "lri2", {}), ("compiled", "lri2", GENERAL)],
)
def test_everything_at_once_restarts_bit_for_bit_and_ignores_the_ranks_and_the_engine(comm, engine, scheme, general):
    tables = case(
        **general,
        equation__potential="cos(x - 5*t) * sin(y)",
        equation__absorption="1 + cos(z)",
        equation__dissipation="(k/4)^4",
        equation__forcing={"amplitude": "0.05 * (abs(k - 2) < 1)", "seed": 2},
        initial__kind="ground_state",
        initial__mass=200,
        initial__factor="exp(1j*x) + 0.4j * sin(z)",
        time__adaptive=0.004,
        time__end=0.08,
        time__scheme=scheme,
        output__extras=["angular_momentum" if general else "energies", "flux", "vortices", "widths"],
        parallel__engine=engine,
    )
    lri.run(tables, {"output.directory": "whole"})
    crash(tables, 7)
    lri.restart("run")
    assert_same_run("run", "whole")
    other = {"output.directory": "alone", "parallel.engine": "pfft" if engine == "compiled" else "compiled"}
    on_root(comm, lambda: lri.run(tables, other, comm=MPI.COMM_SELF))
    assert_same_run("run", "alone", 1e-9)


@ENGINES
def test_the_parts_of_the_kinetic_energy(comm, engine):
    # For u = ρ^½ exp(iφ) with ρ^½ = 2 + cos y and φ = 3x + sin y, w = ρ^½ ∇φ = (6 + 3 cos y, ½ + 2 cos y + ½ cos 2y).
    solver = holding("(2 + cos(y)) * exp(1j * (3*x + sin(y)))", (12, 40), comm, dispersion=0.5, engine=engine)
    shells = {"incompressible": [36.25, 4.5, 0], "compressible": [0, 2, 0.125], "quantum": [0, 0.5, 0]}
    row = solver.diagnostics(["energies"])
    for part, expected in shells.items():
        expected = 2 * np.pi**2 * np.array(expected)
        assert row[f"kinetic_{part}"] == pytest.approx(expected.sum(), rel=1e-12)
        assert_close(solver.spectrum(f"kinetic_{part}")[1][:3], expected)
    row = holding(noise((9, 8, 7)), (9, 8, 7), comm, engine=engine).diagnostics("energies")
    assert sum(row[f"kinetic_{part}"] for part in shells) == pytest.approx(row["kinetic"], rel=1e-12)


@ENGINES
def test_the_flux_of_mass(comm, engine):
    # V = 2 cos 3x couples the modes 1 and 4: d|a|²/dt = 2 Im(conj(a) b) = 3 for a = 1 and b = 1.5i.
    solver = holding(
        "exp(1j*x) + 1.5j * exp(4j*x)", (24, 6), comm, nonlinearity=0, potential="2*cos(3*x)", engine=engine
    )
    assert_close(solver.spectrum("mass_flux")[1][:6], -3 * 4 * np.pi**2 * np.array([0, 1, 1, 1, 0, 0]))
    u, k = noise((10, 12)), np.hypot(*wavenumbers((10, 12)))
    gain = (
        8 * np.pi**2 * (np.fft.fftn(u, norm="forward").conj() * np.fft.fftn(1j * abs(u) ** 2 * u, norm="forward")).real
    )
    found = holding(u, u.shape, comm, engine=engine).spectrum("mass_flux")[1]
    assert_close(found, np.array([-gain[k < shell + 0.5].sum() for shell in range(len(found))]))


@ENGINES
def test_centre_and_widths(comm, engine):
    row = holding("exp(-(x - 9)^2 - (y - 11)^2/4)", (64, 48), comm, 22, engine=engine).diagnostics(["widths"])
    assert [row[name] for name in ("centre_x", "centre_y", "width_x", "width_y")] == pytest.approx(
        [9, 11, 0.5, 1], rel=1e-12
    )


@ENGINES
@pytest.mark.parametrize("shape", [(24, 24), (23, 31)])
def test_vortices_are_counted_even_on_points_and_across_the_edge(comm, engine, shape):
    assert (
        holding("sin(2*x) + 1j * sin(3*y)", shape, comm, engine=engine).diagnostics(["vortices"])["vortex_count"] == 24
    )
    x, y = points(shape)
    cloud = (x - 3 + 1j * (y - 3.3)) * np.exp(-4 * ((x - 3) ** 2 + (y - 3) ** 2)) + 1e-9 * noise(shape)
    assert holding(cloud, shape, comm, engine=engine).diagnostics(["vortices"])["vortex_count"] == 1


@pytest.mark.parametrize(
    ("field", "length", "tolerance"),
    [
        ("sin(x) + 1j * sin(y)", 4 * 2 * np.pi, 1e-9),
        ("sin(x - z + 0.3) + 1j * sin(y - z + 0.7)", 4 * 2 * np.pi * 3**0.5, 0.01),
        ("tanh((x - pi)^2 + (y - pi)^2 - 4) + 1j * sin(z - 0.4)", 2 * 4 * np.pi, 0.01),
    ],
    ids=["straight", "oblique", "rings"],
)
def test_the_length_of_vortex_lines(comm, field, length, tolerance):
    assert holding(field, (48, 40, 36), comm).diagnostics(["vortices"])["vortex_length"] == pytest.approx(
        length, rel=tolerance
    )


def test_the_ranks_choose_the_same_of_two_mirrored_minima(comm):
    grid = lri.Grid((24, 12), (12, 5), origin="centre")
    options = {"step": 1, "potential": "(x^2 - 9)^2 / 10 + 2 * y^2", "guards": {"resolution": False}}
    ours, alone = (lri.Solver(grid, comm=one, **options) for one in (comm, MPI.COMM_SELF))
    assert ours.ground_state(3).energy == pytest.approx(alone.ground_state(3).energy, rel=1e-12)
    found, expected = (solver.diagnostics(["widths"])["centre_x"] for solver in (ours, alone))
    assert found == pytest.approx(expected, abs=1e-8) and abs(found) > 2


def test_the_ranks_agree_on_a_minimum_and_on_what_the_grid_cannot_hold(comm):
    grid = lri.Grid((32, 24), (4 * np.pi, 2 * np.pi), origin="centre")
    options = {
        "step": 1,
        "dispersion": 0.5,
        "potential": "3 * sin(x)^2 + 3 * sin(y)^2",
        "guards": {"resolution": False},
    }
    ours, alone = (lri.Solver(grid, comm=one, **options) for one in (comm, MPI.COMM_SELF))
    assert ours.ground_state(2).energy == pytest.approx(alone.ground_state(2).energy, rel=1e-10)
    ours.guards = None
    with heard() as texts:
        ours.set("random", factor="exp(11j * x)")
    assert [text.rpartition("grid.shape = ")[2] for text in texts] == (["[64, 24]"] if comm.rank == 0 else [])
