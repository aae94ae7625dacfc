"""How much memory the machine has, and how much this process holds."""

from __future__ import annotations

import os
import re
import resource
import socket
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from .collective import together
from .errors import InputError
from .grid import shape_text
from .units import bytes_text

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


CGROUPS = Path("/sys/fs/cgroup")
_STILL_TO_LOAD = 30 << 20  # bytes a rank that the compiler and the libraries take after the check


def _room_in(group: Path, version_1: bool) -> int:
    """The limit, less what is in use and is not just the cache of files."""
    names = ("limit_in_bytes", "usage_in_bytes") if version_1 else ("max", "current")
    limit, used = (int((group / f"memory.{name}").read_text()) for name in names)
    pattern = rf"^{'total_' * version_1}(?:inactive|active)_file (\d+)"
    return limit - used + sum(map(int, re.findall(pattern, (group / "memory.stat").read_text(), re.MULTILINE)))


def _cgroup_limits() -> list[int]:
    """SLURM and containers limit memory through control groups, at any level of the hierarchy."""
    limits = []
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers in ("", "memory"):
            group = Path(name.lstrip("/"))
            for level in (group, *group.parents):
                with suppress(OSError, ValueError):
                    limits.append(max(0, _room_in(CGROUPS / controllers / level, bool(controllers))))
    return limits


def available_bytes() -> int:
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with suppress(OSError):
        limits += [1024 * int(n) for n in re.findall(r"MemAvailable: *(\d+)", Path("/proc/meminfo").read_text())]
        limits += _cgroup_limits()
    return min(limits)


def _kilobytes(file: str, name: str) -> int | None:
    with suppress(OSError):
        if found := re.search(rf"^{name}:\s*(\d+)", Path("/proc/self", file).read_text(), re.MULTILINE):
            return 1024 * int(found[1])
    return None


def peak_bytes() -> int:
    """The most memory that this process has held. Of the pages that it shares with others, only its share counts."""
    # getrusage also counts the launcher's memory from before the exec, so it is only the fallback.
    peak = _kilobytes("status", "VmHWM") or 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    mapped, own = (_kilobytes("smaps_rollup", name) or 0 for name in ("Rss", "Pss"))
    return peak - (mapped - own)


def require(comm: Intracomm, shape: tuple[int, ...], bytes_here: int, held: int = 0) -> None:
    """Refuse a grid that the ranks sharing a node could not hold. `held` bytes a rank are counted already."""
    if bytes_here <= held:
        return
    bytes_here += _STILL_TO_LOAD * (not held)
    neighbours = comm.allgather(socket.gethostname()).count(socket.gethostname())
    with together(comm):
        if neighbours * bytes_here > (available := available_bytes() + neighbours * held):
            raise InputError(
                f"a {shape_text(shape)} grid needs {bytes_text(neighbours * bytes_here)} of memory on this node "
                f"({neighbours} rank(s) of {bytes_text(bytes_here)}), but {bytes_text(available)} is available "
                "beside Python itself. Use more nodes or a smaller grid.shape"
            )
