"""These tests hold on 1 to 6 ranks: mpirun -n 3 python -m mpi4py -m pytest -x --only-mpi tests/mpi"""

import os
from zlib import crc32

import pytest
from mpi4py import MPI

from parallel_lri.engines import decomposition


def pytest_collection_modifyitems(items):
    """HALF=0 or HALF=1 runs half of the tests, so that two rank counts can share them.

    A test's name decides its half, since taking turns could give a half only one value of a parameter.
    """
    if half := os.environ.get("HALF"):
        items[:] = [item for item in items if crc32(item.name.encode()) % 2 == int(half)]


@pytest.fixture(autouse=True)
def pencils_if_asked(monkeypatch):
    """So few ranks would choose slabs. With PENCILS=1 they take pencils wherever a grid has room for them."""
    if os.environ.get("PENCILS"):
        usual = decomposition._cost
        monkeypatch.setattr(decomposition, "_cost", lambda choice: (not choice.is_pencil, usual(choice)))
        assert decomposition.decompose((12, 10, 9), MPI.COMM_WORLD.size).is_pencil


@pytest.fixture
def comm():
    return MPI.COMM_WORLD


@pytest.fixture(autouse=True)
def in_scratch_directory(mpi_tmp_path, monkeypatch):
    monkeypatch.chdir(mpi_tmp_path)
