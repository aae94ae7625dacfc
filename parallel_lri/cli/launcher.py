"""This process, and what its launcher's environment says of it."""

from __future__ import annotations

import os
import time
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..foundations import slurm
from ..foundations.communicators import private
from ..foundations.errors import InputError
from ..foundations.settings import whole_number

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

# The innermost launcher first: mpirun inside a SLURM job sets both kinds.
_VARIABLES = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "Open MPI's mpirun"),
    ("PMI_RANK", "PMI_SIZE", "a PMI launcher"),
    ("SLURM_PROCID", "SLURM_STEP_NUM_TASKS", "srun"),
)
# These launchers tell a process its rank, but not how many there are. PALS may say how many are on its node.
_RANK_ALONE = "PALS_RANKID", "ALPS_APP_PE", "PMIX_RANK", "PMI_RANK"


class StrandedError(InputError):
    """MPI sees this process alone. Rank 0 may have no way to know it, so any rank reports this error."""


@dataclass(frozen=True)
class Launcher:
    """The program that started this process. Where it does not say the `size`, that is 1."""

    name: str
    rank: int
    size: int = 1
    ranks_on_node: int = 1

    def require_joined(self, ranks: int) -> None:
        """A launcher from another MPI starts processes that each believe they are alone."""
        if ranks > 1:
            return
        cause = (
            "but MPI sees each one alone: the launcher does not belong to the MPI that mpi4py uses. Use that MPI's "
            "own mpirun, or srun with the right --mpi= (`srun --mpi=list`; for Open MPI, pmix)"
        )
        if self.size > 1:
            raise InputError(f"{self.name} started {self.size} processes, {cause}")
        if self.rank > 0 or self.ranks_on_node > 1:
            raise StrandedError(
                f"{self.name} started several processes, {cause}. If no launcher started this one, unset that variable"
            )


def _leave_interactive_step() -> None:
    """Under `srun --pty bash` the shell is the task, and what is typed there runs alone. MPI must not join the step."""
    found = os.environ.get
    inherited = "SLURM_PTY_PORT" in os.environ and found("SLURM_TASK_PID") != str(os.getpid())
    if inherited and not found("OMPI_COMM_WORLD_SIZE") and not found("MPI_LOCALNRANKS") and os.isatty(2):
        for name in [name for name in os.environ if name.startswith(("PMI_", "PMIX_", "SLURM_STEP", "SLURM_PROCID"))]:
            del os.environ[name]


def srun_flag() -> str:
    """The site's way to start MPI, or where it has none, the one that suits the MPI that mpi4py uses."""
    chosen = os.environ.get("SLURM_MPI_TYPE")
    if not chosen:
        default = slurm.configuration().get("MpiDefault")
        chosen = None if default in ("none", "(null)") else default
    if not chosen:
        import mpi4py

        mpi4py.rc.initialize = False
        from mpi4py import MPI

        chosen = "pmix" if "Open MPI" in MPI.Get_library_version() else "pmi2"
    return f"--mpi={chosen}"


def detect() -> Launcher | None:
    _leave_interactive_step()
    for rank_variable, size_variable, name in _VARIABLES:
        if (rank := whole_number(rank_variable)) is not None and (size := whole_number(size_variable)) is not None:
            return Launcher(name, rank, size)
    for variable in _RANK_ALONE:
        if (rank := whole_number(variable)) is not None:
            name = f"the launcher that set {variable}={rank}"
            return Launcher(name, rank, ranks_on_node=whole_number("PALS_LOCAL_SIZE") or 1)
    return None


@dataclass
class Process:
    """This process: when and by what it was started, and the signals that it has received."""

    started: float = field(default_factory=time.monotonic)
    launcher: Launcher | None = field(default_factory=detect)
    signals: list[int] = field(default_factory=list)

    @property
    def speaks(self) -> bool:
        return self.launcher is None or self.launcher.rank == 0

    def join(self) -> Intracomm:
        """Start MPI."""
        import mpi4py

        # Only the main thread calls MPI. Asking for more makes Open MPI drop a UCX that was built without threads.
        mpi4py.rc.thread_level = "funneled"
        comm = private()
        if self.launcher is not None:
            self.launcher.require_joined(comm.size)
        return comm
