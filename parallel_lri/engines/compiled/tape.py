"""Tapes: lists of calls that compiled code makes for each tile (i, j), with no Python in between.

An array that a routine gets is a NumPy view whose first two axes are i and j. So every address was checked by NumPy's
slicing, and the tape keeps the memory alive.
"""

from __future__ import annotations

import ctypes
import platform
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from itertools import accumulate

import numpy as np

from .ir import WORD, Routine, Vectors, address_words
from .prefetch import Prefetch, Stream, distribute

SIGNATURE = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_int64, ctypes.c_int64)  # that of every routine
_FLUSH_SUBNORMALS = 0x8040  # the bits of x86's MXCSR register that take subnormal inputs and results as 0


@dataclass(frozen=True, slots=True)
class Call:
    """One call of a routine. The tape puts a `Prefetch` before its arguments."""

    routine: str  # its text
    arguments: Sequence[int | np.ndarray]
    iterations: int  # of the routine's loop
    cost: int  # roughly proportional to its time


@dataclass(frozen=True)
class Phase:
    """The calls to make for each of `j_count` tiles, and what they read from memory."""

    j_count: int
    calls: Sequence[Call]
    streams: Sequence[Stream] = ()


class Tape:
    """For each i, each phase in turn; within a phase, for each j, each call in turn.

    It is kept as lists of 64-bit words, which `player` reads. Python's objects would take several times the memory.

        the tape    the count of i, the count of phases, and then three words for each phase
        a phase     the count of j, the count of calls, and the address of two words for each call
        a call      the address of its routine, and that of its arguments
    """

    def __init__(self, vectors: Vectors, i_count: int, phases: Sequence[Phase]) -> None:
        self.j_count = max(phase.j_count for phase in phases)
        calls = [call for phase in phases for call in phase.calls]
        self.routines = [player(vectors), *(call.routine for call in calls)]  # to be compiled before it is linked
        self._memory = _owners(calls)

        prefetches = [prefetch for phase in phases for prefetch in distribute(phase.streams, phase.calls)]
        arguments = list(map(_argument_words, calls, prefetches))
        self._arguments = np.array([word for words in arguments for word in words], np.int64)
        self._calls = np.zeros((len(calls), 2), np.int64)
        self._calls[:, 1] = _addresses(self._arguments, map(len, arguments))
        words = [i_count, len(phases)]
        for phase, address in zip(phases, _addresses(self._calls, (len(phase.calls) for phase in phases)), strict=True):
            words += [phase.j_count, len(phase.calls), address]
        self._words = np.array(words, np.int64)

    def link(self, addresses: Mapping[str, int]) -> None:
        """Fill in the address of each routine."""
        of_player, *of_calls = (addresses[text] for text in self.routines)
        self._calls[:, 0] = of_calls
        self._address, self._play = self._words.ctypes.data, SIGNATURE(of_player)

    def play(self, j_start: int = 0, j_stop: int = 1 << 62) -> None:
        """Make the calls for every i, and by default for every j."""
        self._play(self._address, j_start, j_stop)


def _owners(calls: Sequence[Call]) -> list[np.ndarray]:
    """The arrays that own the memory of the calls' arguments, each once."""
    owners = {}
    for array in (argument for call in calls for argument in call.arguments if isinstance(argument, np.ndarray)):
        while isinstance(array.base, np.ndarray):
            array = array.base
        owners[id(array)] = array
    return list(owners.values())


def _addresses(array: np.ndarray, lengths: Iterable[int]) -> list[int]:
    """Where each piece starts, if an array is cut along its first axis into pieces of those lengths."""
    starts = list(accumulate(lengths, initial=0))[:-1]
    return [array.ctypes.data + start * array.strides[0] for start in starts]


def _argument_words(call: Call, prefetch: Prefetch) -> list[int]:
    words = list(prefetch)
    for argument in call.arguments:
        words += address_words(argument) if isinstance(argument, np.ndarray) else [argument]
    return words


@cache
def player(vectors: Vectors) -> str:
    """The routine that plays a tape. In place of a tile's i and j, it takes the start and the stop of j."""
    code = Routine(vectors)
    j_start, j_stop = code.i, code.j
    with _without_subnormals(code):
        i_count, phase_count = code.next_integer(), code.next_integer()
        with code.loop(i_count) as i, code.loop(phase_count) as phase_number:
            phase = code.words + (phase_number * (3 * WORD) + 2 * WORD)
            j_count, call_count, calls = phase.integer(), (phase + WORD).integer(), (phase + 2 * WORD).pointer()
            with code.loop(j_count.min(j_stop), start=j_start) as j, code.loop(call_count) as call_number:
                call = calls + call_number * (2 * WORD)
                routine, arguments = call.pointer(), (call + WORD).pointer()
                code.do(f"call void {routine.name}(ptr {arguments.name}, i64 {i}, i64 {j})")
    return code.text()


@contextmanager
def _without_subnormals(code: Routine) -> Iterator[None]:
    """Subnormal numbers are common in single precision, and can be a hundred times slower on x86. There, the code
    written inside this block takes them as 0."""
    if code.vectors.itemsize != 4 or platform.machine() != "x86_64":
        yield
        return
    saved, changed = code.variable("i32"), code.variable("i32")
    code.intrinsic("x86.sse.stmxcsr", "void", f"ptr {saved.name}")
    flags = code.value(f"load i32, ptr {saved.name}")
    changed.store("i32 " + code.value(f"or i32 {flags}, {_FLUSH_SUBNORMALS}"))
    code.intrinsic("x86.sse.ldmxcsr", "void", f"ptr {changed.name}")
    yield
    code.intrinsic("x86.sse.ldmxcsr", "void", f"ptr {saved.name}")
