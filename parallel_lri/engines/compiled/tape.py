"""Tapes: lists of calls that compiled code makes for each tile (i, j), with no Python in between.

An operand is a NumPy view whose first two axes are i and j. So every address that a routine gets was checked by
NumPy's slicing, and the tape keeps its memory alive.
"""

from __future__ import annotations

import ctypes
import platform
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from .ir import Routine, Vectors

CACHE_LINE = 64


@dataclass
class Call:
    """A routine's text, and its arguments after those of `prefetcher`."""

    routine: str
    arguments: Sequence[int | np.ndarray]
    rounds: int = 0  # of its loop
    work: int = 0  # a measure of its time
    prefetch: Sequence[int] = (0,) * 7


@dataclass(frozen=True)
class Upcoming:
    """Slots that the next tile will want from memory: runs of as many slots as there are lanes."""

    start: np.ndarray
    slots: int
    stride: int
    run_stride: int

    @classmethod
    def line(cls, line: np.ndarray) -> Upcoming:
        return cls(line, line.shape[2], line.strides[2], line.strides[2] * line.shape[-1])


@dataclass
class Phase:
    """The calls for each of `count` values of j."""

    count: int
    calls: list[Call]
    upcoming: list[Upcoming] = field(default_factory=list)


def _words(argument: int | np.ndarray) -> list[int]:
    if not isinstance(argument, np.ndarray):
        return [argument]
    strides = [stride * (n > 1) for n, stride in zip(argument.shape[:2], argument.strides, strict=False)]
    return [argument.__array_interface__["data"][0], *strides]


def prefetcher(code: Routine) -> Callable[[], None]:
    """Every routine fetches a few slots ahead in each round of its loop, so that memory works while it computes."""
    start, stride, run_stride, count = code.pointer(), code.integer(), code.integer(), code.integer()
    position, lanes = code.variable("i64"), code.vectors.lanes
    position.store(f"i64 {code.integer()}")

    def fetch() -> None:
        with code.loop(count):
            n = position.integer()
            slot = start + (n // lanes * run_stride + n % lanes * stride)
            for offset in range(0, 2 * code.vectors.bytes, CACHE_LINE):
                (slot + offset).prefetch()
            position.store(f"i64 {n + 1}")

    return fetch


def _spread_prefetches(phase: Phase) -> None:
    """Deal the upcoming lines to the calls, in proportion to their work."""
    calls, lines = [call for call in phase.calls if call.rounds], phase.upcoming
    if not calls or not lines:
        return
    elapsed = np.cumsum([call.work for call in calls]) - [call.work / 2 for call in calls]
    sizes = np.cumsum([line.slots for line in lines])
    turns = np.searchsorted(sizes / sizes[-1], elapsed / sum(call.work for call in calls))
    for number, line in enumerate(lines):
        sharing = [call for call, turn in zip(calls, turns, strict=True) if turn == number]
        address, i_stride, j_stride = _words(line.start)
        done, work = 0, sum(call.work for call in sharing)
        for call in sharing:
            each = max(0, round((line.slots - done) * call.work / work / call.rounds + 0.49 * (call is sharing[-1])))
            call.prefetch = [address + j_stride, i_stride, j_stride, line.stride, line.run_stride, each, done]
            done, work = done + each * call.rounds, work - call.work


@cache
def player(vectors: Vectors) -> str:
    """Plays a tape. In place of i and j it takes the range of j."""
    code = Routine(vectors)
    flush = vectors.size == 4 and platform.machine() == "x86_64"
    if flush:  # subnormal numbers are common in single precision, and can be a hundred times slower
        saved, changed = code.variable("i32"), code.variable("i32")
        code.intrinsic("x86.sse.stmxcsr", "void", f"ptr {saved.name}")
        changed.store("i32 " + code.value(f"or i32 {code.value(f'load i32, ptr {saved.name}')}, {0x8040}"))
        code.intrinsic("x86.sse.ldmxcsr", "void", f"ptr {changed.name}")
    tiles, phases = code.integer(), code.integer()
    with code.loop(tiles) as i, code.loop(phases) as number:
        phase = code.words + (number * 24 + 16)
        count, length, calls = phase.integer(), (phase + 8).integer(), (phase + 16).pointer()
        with code.loop(count.min(code.j), code.i) as j, code.loop(length) as n:
            call = calls + n * 16
            code.do(f"call void {call.pointer().name}(ptr {(call + 8).pointer().name}, i64 {i}, i64 {j})")
    if flush:
        code.intrinsic("x86.sse.ldmxcsr", "void", f"ptr {saved.name}")
    return code.text()


_ROUTINE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)


class Tape:
    def __init__(self, vectors: Vectors, tiles: int, phases: Sequence[Phase]) -> None:
        self._tiles, self._phases, self._player = tiles, phases, player(vectors)
        self.count = max(phase.count for phase in phases)
        self.routines = [self._player, *(call.routine for phase in phases for call in phase.calls)]

    def link(self, addresses: Mapping[str, int]) -> None:
        self._lists: list[np.ndarray] = []

        def stored(words: list[int]) -> int:
            self._lists.append(np.array(words, np.int64))
            return self._lists[-1].ctypes.data

        words = [self._tiles, len(self._phases)]
        for phase in self._phases:
            _spread_prefetches(phase)
            calls = []
            for call in phase.calls:
                arguments = [word for argument in call.arguments for word in _words(argument)]
                calls += [addresses[call.routine], stored([*call.prefetch, *arguments])]
            words += [phase.count, len(phase.calls), stored(calls)]
        self._address, self._play = stored(words), _ROUTINE(addresses[self._player])

    def play(self, first: int = 0, stop: int = 1 << 62) -> None:
        """For every i, the tiles with j from `first` to before `stop`."""
        self._play(self._address, first, stop)
