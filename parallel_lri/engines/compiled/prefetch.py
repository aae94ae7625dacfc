"""Fetching the next tile from memory while this one is computed.

Every routine fetches a few slots in each iteration of its loop. Its first arguments say which.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import prod
from typing import NamedTuple, Protocol

import numpy as np

from ...foundations.boxes import ceil_div
from .ir import Routine, Vectors, address_words

CACHE_LINE = 64  # bytes


@dataclass(frozen=True)
class Stream:
    """Slots that each tile reads from memory. They come in groups of as many slots as there are lanes."""

    start: np.ndarray  # a view that begins, for each tile (i, j), at its first slot
    slots: int
    slot_stride: int
    group_stride: int

    @classmethod
    def of_line(cls, line: np.ndarray) -> Stream:
        """The evenly spaced slots of a view (i, j, slot, part, lane)."""
        slot_stride, lanes = line.strides[2], line.shape[-1]
        return cls(line, line.shape[2], slot_stride, slot_stride * lanes)

    @classmethod
    def of_bytes(cls, line: np.ndarray, vectors: Vectors) -> Stream:
        """A contiguous line of a field or a table, whose own slots may be larger or smaller than a work array's."""
        slots = ceil_div(prod(line.shape[2:]) * line.itemsize, vectors.slot_bytes)
        return cls(line, slots, vectors.slot_bytes, vectors.slot_bytes * vectors.lanes)


class Prefetch(NamedTuple):
    """The first arguments of a call: its share of a stream. By default it fetches nothing."""

    address: int = 0
    i_stride: int = 0
    j_stride: int = 0
    slot_stride: int = 0
    group_stride: int = 0
    slots_an_iteration: int = 0
    first_slot: int = 0


# Without these fetches a large step waits for memory, and is much slower. One tile ahead is far enough.
def prefetcher(code: Routine) -> Callable[[], None]:
    """Read a `Prefetch` from a routine's arguments. Returns what writes one iteration's fetches."""
    start = code.next_pointer()
    slot_stride, group_stride, slots_an_iteration = code.next_integer(), code.next_integer(), code.next_integer()
    position, lanes = code.variable("i64"), code.vectors.lanes
    position.store(f"i64 {code.next_integer()}")

    def prefetch() -> None:
        with code.loop(slots_an_iteration):
            n = position.integer()
            slot = start + (n // lanes * group_stride + n % lanes * slot_stride)
            for offset in range(0, code.vectors.slot_bytes, CACHE_LINE):
                (slot + offset).prefetch()
            position.store(f"i64 {n + 1}")

    return prefetch


class Loop(Protocol):
    """A call, as far as prefetching is concerned."""

    @property
    def iterations(self) -> int: ...

    @property
    def cost(self) -> int: ...


def distribute(streams: Sequence[Stream], loops: Sequence[Loop]) -> list[Prefetch]:
    """What each of a tile's calls should fetch, so that memory is equally busy throughout."""
    prefetches = [Prefetch()] * len(loops)
    running = [number for number, loop in enumerate(loops) if loop.iterations]
    if not running or not streams:
        return prefetches
    # Lay the calls end to end by their cost, and the streams by their slots. A call serves the stream at its middle.
    costs = np.array([loops[number].cost for number in running])
    middles = (np.cumsum(costs) - costs / 2) / costs.sum()
    ends = np.cumsum([stream.slots for stream in streams])
    serving: dict[int, list[int]] = {}
    for number, stream in zip(running, np.searchsorted(ends / ends[-1], middles).tolist(), strict=True):
        serving.setdefault(stream, []).append(number)
    for stream, numbers in serving.items():
        for number, share in zip(numbers, _shares(streams[stream], [loops[n] for n in numbers]), strict=True):
            prefetches[number] = share
    return prefetches


def _shares(stream: Stream, loops: Sequence[Loop]) -> list[Prefetch]:
    """Divide the next tile's slots of one stream among some calls, in proportion to their cost."""
    address, i_stride, j_stride = address_words(stream.start)
    next_tile = Prefetch(address + j_stride, i_stride, j_stride, stream.slot_stride, stream.group_stride)
    shares, fetched, cost_left = [], 0, sum(loop.cost for loop in loops)
    for loop in loops:
        wanted = (stream.slots - fetched) * loop.cost / cost_left / loop.iterations
        if loop is loops[-1]:
            wanted += 0.49  # the last call rounds up, so that no slot is left out
        each = max(0, round(wanted))
        shares.append(next_tile._replace(slots_an_iteration=each, first_slot=fetched))
        fetched += each * loop.iterations
        cost_left -= loop.cost
    return shares
