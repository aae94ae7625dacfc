"""Giving each rank whole lines of a work array that is split across a group of ranks, and taking the results back.

The group is a row of the process grid for passes over the modes, and a column for passes over the points. Views here
have the axes (batch, gathered, distributed, part, lane), which `Gathering` explains.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...foundations.boxes import ceil_div, runs
from ...symbolic.graph import MODES
from ..base import Meter
from .arrays import Tiles, zeros
from .geometry import Geometry, Place
from .messages import Messages
from .tape import Tape
from .work import WorkArrays

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

BUFFERS = 3  # for each work array: one round is computed while the next arrives and the last leaves
_POLLS = 4  # in each round, since most MPI libraries move a message only while they are called


class Group(NamedTuple):
    """A row or a column of the process grid."""

    comm: Intracomm
    barrier_on_node: Callable[[], None]  # for the members on this rank's node
    places: list[Place]  # of its members, by their rank in `comm`


@dataclass(frozen=True)
class Round:
    """The tapes of one round. `on_lines` works on gathered lines, and the others on this rank's own portion."""

    before: Tape | None
    on_lines: Tape
    after: Tape | None

    @property
    def tapes(self) -> list[Tape]:
        return [tape for tape in (self.before, self.on_lines, self.after) if tape is not None]


class Exchange(ABC):
    """Runs a pass in rounds, and sees to it that each round finds its lines. `rounds` has the tiles of each."""

    def __init__(self, geometry: Geometry, work: WorkArrays, space: str, group: Group, meter: Meter) -> None:
        self._work, self._space, self._group, self._meter = work, space, group, meter
        self._vectors, self._gathering, self._me = geometry.vectors, geometry.gathering(space), group.comm.rank
        # The members whose portions this rank can reach. They must wait for each other at barriers.
        self._visible = [member for member, place in enumerate(group.places) if place in work.visible]
        # In 3D, a round over the modes has tapes before and after it, which transform its planes while they are in
        # cache. Every round then needs a barrier. Otherwise one at each end of the pass is enough.
        self._barrier_each_round = space == MODES and geometry.dimensions == 3
        self.rounds = self._rounds()

    @abstractmethod
    def _rounds(self) -> list[Tiles]: ...

    @abstractmethod
    def lines(self, array: int, round_: int) -> np.ndarray:
        """The lines that this rank computes in a round, as one view. Only a column's are evenly spaced for sure."""

    @abstractmethod
    def segments(self, array: int, round_: int) -> list[np.ndarray]:
        """The same lines, as one view for each member that holds a segment of them."""

    @abstractmethod
    def _start_gathering(self, arrays: int, round_: int) -> list[Request]:
        """Start bringing a round's lines of the first so many work arrays."""

    @abstractmethod
    def _start_scattering(self, arrays: int, round_: int) -> list[Request]:
        """Start returning them to the ranks that hold them."""

    def run(self, arriving: int, departing: int, rounds: Sequence[Round]) -> None:
        """Run a pass that reads `arriving` work arrays and writes `departing`.

        It is a pipeline: each turn gathers one round, computes the one before, and finishes the one before that.
        """
        last_turn = len(rounds) + 1
        gathering: list[Request] = []
        scattering: list[Request] = []
        for turn in range(last_turn + 1):
            to_gather, to_compute, to_finish = turn, turn - 1, turn - 2
            gathered_earlier, scattered_earlier = gathering, scattering
            gathering, scattering = [], []
            if to_gather < len(rounds) and (before := rounds[to_gather].before):
                before.play()
            if self._barrier_each_round or turn in (0, last_turn):
                self._barrier()
            if to_gather < len(rounds):
                gathering = self._start_gathering(arriving, to_gather)
            if 0 <= to_compute < len(rounds):
                self._wait(gathered_earlier)
                self._compute(rounds[to_compute].on_lines, in_flight=gathering + scattered_earlier)
                scattering = self._start_scattering(departing, to_compute)
            self._wait(scattered_earlier)
            if to_finish >= 0 and (after := rounds[to_finish].after):
                after.play()

    def _compute(self, tape: Tape, in_flight: list[Request]) -> None:
        """Play a tape, with pauses in which MPI can move the messages that are in flight."""
        if not in_flight:
            tape.play()
            return
        for j in runs(0, tape.j_count, max(1, ceil_div(tape.j_count, _POLLS))):
            tape.play(j.start, j.stop)
            self._timed(in_flight[0].Testall, in_flight)

    def _wait(self, requests: list[Request]) -> None:
        if requests:
            self._timed(requests[0].Waitall, requests)

    def _barrier(self) -> None:
        if len(self._visible) > 1:
            self._timed(self._group.barrier_on_node)

    def _timed(self, call: Callable[..., Any], *args: Any) -> Any:
        start = perf_counter()
        result = call(*args)
        self._meter.seconds += perf_counter() - start
        return result

    def _segment(self, array: int, round_: int, holder: int, computer: int) -> np.ndarray:
        """What one member's portion holds of the lines that another computes in a round."""
        place = self._group.places[holder]
        return self._lines_in(self._work.portions(array, place, place), round_, computer)

    def _lines_in(self, portion: np.ndarray, round_: int, computer: int) -> np.ndarray:
        tiles = self.rounds[round_]
        batch_first = portion if self._space == MODES else portion.swapaxes(0, 1)
        return batch_first[tiles.i, :, self._gathering.computed_by(computer, tiles.j)]


class SharedExchange(Exchange):
    """For a group whose members all share memory. Lines are read where they lie, so only the barriers remain."""

    def _rounds(self) -> list[Tiles]:
        """There is no buffer to keep small, so there are several only if planes must be kept in cache."""
        gathering = self._gathering
        every_j = slice(0, gathering.j_count)
        if self._barrier_each_round and gathering.members > 1:
            return [Tiles(tiles.i, every_j) for tiles in gathering.rounds() if tiles.j.start == 0]
        return [Tiles(slice(0, gathering.batch), every_j)]

    def lines(self, array: int, round_: int) -> np.ndarray:
        places = self._group.places
        return self._lines_in(self._work.portions(array, places[0], places[-1]), round_, self._me)

    def segments(self, array: int, round_: int) -> list[np.ndarray]:
        return [self._segment(array, round_, member, self._me) for member in range(self._gathering.members)]

    def _start_gathering(self, arrays: int, round_: int) -> list[Request]:
        return []

    def _start_scattering(self, arrays: int, round_: int) -> list[Request]:
        return []


class _Copy(NamedTuple):
    """A segment that this rank can reach without a message, and its place in the buffer."""

    in_work_array: np.ndarray
    in_buffer: np.ndarray


class _Transfer(NamedTuple):
    """How one round of one work array gets into a buffer, and back."""

    in_work_array: Messages  # what the other members compute of this rank's portion
    in_buffer: Messages  # what this rank computes of theirs
    copies: list[_Copy]


class BufferedExchange(Exchange):
    """For any other group. Lines are gathered in buffers: by copying within a node, and by messages beyond it."""

    def __init__(self, geometry: Geometry, work: WorkArrays, space: str, group: Group, meter: Meter) -> None:
        super().__init__(geometry, work, space, group, meter)
        self._buffers: dict[tuple[int, int], np.ndarray] = {}
        self._transfers: dict[tuple[int, int], _Transfer] = {}

    def _rounds(self) -> list[Tiles]:
        return self._gathering.rounds()

    def lines(self, array: int, round_: int) -> np.ndarray:
        buffer, tiles = self._buffer(array, round_), self.rounds[round_]
        computed = self._gathering.computed_by(self._me, tiles.j)
        batch, distributed = tiles.i.stop - tiles.i.start, computed.stop - computed.start
        gathered, _, *slot = buffer.shape
        return buffer[:, : batch * distributed].reshape(gathered, batch, distributed, *slot).swapaxes(0, 1)

    def segments(self, array: int, round_: int) -> list[np.ndarray]:
        return np.split(self.lines(array, round_), np.cumsum(self._gathering.held)[:-1], axis=1)

    def _start_gathering(self, arrays: int, round_: int) -> list[Request]:
        requests = []
        for array in range(arrays):
            transfer = self._transfer(array, round_)
            requests.append(self._start(source=transfer.in_work_array, target=transfer.in_buffer))
            for copy in transfer.copies:
                np.copyto(copy.in_buffer, copy.in_work_array)
        return requests

    def _start_scattering(self, arrays: int, round_: int) -> list[Request]:
        requests = []
        for array in range(arrays):
            transfer = self._transfer(array, round_)
            requests.append(self._start(source=transfer.in_buffer, target=transfer.in_work_array))
            for copy in transfer.copies:
                np.copyto(copy.in_work_array, copy.in_buffer)
        return requests

    def _start(self, source: Messages, target: Messages) -> Request:
        self._meter.messages += source.count
        self._meter.bytes += source.bytes
        return self._timed(self._group.comm.Ialltoallw, source.spec, target.spec)

    def _buffer(self, array: int, round_: int) -> np.ndarray:
        key = array, round_ % BUFFERS
        if key not in self._buffers:
            self._buffers[key] = zeros((*self._gathering.buffer_shape(), 2, self._vectors.lanes), self._vectors.dtype)
        return self._buffers[key]

    def _transfer(self, array: int, round_: int) -> _Transfer:
        """It is made on first use, and then serves every pass."""
        if (array, round_) not in self._transfers:
            me, members, in_buffer = self._me, self._gathering.members, self.segments(array, round_)
            distant = [member for member in range(members) if member not in self._visible]
            self._transfers[array, round_] = _Transfer(
                Messages({m: self._segment(array, round_, holder=me, computer=m) for m in distant}, members),
                Messages({m: in_buffer[m] for m in distant}, members),
                [_Copy(self._segment(array, round_, holder=m, computer=me), in_buffer[m]) for m in self._visible],
            )
        return self._transfers[array, round_]
