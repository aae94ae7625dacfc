import numpy as np
import pytest

from parallel_lri import InputError
from parallel_lri.foundations.collective import on_root

from support.data_files import table
from support.oracle import assert_close, noise, points
from support.runs import initial_state

pytestmark = pytest.mark.mpi

SHAPE = 12, 10, 9


@pytest.mark.filterwarnings("ignore:.*square root is taken")
def test_each_rank_makes_its_part_from_a_density_and_a_phase(comm):
    u, (x, y, z) = noise(SHAPE), points(SHAPE)
    density, phase = abs(u) ** 2, np.angle(u, deg=True)
    on_root(comm, lambda: table("z,y,x,density,phase [deg]", z, y, x, density, phase, digits="%.17e"))
    on_root(comm, lambda: np.savez("u.npz", x=x[::-1, 0, 0], density=density[::-1], phase_deg=phase[::-1]))
    for path in "u.csv", "u.npz":
        assert_close(initial_state(comm, initial__kind="file", initial__path=path).gather(), u)


def test_a_negative_density_in_one_part_is_refused_on_all_ranks(comm):
    density = abs(noise(SHAPE))
    density[-1, -1, 0] = -1
    on_root(comm, lambda: np.savez("u.npz", density=density))
    with pytest.raises(InputError, match="cannot be negative"):
        initial_state(comm, initial__kind="file", initial__path="u.npz")
