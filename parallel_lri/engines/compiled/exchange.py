"""Giving each rank whole lines of a work array that is split across them, and taking the results back.

If all of a line's ranks share memory, it is read where it lies, and the exchange is a barrier. Otherwise lines go
through buffers in rounds: while one round is computed, the next is arriving and the last is leaving.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from ...foundations.boxes import ceil_div, runs
from ...symbolic.graph import MODES
from ..base import Meter
from .arrays import zeros
from .geometry import Geometry
from .tape import Tape
from .work import Work

if TYPE_CHECKING:
    from mpi4py.MPI import Datatype, Intracomm, Request

BUFFERS = 3
_POLLS = 4  # in a round: most MPI libraries move a message only while they are called


def _datatype(view: np.ndarray) -> Datatype:
    """The memory of a view (common, gathered, dealt, part, lane), by absolute address."""
    from mpi4py import MPI

    layers = [MPI.BYTE.Create_contiguous(view.itemsize * view.shape[2] * view.shape[3] * view.shape[4])]
    for axis in 0, 1:
        layers.append(layers[-1].Create_hvector(view.shape[axis], 1, view.strides[axis]))
    datatype = layers[-1].Create_hindexed([1], [view.ctypes.data]).Commit()
    _free(layers)
    return datatype


def _free(datatypes: Sequence[Datatype]) -> None:
    for datatype in datatypes:
        datatype.free()


class _Side:
    """What goes to or comes from each member in messages, described to MPI."""

    def __init__(self, views: Sequence[np.ndarray | None]) -> None:
        from mpi4py import MPI

        sent = {member: view for member, view in enumerate(views) if view is not None and view.size}
        datatypes = {member: _datatype(view) for member, view in sent.items()}
        weakref.finalize(self, _free, list(datatypes.values()))
        members = range(len(views))
        counts = [int(member in sent) for member in members]
        self.spec: Any = [MPI.BOTTOM, counts, [0] * len(views), [datatypes.get(member, MPI.BYTE) for member in members]]
        self.messages, self.bytes = len(sent), sum(view.nbytes for view in sent.values())


@dataclass
class _Transfer:
    """One round of one work array."""

    home: _Side
    buffer: _Side
    copies: list[tuple[np.ndarray, np.ndarray]]  # parts in shared memory, and their places in the buffer


@dataclass
class Round:
    """The tapes of a round. `before` and `after` work on this rank's own part of the work arrays."""

    before: Tape | None
    tiles: Tape
    after: Tape | None


class Exchange:
    """Within the row of a process grid for the passes over modes, or within the column for those over points."""

    def __init__(
        self, geometry: Geometry, work: Work, space: str, group: Intracomm, near: Intracomm, meter: Meter
    ) -> None:
        self._work, self._group, self._meter, self._vectors = work, group, meter, geometry.vectors
        self._row, self._gathering = space == MODES, geometry.gathering(space)
        self._members = [(geometry.a, m) if self._row else (m, geometry.b) for m in range(group.size)]
        self._visible = [member in work.visible for member in self._members]
        self._near = near if sum(self._visible) > 1 else None
        self.direct = all(self._visible)
        # Rows of a 3D grid transform their planes in between, which pays while those are in cache.
        self._in_step = self._row and geometry.dimensions == 3
        self.rounds = self._gathering.rounds()
        if self.direct:
            planes = sorted({(common.start, common.stop) for common, _ in self.rounds})
            planes = planes if self._in_step and group.size > 1 else [(0, self._gathering.common)]
            self.rounds = [(slice(*common), slice(0, self.rounds[-1][1].stop)) for common in planes]
        self._buffers: dict[tuple[int, int], np.ndarray] = {}
        self._transfers: dict[tuple[int, int], _Transfer] = {}

    def _home(self, array: int, number: int, owner: int, worker: int, last: int | None = None) -> np.ndarray:
        common, tiles = self.rounds[number]
        part = self._work.part(array, self._members[owner], self._members[owner if last is None else last])
        return (part if self._row else part.swapaxes(0, 1))[common, :, self._gathering.lines(worker, tiles)]

    def lines(self, array: int, number: int) -> np.ndarray:
        """This rank's lines of a round, as (common, gathered, dealt, part, lane)."""
        me, vectors, (common, tiles) = self._group.rank, self._vectors, self.rounds[number]
        if self.direct:
            return self._home(array, number, 0, me, -1)
        if (key := (array, number % BUFFERS)) not in self._buffers:
            self._buffers[key] = zeros((*self._gathering.buffer_shape(), 2, vectors.lanes), vectors.dtype)
        buffer, dealt = self._buffers[key], self._gathering.lines(me, tiles)
        i, j = common.stop - common.start, dealt.stop - dealt.start
        return buffer[:, : i * j].reshape(len(buffer), i, j, 2, vectors.lanes).swapaxes(0, 1)

    def parts(self, array: int, number: int) -> list[np.ndarray]:
        """The same, member by member."""
        if self.direct:
            return [self._home(array, number, member, self._group.rank) for member in range(self._group.size)]
        return np.split(self.lines(array, number), np.cumsum(self._gathering.gathered)[:-1], axis=1)

    def _transfer(self, array: int, number: int) -> _Transfer:
        if (array, number) not in self._transfers:
            me, parts, visible = self._group.rank, self.parts(array, number), list(enumerate(self._visible))
            self._transfers[array, number] = _Transfer(
                _Side([None if seen else self._home(array, number, me, member) for member, seen in visible]),
                _Side([None if seen else parts[member] for member, seen in visible]),
                [(self._home(array, number, member, me), parts[member]) for member, seen in visible if seen],
            )
        return self._transfers[array, number]

    def _start(self, arrays: int, number: int, inwards: bool) -> list[Request]:
        requests = []
        for transfer in () if self.direct else (self._transfer(array, number) for array in range(arrays)):
            source, target = (transfer.home, transfer.buffer)[:: 1 if inwards else -1]
            requests.append(self._timed(self._group.Ialltoallw, source.spec, target.spec))
            self._meter.messages += source.messages
            self._meter.bytes += source.bytes
            for home, buffer in transfer.copies:
                np.copyto(*((buffer, home) if inwards else (home, buffer)))
        return requests

    def _timed(self, call: Callable[..., Any], *args: Any) -> Any:
        start = perf_counter()
        result = call(*args)
        self._meter.seconds += perf_counter() - start
        return result

    def _meet(self) -> None:
        if self._near is not None:
            self._timed(self._near.Barrier)

    def visit(self, arriving: int, departing: int, rounds: Sequence[Round]) -> None:
        from mpi4py import MPI

        inbound: list[Request] = []
        outbound: list[Request] = []
        for turn in range(len(rounds) + 2):
            arrived, left, inbound, outbound = inbound, outbound, [], []
            if turn < len(rounds) and (before := rounds[turn].before):
                before.play()
            if self._in_step or turn in (0, len(rounds) + 1):
                self._meet()
            if turn < len(rounds):
                inbound = self._start(arriving, turn, inwards=True)
            if 0 < turn <= len(rounds):
                self._timed(MPI.Request.Waitall, arrived)
                tape, moving = rounds[turn - 1].tiles, inbound + left
                for tiles in runs(0, tape.count, ceil_div(tape.count, _POLLS if moving else 1) or 1):
                    tape.play(tiles.start, tiles.stop)
                    self._timed(MPI.Request.Testall, moving)
                outbound = self._start(departing, turn - 1, inwards=False)
            self._timed(MPI.Request.Waitall, left)
            if turn > 1 and (after := rounds[turn - 2].after):
                after.play()
