import numpy as np
import pytest

from parallel_lri import Grid, Solver
from parallel_lri.engines.decomposition import process_grids

from support.oracle import assert_close, noise, wavenumbers

pytestmark = pytest.mark.mpi


def test_two_waves_have_their_exact_integrals(comm):
    # u = a exp(ik·x) + b exp(im·x), and V is in phase with the beat between them.
    a, b, lam, length = 1.5, 0.5, -0.7, (2 * np.pi, np.pi, 4 * np.pi)
    k, m, volume = np.array([1, -2, 0.5]), np.array([-2.0, 4, 0]), np.prod(length)
    for process_grid in process_grids((16, 15, 7), comm.size):
        solver = Solver(
            Grid((16, 15, 7), length),
            step=1,
            nonlinearity=lam,
            potential="2 + 3 * cos(3*x - 6*y + z/2)",
            process_grid=process_grid,
        )
        solver.set(f"{a} * exp(i * (x - 2*y + z/2)) + {b} * exp(i * (4*y - 2*x))")
        parts = {
            "kinetic": volume * (a**2 * k @ k + b**2 * m @ m),
            "potential": volume * (2 * (a**2 + b**2) + 3 * a * b),
            "interaction": -lam / 2 * volume * (a**4 + b**4 + 4 * a**2 * b**2),
        }
        momentum = {f"momentum_{x}": p for x, p in zip("xyz", volume * (a**2 * k + b**2 * m), strict=True)}
        expected = {"mass": volume * (a**2 + b**2), "energy": sum(parts.values()), "max_abs": a + b}
        assert solver.diagnostics() == pytest.approx(expected | parts | momentum, rel=1e-13)
        for s in -1, 0, 1.5:
            sobolev = a**2 * (1 + k @ k) ** s + b**2 * (1 + m @ m) ** s
            paper = a**2 * (1 + (k @ k) ** 0.5) ** (2 * s) + b**2 * (1 + (m @ m) ** 0.5) ** (2 * s)
            assert solver.norm(s) == pytest.approx((volume * sobolev) ** 0.5, rel=1e-13)
            assert solver.norm(s, "paper") == pytest.approx((volume * paper) ** 0.5, rel=1e-13)


def test_each_mode_lands_in_its_nearest_shell():
    solver = Solver(Grid((16, 16)), step=1)
    solver.set("1 + 2 * exp(i * (3*x + 4*y)) + 3 * exp(i * (2*x - 2*y)) + exp(3j * x)")
    k, mass = solver.spectrum()
    assert k.tolist() == list(range(12))
    assert_close(mass, 4 * np.pi**2 * np.array([1, 0, 0, 9 + 1, 0, 4, 0, 0, 0, 0, 0, 0]))


def test_noise_has_the_sums_of_the_global_array():
    u, length = noise((9, 14, 64)), (1.0, 2.0, 3.0)
    solver = Solver(Grid(u.shape, length), step=1)
    solver.set(u)
    power, k = 6 * abs(np.fft.fftn(u, norm="forward")) ** 2, wavenumbers(u.shape, length)
    found = solver.diagnostics()
    assert solver.spectrum()[1].sum() == pytest.approx(6 * np.mean(abs(u) ** 2), rel=1e-13)
    assert found["kinetic"] == pytest.approx(sum((power * ki**2).sum() for ki in k), rel=1e-13)
    assert found["interaction"] == pytest.approx(-3 * np.mean(abs(u) ** 4), rel=1e-13)
    assert found["max_abs"] == pytest.approx(abs(u).max(), rel=1e-13)


@pytest.mark.mpi
def test_a_message_of_the_users_may_be_in_flight(comm):
    solver = Solver(Grid((24, 18)), step=0.01)
    solver.set("sin(x - 0.1) + i * sin(y - 0.1)")
    requests = [comm.isend(f"from {comm.rank}", to) for to in range(comm.size)]
    assert solver.diagnostics(["vortices"])["vortex_count"] == 4
    assert [comm.recv(source=rank) for rank in range(comm.size)] == [f"from {rank}" for rank in range(comm.size)]
    for request in requests:
        request.wait()
