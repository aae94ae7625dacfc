"""How much memory a run needs, and whether the machine has it."""

from __future__ import annotations

import os
import re
import resource
import socket
from contextlib import suppress
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING

from ..engines.decomposition import Decomposition, padded
from ..foundations.collective import together
from ..foundations.errors import InputError
from ..foundations.grid import times
from ..foundations.units import bytes_text
from ..schemes import SCHEMES

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_TEMPORARIES = 2 << 20  # bytes, for the pieces in which fields and tables are evaluated


def bytes_a_rank(decomposition: Decomposition, scheme: str, potential: bool, spare: int = 0) -> int:
    """An upper estimate of the busiest rank's arrays, with `spare` more fields of the caller's."""
    d, needs = decomposition, SCHEMES[scheme]
    # A multiplier stores k and −k once along each leading axis that is not split.
    table = prod((n // 2 + 1) / n if p == 1 else 1 for n, p in zip(d.shape, d.process_grid, strict=False))
    fields = 1 + spare + needs.arrays + needs.tables * table + potential * (0.5 + needs.tables)
    staging = (2 + d.is_pencil) * d.batch * d.plane_points
    work = 2 * d.shape[0] * padded(d.lines)
    return round(16 * (fields * d.local_points + work + staging + 8 * d.tile_points)) + _TEMPORARIES


def _cgroup_limits() -> list[int]:
    """SLURM and containers limit memory through control groups, at any level of the hierarchy."""
    limits = []
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers in ("", "memory"):
            file = "memory.limit_in_bytes" if controllers else "memory.max"
            group = Path(name.lstrip("/"))
            for level in (group, *group.parents):
                with suppress(OSError, ValueError):
                    limits.append(int(Path("/sys/fs/cgroup", controllers, level, file).read_text()))
    return limits


def available_bytes() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        limits += [1024 * int(n) for n in re.findall(r"MemAvailable: *(\d+)", Path("/proc/meminfo").read_text())]
        limits += _cgroup_limits()
    return min(limits)


def peak_bytes() -> int:
    """The most memory that this process has held."""
    status = Path("/proc/self/status")
    # getrusage also counts the launcher's memory from before the exec, so it is only the fallback.
    if status.exists() and (found := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return 1024 * int(found[1])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def require(comm: Intracomm, shape: tuple[int, ...], bytes_here: int) -> None:
    """Refuse a grid that the ranks sharing a node could not hold."""
    neighbours = comm.allgather(socket.gethostname()).count(socket.gethostname())
    with together(comm):
        if neighbours * bytes_here > (available := available_bytes()):
            raise InputError(
                f"a {times(shape)} grid needs {bytes_text(neighbours * bytes_here)} of memory on this node "
                f"({neighbours} rank(s) of {bytes_text(bytes_here)}), but {bytes_text(available)} is available. "
                "Use more nodes or a smaller grid.shape"
            )
