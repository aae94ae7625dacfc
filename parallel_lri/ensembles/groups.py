"""How a job's ranks are divided into groups, each of which runs one member at a time."""

from __future__ import annotations

import socket
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import prod
from typing import TYPE_CHECKING

from ..case.keys import Case
from ..engines.decomposition import decompose, process_grids
from ..evolution.costs import memory_for
from ..foundations import memory
from ..foundations.collective import on_root
from ..foundations.communicators import split
from ..foundations.errors import InputError
from ..runs.starting import problem_of
from ..schemes import Scheme

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

FEW_IDLE = 0.1  # of the ranks: better than members that are spread thinly, as a prime number of ranks would need


@dataclass(frozen=True)
class Grouping:
    """`count` groups of `size` neighbouring ranks, out of `ranks`."""

    ranks: int
    size: int
    count: int

    @classmethod
    def of(cls, ranks: int, size: int, members: int) -> Grouping:
        return cls(ranks, size, min(members, ranks // size))

    @property
    def idle(self) -> int:
        return self.ranks - self.size * self.count

    @property
    def leaders(self) -> range:
        return range(0, self.size * self.count, self.size)

    def __str__(self) -> str:
        text = f"{self.count} at a time, each on {self.size} rank{'' if self.size == 1 else 's'}"
        return f"{text}; {self.idle} of the {self.ranks} ranks idle" if self.idle else text


def size_asked_for(case: Case) -> int | None:
    ranks, process_grid = case.ensemble.ranks, case.parallel.process_grid
    if ranks and process_grid and prod(process_grid) != ranks:
        raise InputError(
            f"parallel.process_grid = {list(process_grid)} is for each member, so it must agree with ensemble.ranks = "
            f"{ranks}",
            advice="Leave out one of them",
        )
    return prod(process_grid) if process_grid else ranks


def choose_grouping(case: Case, ranks: int, holds: Callable[[int], bool]) -> Grouping:
    """`holds(size)` says whether so many ranks have the memory for a member.

    The members that are finished count too, so that a resumed job on the same ranks gives the same bits.
    """
    members, shape = case.ensemble.members or 1, case.grid.shape
    if asked := size_asked_for(case):
        decompose(shape, size := min(asked, ranks), case.parallel.process_grid)
        return Grouping.of(ranks, size, members)
    possible = [Grouping.of(ranks, size, members) for size in range(1, ranks + 1) if process_grids(shape, size)]
    best_first = sorted(possible, key=lambda one: (max(one.idle, FEW_IDLE * ranks), one.size))
    return next((one for one in best_first if holds(one.size)), possible[-1])


def bytes_a_rank(case: Case, size: int, own: Scheme | None = None) -> int:
    decomposition = decompose(case.grid.shape, size, case.parallel.process_grid)
    return memory_for(problem_of(case, case.terms(), own), decomposition).bytes_a_rank


def grouping_for(case: Case, comm: Intracomm, own: Scheme | None) -> Grouping:
    """For this job's nodes. A group's own check of the memory does not know of the other groups on its node."""
    here = socket.gethostname()
    hosts, needed = comm.allgather(here), cache(lambda size: bytes_a_rank(case, size, own))
    room = min(comm.allgather(memory.room_for_each(hosts.count(here))))
    # One rank is one group, whatever its memory.
    grouping = on_root(comm, lambda: choose_grouping(case, comm.size, lambda n: comm.size == 1 or needed(n) <= room))
    if grouping.count > 1:
        works = comm.rank < grouping.ranks - grouping.idle
        size = on_root(comm, lambda: needed(grouping.size))
        working = split(comm, works)
        try:
            refusal = _refusal(working, case, size) if works else None
        finally:
            working.Free()
        if refusal := comm.bcast(refusal):
            refusal = refusal.prefixed(f"with {grouping.count} members at a time, ")
            raise refusal.advising(f"{refusal.advice}, or a larger ensemble.ranks")
    return grouping


def _refusal(working: Intracomm, case: Case, needed: int) -> InputError | None:
    try:
        memory.require(working, case.grid.shape, needed)
    except InputError as error:
        return error
    return None
