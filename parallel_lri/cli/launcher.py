"""This process, and what its launcher's environment says of it."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..foundations.collective import world
from ..foundations.errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# The innermost launcher first: mpirun inside a SLURM job sets both kinds.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "Open MPI's mpirun"),
    ("PMI_RANK", "PMI_SIZE", "a PMI launcher"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "srun"),
)


@dataclass(frozen=True)
class Launcher:
    name: str
    rank: int
    size: int

    def require_joined(self, ranks: int) -> None:
        """A launcher from another MPI starts processes that each believe they are alone."""
        if ranks == 1 < self.size:
            raise InputError(
                f"{self.name} started {self.size} processes, but MPI sees each one alone: the launcher does not "
                "belong to the MPI that mpi4py uses. Use that MPI's own mpirun, or srun with the right --mpi= "
                "(`srun --mpi=list`; for Open MPI, pmix)"
            )


def detect() -> Launcher | None:
    for rank, size, name in _VARIABLES:
        if os.environ.get(rank, "").isdecimal() and os.environ.get(size, "").isdecimal():
            return Launcher(name, int(os.environ[rank]), int(os.environ[size]))
    return None


@dataclass
class Process:
    started: float = field(default_factory=time.monotonic)
    launcher: Launcher | None = field(default_factory=detect)
    signals: list[int] = field(default_factory=list)

    @property
    def speaks(self) -> bool:
        return self.launcher is None or self.launcher.rank == 0

    def join(self) -> Intracomm:
        """Start MPI."""
        comm = world()
        if self.launcher is not None:
            self.launcher.require_joined(comm.size)
        return comm
