"""These tests hold on 1 to 6 ranks: mpirun -n 3 python -m mpi4py -m pytest -x --only-mpi tests/mpi"""

import os

import pytest
from mpi4py import MPI


def pytest_collection_modifyitems(items):
    """THIRD = 0, 1 or 2 runs every third test, which keeps five rank counts affordable."""
    if third := os.environ.get("THIRD"):
        items[:] = items[int(third) :: 3]


@pytest.fixture
def comm():
    return MPI.COMM_WORLD


@pytest.fixture(autouse=True)
def in_scratch_directory(mpi_tmp_path, monkeypatch):
    monkeypatch.chdir(mpi_tmp_path)
