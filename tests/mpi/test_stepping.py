"""Every scheme against its printed formula, on every process grid."""

import os
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from parallel_lri import Grid, InputError, Solver
from parallel_lri.engines.compiled import footprint, gathering
from parallel_lri.engines.decomposition import decompose, process_grids

from support import oracle
from support.oracle import UNGUARDED, assert_close, noise

pytestmark = [pytest.mark.mpi, UNGUARDED]


def assert_follows_formula(comm, shape, length=2 * np.pi, scheme="lri2", lam=-1.3, V=None, engine="compiled"):
    u = noise(shape)
    expected = oracle.solve(scheme, u, [0.01, 0.01], lam, length, V)
    assert process_grids(shape, comm.size)
    for process_grid in process_grids(shape, comm.size):
        solver = Solver(
            Grid(shape, length),
            step=0.01,
            nonlinearity=lam,
            scheme=scheme,
            potential=V,
            engine=engine,
            comm=comm,
            process_grid=process_grid,
        )
        solver.set(u)
        solver.advance(0.02)
        assert_close(solver.gather(), expected)
        assert_close(solver.gather(fourier=True), np.fft.fftn(expected, norm="forward"))


@pytest.mark.parametrize(("with_potential", "engine"), [(False, "compiled"), (True, "compiled"), (True, "pfft")])
@pytest.mark.parametrize("scheme", oracle.GENERAL)
@pytest.mark.parametrize(
    ("shape", "length"), [((13, 8), (3.0, 7.0)), ((7, 10, 9), (2 * np.pi, 1.5, 11.0)), ((6, 7, 64), 9)]
)
def test_schemes(comm, shape, length, scheme, with_potential, engine):
    V = 3 * noise(shape, 1).real if with_potential else None
    assert_follows_formula(comm, shape, length, scheme, V=V, engine=engine)


@pytest.mark.parametrize(
    "shape", [(16, 16), (6, 6), (128, 64), (16, 16, 16), (3, 3, 3), (11, 13, 7), (40, 32, 24), (37, 6, 41)]
)
def test_sizes(comm, shape):
    assert_follows_formula(comm, shape, lam=2.5)


@pytest.mark.parametrize("ranks_a_node", [1, 2, 6])
@pytest.mark.parametrize("shape", [(103, 50), (13, 19, 11)])
def test_many_rounds_and_ragged_tiles(comm, shape, ranks_a_node, monkeypatch):
    monkeypatch.setenv("PARALLEL_LRI_RANKS_A_NODE", str(ranks_a_node))
    for name in "CACHED_POINTS", "MESSAGE_POINTS", "FEWEST_POINTS":
        monkeypatch.setattr(gathering, name, 40)
    if comm.size > 1:
        assert footprint.traffic(shape, decompose(shape, comm.size), 8).messages > comm.size
    assert_follows_formula(comm, shape, V=noise(shape, 1).real)


@pytest.mark.parametrize("arrays_that_fit", [0, 1])
def test_messages_take_over_where_shared_memory_runs_out(comm, monkeypatch, arrays_that_fit):
    def allocate(*args, real=os.posix_fallocate):
        if len(made) >= arrays_that_fit and comm.rank == comm.size - 1:
            raise OSError(28, "No space left on device")
        made.append(real(*args))

    made, u = [], noise((12, 10, 9))
    monkeypatch.setattr(os, "posix_fallocate", allocate)
    solver = Solver(Grid(u.shape), step=0.01)
    solver.diagnostics()
    solver.set(u)
    solver.advance(0.02)
    assert str(solver._evolution.engine).endswith("through messages") == (comm.size > 1)
    assert solver.diagnostics()["max_abs"] == pytest.approx(abs(solver.gather()).max(), rel=1e-13)
    assert_close(solver.gather(), oracle.solve("lri2", u, [0.01, 0.01], 1))


def test_both_engines_deal_the_grid_as_pfft_does(comm):
    for shape in (13, 8), (7, 10, 9):
        for process_grid in process_grids(shape, comm.size):
            plain, compiled = (
                Solver(Grid(shape), step=1, engine=name, process_grid=process_grid) for name in ("pfft", "compiled")
            )
            for fourier in False, True:
                theirs = plain._evolution.engine._fft.local_slice(fourier)
                assert plain.local_box(fourier=fourier) == compiled.local_box(fourier=fourier) == theirs


@settings(max_examples=15)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=3), st.floats(-3, 3), st.floats(0.5, 20))
def test_any_small_grid_is_solved_or_refused(comm, shape, lam, length):
    if process_grids(shape, comm.size):
        assert_follows_formula(comm, tuple(shape), length, lam=lam)
    else:
        with pytest.raises(InputError, match=r"counts that fit|runs on 1 rank"):
            Solver(Grid(shape), step=0.1)


def test_any_communicator_serves(comm):
    half = comm.Split(comm.rank % 2)
    ring = half.Create_cart([half.size], periods=[True])
    assert_follows_formula(ring, (6, 8, 7), lam=comm.rank % 2 + 1)
    ring.Free()
    half.Free()


@pytest.mark.parametrize(("scheme", "transforms"), [("lri2", 6), ("lri1", 3), ("strang", 2), ("lie", 2)])
@pytest.mark.parametrize(("potential", "precision", "size"), [(None, "double", 8), ("cos(x)", "mixed", 4)])
def test_a_step_sends_what_is_counted_and_no_more(comm, scheme, transforms, potential, precision, size, monkeypatch):
    monkeypatch.setenv("PARALLEL_LRI_RANKS_A_NODE", "1")
    shape = (12, 24, 192)
    for p, q in process_grids(shape, comm.size):
        options = {"scheme": scheme, "potential": potential, "precision": precision, "process_grid": (p, q)}
        solver = Solver(Grid(shape), step=0.1, **options)
        solver.advance(1)
        engine = solver._evolution.engine
        engine.meter.messages = engine.meter.bytes = 0
        solver.advance(1.1)  # too soon for the guards to look again
        # The least possible: in each transpose, a rank keeps its own share and sends every other point once.
        least = round(2 * size * np.prod(shape) / comm.size * ((p - 1) / p + (q - 1) / q))
        counted = footprint.traffic(shape, engine.decomposition, size)
        assert engine.meter.bytes == transforms * least == transforms * counted.bytes
        assert engine.meter.messages == transforms * counted.messages


@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged", "lri2-symmetric", "strang"])
def test_a_step_allocates_no_field(scheme):
    solver = Solver(Grid((96, 64, 64)), step=1e-6, scheme=scheme, potential="cos(x)")
    solver.set("0.1 * exp(i * y)")
    solver.advance(2e-6)
    tracemalloc.start()
    solver.advance(3e-6)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < solver.local().nbytes / 3


@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged", "lri2-symmetric", "strang", "rk4ip"])
def test_the_memory_estimate_is_a_close_upper_bound(comm, scheme, monkeypatch):
    monkeypatch.setenv("PARALLEL_LRI_RANKS_A_NODE", "1")  # shared memory would not be traced
    Solver(Grid((8, 8, 8)), step=1)  # loads the libraries
    tracemalloc.start()
    # Unequal sides, so that no two lines share a row of a multiplier.
    grid = Grid((96, 96, 48 * comm.size), (5.1, 6.2, 7.3))
    solver = Solver(grid, step=1e-6, scheme=scheme, potential="cos(x)")
    solver.set("0.1 * exp(i * y)")
    solver.advance(1e-6)
    solver.norm()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 0.8 < peak / solver._evolution.bytes_a_rank <= 1


def test_local_pieces_go_in_and_come_out():
    u = noise((7, 9, 8))
    solver = Solver(Grid(u.shape), step=0.1)
    solver.set(u[solver.local_box()], local=True)
    assert_close(solver.local(), u[solver.local_box()])
    assert_close(solver.local(fourier=True), np.fft.fftn(u, norm="forward")[solver.local_box(fourier=True)])


def test_one_ranks_bad_data_raise_on_all(comm):
    solver = Solver(Grid((8, 8)), step=0.1)
    piece = solver.local()
    piece[0, 0] = np.nan if comm.rank == comm.size - 1 else 0
    with pytest.raises(InputError, match="not finite at index"):
        solver.set(piece, local=True)


def test_a_solver_draws_its_field_without_gathering_it():
    solver = Solver(Grid((7, 9, 8)), step=0.1)
    solver.set(u := noise((7, 9, 8)))
    assert_close(solver.plot("y = 2.1").axes[0].images[0].get_array(), abs(u[:, 3].T) ** 2)
