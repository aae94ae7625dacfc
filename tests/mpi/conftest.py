"""These tests hold on 1 to 6 ranks: mpirun -n 3 python -m mpi4py -m pytest -x --only-mpi tests/mpi"""

import os
from zlib import crc32

import pytest
from mpi4py import MPI


def pytest_collection_modifyitems(items):
    """QUARTERS="0 2" runs two quarters of the tests, which keeps five rank counts affordable.

    A test's name decides its quarter, since taking turns could give a quarter only one value of a parameter.
    """
    if quarters := os.environ.get("QUARTERS", "").split():
        items[:] = [item for item in items if str(crc32(item.name.encode()) % 4) in quarters]


@pytest.fixture
def comm():
    return MPI.COMM_WORLD


@pytest.fixture(autouse=True)
def in_scratch_directory(mpi_tmp_path, monkeypatch):
    monkeypatch.chdir(mpi_tmp_path)
