"""The limits that Linux puts on memory, and the room that each leaves."""

import os
import re
import resource
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from pathlib import Path

from .units import bytes_text

CGROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")


@dataclass(frozen=True)
class Room:
    """What is still free under a limit, and that limit's name for a message."""

    bytes: float
    limit: str


@dataclass(frozen=True)
class _Controller:
    """The names that one version of control groups gives to its files, and to the cached pages in memory.stat."""

    limits: tuple[str, ...]
    usage: str
    cache: str


_VERSION_1 = _Controller(("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_(?:in)?active_file")
# Above memory.high nothing is killed, but a process that has no pages to give back is slowed almost to a halt.
_VERSION_2 = _Controller(("memory.max", "memory.high"), "memory.current", "(?:in)?active_file")


def size_in(file: str, name: str) -> int:
    """In bytes, a size that a file under /proc lists, or 0 if it does not."""
    with suppress(OSError):
        if found := re.search(rf"^{name}:\s*(\d+)", Path("/proc", file).read_text(), re.MULTILINE):
            return 1024 * int(found[1])
    return 0


def _groups() -> Iterator[tuple[Path, _Controller]]:
    """This process's control groups that can limit memory, and all above them. SLURM and containers use any level."""
    for line in MEMBERSHIP.read_text().splitlines():
        _, controllers, name = line.split(":", 2)
        if not controllers:
            mounts, controller = [CGROUPS, CGROUPS / "unified"], _VERSION_2
        elif "memory" in controllers.split(","):
            mounts, controller = [path for path in CGROUPS.glob("*") if "memory" in path.name.split(",")], _VERSION_1
        else:
            continue
        group = Path(name.lstrip("/"))
        yield from ((mount / level, controller) for mount in mounts for level in (group, *group.parents))


def _rooms_in(group: Path, controller: _Controller) -> Iterator[Room]:
    """Each limit, less what is in use and is not just the cache of files."""
    for name in controller.limits:
        with suppress(OSError, ValueError):  # no such group, or the word "max"
            limit, used = (int((group / file).read_text()) for file in (name, controller.usage))
            cached = re.findall(rf"^{controller.cache} (\d+)", (group / "memory.stat").read_text(), re.MULTILINE)
            room = max(0, limit - used + sum(map(int, cached)))
            yield Room(room, f"the control group's {name} of {bytes_text(limit)}")


def room_on_node() -> Room:
    """The least that the machine and the control groups leave, for all of this node's ranks together."""
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    rooms = [Room(size_in("meminfo", "MemAvailable") or installed, f"the node's {bytes_text(installed)}")]
    with suppress(OSError):
        rooms += [room for group, controller in _groups() for room in _rooms_in(group, controller)]
    return min(rooms, key=lambda room: room.bytes)


def _room_in_process(kind: int, flag: str, usage: str) -> Room:
    limit, _ = resource.getrlimit(kind)
    if limit == resource.RLIM_INFINITY:
        return Room(inf, "")
    return Room(max(0, limit - size_in("self/status", usage)), f"`ulimit {flag}` of {bytes_text(limit)}")


def room_for_addresses() -> Room:
    """For all that this process maps, whether it touches it or not."""
    return _room_in_process(resource.RLIMIT_AS, "-v", "VmSize")


def room_for_private_data() -> Room:
    """For what this process maps and does not share."""
    return _room_in_process(resource.RLIMIT_DATA, "-d", "VmData")


def process_limits() -> str:
    """The names of those that are set, for a message."""
    return " or ".join(room.limit for room in (room_for_addresses(), room_for_private_data()) if room.limit)
