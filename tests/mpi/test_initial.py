import numpy as np
import pytest
from mpi4py import MPI

from parallel_lri.engines.decomposition import process_grids
from parallel_lri.foundations.collective import on_root
from parallel_lri.readers import arrays

from support.data_files import WRITERS
from support.oracle import assert_close, noise, points, wavenumbers
from support.runs import initial_state

pytestmark = pytest.mark.mpi


@pytest.mark.parametrize(
    ("changes", "exponent"), [({"initial__regularity": 3}, 4.5), ({"initial__decay": 3.5}, 3.5)], ids=str
)
def test_rough_data(comm, changes, exponent):
    k = np.sqrt(sum(k**2 for k in wavenumbers((12, 10, 9), (1, 2, 3))))
    solver = initial_state(comm, initial__kind="rough", grid__length=[1, 2, 3], **changes)
    assert_close(solver.gather(fourier=True), (1 + 1j) * (1 + k) ** -exponent)


def test_random_data_ignore_the_decomposition_and_survive_refinement(comm):
    coarse = initial_state(comm).gather(fourier=True)
    assert np.array_equal(coarse, initial_state(MPI.COMM_SELF).gather(fourier=True))
    fine = initial_state(comm, grid__shape=[17, 20, 32]).gather(fourier=True)
    assert np.array_equal(fine[tuple(np.rint(k).astype(int) for k in wavenumbers(coarse.shape))], coarse)
    assert_close(abs(coarse), abs(initial_state(comm, initial__kind="rough").gather(fourier=True)))


def test_random_phases_are_uniform_and_independent(comm):
    one, other = (
        initial_state(comm, grid__shape=[64, 64], initial__decay=0, initial__seed=seed).gather(fourier=True) / 2**0.5
        for seed in (0, 1)
    )
    mirrored = np.roll(one[::-1, ::-1], 1, (0, 1))
    for partner in 1, other, one.conj(), np.roll(one, 1, 0), np.roll(one, 1, 1), mirrored, mirrored.conj(), one.T:
        assert abs(np.mean(one * np.conj(partner))) < 4 / 64  # four standard deviations


@pytest.mark.parametrize("keys", [{"initial__distribution": "gaussian"}, {"initial__noise": "1 / (1 + k)"}], ids=str)
def test_normal_modes_ignore_the_decomposition_and_survive_refinement(comm, keys):
    coarse = initial_state(comm, **keys).gather(fourier=True)
    assert np.array_equal(coarse, initial_state(MPI.COMM_SELF, **keys).gather(fourier=True))
    fine = initial_state(comm, grid__shape=[17, 20, 32], **keys).gather(fourier=True)
    assert np.array_equal(fine[tuple(np.rint(k).astype(int) for k in wavenumbers(coarse.shape))], coarse)


def test_a_formula_scaled_to_a_mass(comm):
    x, y, z = points((12, 10, 9))
    u = np.exp(1j * x) / np.cosh(y - np.pi) + z
    solver = initial_state(
        comm, initial__kind="formula", initial__expression="exp(1j*x) / cosh(y - pi) + z", initial__mass=3
    )
    assert_close(solver.gather(), u * np.sqrt(3 / (8 * np.pi**3 * np.mean(abs(u) ** 2))))


@pytest.mark.parametrize("write", WRITERS)
def test_each_rank_reads_its_piece_of_a_file(comm, write, monkeypatch):
    monkeypatch.setattr(arrays, "POINTS", 37)
    u = noise((12, 10, 9))
    path = on_root(comm, lambda: write(u))
    for process_grid in process_grids(u.shape, comm.size):
        options = {"initial__kind": "file", "initial__path": path, "parallel__process_grid": process_grid}
        assert_close(initial_state(comm, **options).gather(), u)
        assert np.array_equal(initial_state(comm, initial__space="Fourier", **options).gather(fourier=True), u)
