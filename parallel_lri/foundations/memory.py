"""Whether a run fits the memory that it may use, and how much this process has held."""

from __future__ import annotations

import resource
import socket
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from . import limits, slurm
from .collective import on_root, together
from .errors import InputError
from .grid import shape_text
from .limits import Room, size_in
from .shared_arrays import SharedArrays, sharing_with
from .units import bytes_text

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_STILL_TO_LOAD = 30 << 20  # bytes a rank that the compiler and the libraries take after the check
_SWITCH = "Set PARALLEL_LRI_RANKS_A_NODE=1, so that ranks send each other messages and share nothing"


def available_bytes() -> float:
    return limits.room_on_node().bytes


def room_for_each(ranks_on_node: int) -> float:
    """The bytes of arrays that each rank of this node may take."""
    rooms = limits.room_for_addresses().bytes, limits.room_for_private_data().bytes
    return min(available_bytes() / ranks_on_node, *rooms) - _STILL_TO_LOAD


def peak_bytes() -> int:
    """The most memory that this process has held. Of the pages that it shares with others, only its share counts."""
    # getrusage also counts the launcher's memory from before the exec, so it is only the fallback.
    peak = size_in("self/status", "VmHWM") or 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    mapped, own = (size_in("self/smaps_rollup", name) for name in ("Rss", "Pss"))
    return peak - (mapped - own)


@dataclass(frozen=True)
class _Demand:
    """What a rank is about to ask for. The other ranks of its node are taken to ask for the same."""

    grid: str
    total: int  # bytes, with its own parts of the shared arrays
    held: int  # bytes of those that it has already
    shared: SharedArrays
    rank: int
    group: Sequence[int]  # the ranks whose arrays it maps
    ranks_on_node: int

    @property
    def own_shared(self) -> int:
        return self.shared.own_bytes if len(self.group) > 1 else 0


def _available(room: Room, held: int) -> str:
    return f"{bytes_text(room.bytes + held)} is available beside Python itself, out of {room.limit}"


def _require_on_node(demand: _Demand) -> None:
    room, ranks, tables = limits.room_on_node(), demand.ranks_on_node, demand.shared.page_tables(demand.group)
    each = demand.total + tables
    if ranks * (each - demand.held) <= room.bytes:
        return
    advice = "Use more nodes or a smaller grid.shape"
    if ranks * (demand.total - demand.held) <= room.bytes:
        advice = f"{bytes_text(ranks * tables)} of the need is page tables for the shared work arrays. {_SWITCH}"
    raise InputError(
        f"{demand.grid} needs {bytes_text(ranks * each)} of memory on this node ({ranks} rank(s) of "
        f"{bytes_text(each)}), but {_available(room, ranks * demand.held)}",
        advice=advice,
    )


def _require_in_process(demand: _Demand) -> None:
    addresses, data = limits.room_for_addresses(), limits.room_for_private_data()
    for room, needed in (addresses, demand.total), (data, demand.total - demand.own_shared):
        if needed - demand.held > room.bytes:
            raise InputError(
                f"{demand.grid} needs {bytes_text(needed)} of memory on each rank, but {_available(room, demand.held)}",
                advice="Raise that limit, or use more ranks or a smaller grid.shape",
            )
    if len(demand.group) * demand.shared.part_bytes > addresses.bytes:
        return  # an engine that cannot map even one array sends messages of its own accord
    others = demand.shared.others_mapped(demand.group)
    if demand.total + others - demand.held > addresses.bytes:
        raise InputError(
            f"{demand.grid} needs {bytes_text(demand.total + others)} of address space on each rank, which maps the "
            f"work arrays of all {len(demand.group)} on its node, but {_available(addresses, demand.held)}",
            advice=_SWITCH,
        )


def _sum_by_slurm(demand: _Demand, count: slurm.Count, sharing: bool = True) -> int:
    """What SLURM would find the node's ranks to hold, with Python itself."""
    new = demand.total - demand.held
    if count is slurm.Count.FOR_EACH_RANK:
        others = demand.shared.others_resident(demand.rank, demand.group) if sharing else 0
        return demand.ranks_on_node * (size_in("self/status", "VmRSS") + new + others)
    uncounted = demand.own_shared if count is slurm.Count.NEVER else 0
    return demand.ranks_on_node * (size_in("self/status", "RssAnon") + new - uncounted)


def _worth_asking_slurm(demand: _Demand) -> bool:
    """Its controller serves the whole site. Where the limit is unknown, a run smaller than Python is let be."""
    if not slurm.job_id():
        return False
    harmless = slurm.exported_bytes() or 2 * demand.ranks_on_node * size_in("self/status", "VmRSS")
    return _sum_by_slurm(demand, slurm.Count.FOR_EACH_RANK) > harmless


def _require_under_slurm(demand: _Demand, watch: slurm.OverMemoryKill) -> None:
    # The nodes of a job may have different numbers of processors, and so different shares of its memory.
    limit, summed = slurm.exported_bytes() or watch.limit, _sum_by_slurm(demand, watch.count)
    if summed <= limit:
        return
    advice = "Ask for more with --mem, or use more nodes or a smaller grid.shape"
    if (unshared := _sum_by_slurm(demand, watch.count, sharing=False)) <= limit:
        advice = f"It counts shared work arrays for each rank. {_SWITCH}; the sum is then {bytes_text(unshared)}"
    raise InputError(
        f"on {demand.grid}, the memory of this node's {demand.ranks_on_node} rank(s) would add up to as much as "
        f"{bytes_text(summed)}, and SLURM's OverMemoryKill ends the job above {bytes_text(limit)}",
        advice=advice,
    )


def require(
    comm: Intracomm, shape: tuple[int, ...], bytes_here: int, held: int = 0, shared: SharedArrays | None = None
) -> None:
    """Refuse a grid that would break a limit of the node, of a process or of the SLURM job.

    `held` bytes a rank are counted already, and with them the others' parts of the `shared` arrays.
    """
    if bytes_here <= held:
        return
    if held or shared is None:
        shared = SharedArrays()
    if not held:
        bytes_here += _STILL_TO_LOAD
    here = socket.gethostname()
    node = [rank for rank, host in enumerate(comm.allgather(here)) if host == here]
    with together(comm):
        group = sharing_with(comm.rank, node)
        demand = _Demand(f"a {shape_text(shape)} grid", bytes_here, held, shared, comm.rank, group, len(node))
        _require_on_node(demand)
        _require_in_process(demand)
    if any(comm.allgather(_worth_asking_slurm(demand))) and (watch := on_root(comm, slurm.over_memory_kill)):
        with together(comm):
            _require_under_slurm(demand, watch)
