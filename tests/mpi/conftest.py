"""These tests hold on 1 to 6 ranks: mpirun -n 3 python -m mpi4py -m pytest -x --only-mpi tests/mpi"""

import pytest
from mpi4py import MPI


@pytest.fixture
def comm():
    return MPI.COMM_WORLD


@pytest.fixture(autouse=True)
def in_scratch_directory(mpi_tmp_path, monkeypatch):
    monkeypatch.chdir(mpi_tmp_path)
