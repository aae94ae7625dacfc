"""Runs rank 0 of a large job alone, on a mock communicator, and prints its estimated and its measured memory.

python tests/support/one_of_many.py 1024 32 32 lri2      # 1024³ on 32 x 32 ranks
"""

import json
import re
import sys
from pathlib import Path
from unittest.mock import patch

from mpi4py import MPI

import parallel_lri as lri
from parallel_lri.engines import choice
from parallel_lri.engines.compiled import workspace
from parallel_lri.foundations import memory


class Mock(MPI.Intracomm):
    """A communicator whose other ranks say whatever rank 0 says, are on other nodes, and send no data."""

    rank = 0

    def __new__(cls, size):
        return super().__new__(cls, MPI.COMM_SELF.Dup())

    def __init__(self, size):
        self._size = size

    @property
    def size(self):
        return self._size

    def Dup(self):
        return self

    def allgather(self, value):
        return [value] * self.size

    def Allgather(self, mine, everyones):
        everyones[:] = mine

    def Ialltoallw(self, source, target):
        return MPI.Request()


def kilobytes(name):
    return int(re.search(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def run(n, process_grid, scheme):
    comm = Mock(process_grid[0] * process_grid[1])
    solver = lri.Solver(lri.Grid((n, n, n)), step=1e-9, scheme=scheme, comm=comm, process_grid=process_grid)
    solver.set("0")
    solver.advance(3e-9)


def main(n, p, q, scheme):
    estimates = []

    def estimate(*args, real=choice.bytes_a_rank, **options):
        estimates.append(real(*args, **options))
        return estimates[-1]

    with (
        patch.object(workspace, "subcomm", lambda comm, process_grid: map(Mock, process_grid)),
        patch.object(memory, "require", lambda *args, **options: None),
        patch.object(choice, "bytes_a_rank", estimate),
    ):
        run(16, (2, 2), scheme)  # loads the libraries and the compiler, which the estimate leaves out
        before = kilobytes("VmRSS")
        run(int(n), (int(p), int(q)), scheme)
    print(json.dumps({"estimated": estimates[-1], "measured": 1024 * (kilobytes("VmHWM") - before)}))


if __name__ == "__main__":
    main(*sys.argv[1:])
