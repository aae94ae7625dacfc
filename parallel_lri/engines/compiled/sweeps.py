"""A pass as tapes: for each tile, finish the arriving transforms, do the arithmetic, and start the departing ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...foundations.boxes import ceil_div
from ...symbolic.graph import MODES, POINTS
from .arrays import Tiles, zeros
from .exchange import Exchange, Round
from .geometry import Geometry
from .lines import LineTransform, scale
from .prefetch import Stream
from .tape import Call, Phase, Tape
from .transposes import first_slots, transpose
from .unfolded import UnfoldedTransform
from .work import WorkArrays


class PointwiseCalls(NamedTuple):
    """The pointwise arithmetic of some tiles, and the fields and tables that it reads from memory."""

    calls: list[Call]
    streams: list[Stream]


@dataclass(frozen=True)
class SweepPlan:
    """What a sweep is to do. `pointwise(tiles, lines)` works on one line for each work array that is in use."""

    space: str
    arriving: int  # transforms, which come in the first so many work arrays
    departing: int  # likewise
    pointwise: Callable[[Tiles, Sequence[np.ndarray]], PointwiseCalls]

    @property
    def arrays(self) -> int:
        return max(self.arriving, self.departing)


@dataclass(frozen=True)
class Sweep:
    """One visit to each of a rank's tiles, for one pass or two fused ones. It can run once its tapes are linked."""

    run: Callable[[], None]
    tapes: list[Tape]


class _RoundPhases(NamedTuple):
    """What becomes the three tapes of a `Round`."""

    before: list[Phase]
    on_lines: Phase
    after: list[Phase]


class SweepBuilder:
    """Makes the sweeps of one engine. They run one at a time, so they share their scratch lines."""

    def __init__(self, geometry: Geometry, work: WorkArrays, exchange_for: Callable[[str], Exchange]) -> None:
        self._geometry, self._vectors, self._work, self._exchange_for = geometry, geometry.vectors, work, exchange_for
        self._scratch_lines: list[np.ndarray] = []
        self._twiddles = _twiddles_of_the_fold(geometry) if geometry.folded else None

    def build(self, plan: SweepPlan) -> Sweep:
        geometry = self._geometry
        self._work.require(plan.arrays)
        if geometry.unfolded:
            return self._unfolded(plan)
        if plan.arrays == 0 or (plan.space == POINTS and geometry.dimensions < 3):
            return self._on_own_lines(plan)
        exchange = self._exchange_for(plan.space)
        if (geometry.q if plan.space == MODES else geometry.p) == 1:
            return self._in_a_group_of_one(plan, exchange)
        rounds = [self._round(plan, exchange, number) for number in range(len(exchange.rounds))]
        tapes = [tape for round_ in rounds for tape in round_.tapes]
        return Sweep(partial(exchange.run, plan.arriving, plan.departing, rounds), tapes)

    def _of_one_tape(self, i_count: int, phases: list[Phase]) -> Sweep:
        tape = Tape(self._vectors, i_count, phases)
        return Sweep(tape.play, [tape])

    def _on_own_lines(self, plan: SweepPlan) -> Sweep:
        """A pass with no transforms, or with transforms along axis 1, which every rank holds whole."""
        i_count, j_count = self._geometry.layouts[plan.space].tile_counts
        tiles = Tiles(slice(0, i_count), slice(0, j_count))
        lines = [self._work.own_portion(array) for array in range(plan.arrays)]
        return self._of_one_tape(i_count, [self._at_points(plan, self._geometry.transforms[1], tiles, lines)])

    def _in_a_group_of_one(self, plan: SweepPlan, exchange: Exchange) -> Sweep:
        """With nobody to wait for, one tape does it all, and finishes each plane before it starts the next."""
        (tiles,) = exchange.rounds
        before, on_lines, after = self._phases(plan, exchange, 0)
        return self._of_one_tape(tiles.i.stop, [*before, on_lines, *after])

    def _round(self, plan: SweepPlan, exchange: Exchange, number: int) -> Round:
        i = exchange.rounds[number].i
        tape = partial(Tape, self._vectors, i.stop - i.start)
        before, on_lines, after = self._phases(plan, exchange, number)
        return Round(tape(before) if before else None, tape([on_lines]), tape(after) if after else None)

    def _phases(self, plan: SweepPlan, exchange: Exchange, number: int) -> _RoundPhases:
        """Those of one round. This rank may have fewer tiles in it than the first member, or none."""
        geometry, tiles = self._geometry, exchange.rounds[number]
        if plan.space == POINTS:
            lines = [exchange.lines(array, number).swapaxes(1, 2) for array in range(plan.arrays)]
            own_tiles = _first_tiles(tiles, j_count=lines[0].shape[1])
            return _RoundPhases([], self._at_points(plan, geometry.transforms[0], own_tiles, lines), [])
        segments = [exchange.segments(array, number) for array in range(plan.arrays)]
        own_tiles = _first_tiles(tiles, j_count=first_slots(segments[0][0]).shape[1])
        on_lines = self._at_modes(plan, own_tiles, segments)
        before, after = [], []
        if geometry.dimensions == 3:
            # Planes are transformed along axis 1 before the first round that reads them, and back after the last.
            if tiles.j.start == 0:
                before = self._along_axis_1(plan.arriving, tiles.i, geometry.transforms[1].forward)
            if tiles.j == exchange.rounds[-1].j:
                after = self._along_axis_1(plan.departing, tiles.i, geometry.transforms[1].inverse)
        return _RoundPhases(before, on_lines, after)

    def _at_points(self, plan: SweepPlan, transform: LineTransform, tiles: Tiles, lines: list[np.ndarray]) -> Phase:
        """Lines of modes go to the points and back. No whole field of values is ever stored."""
        scratch = self._scratch(plan.arrays)
        pointwise = plan.pointwise(tiles, scratch)
        calls = []
        for array in reversed(range(plan.arriving)):
            calls += transform.inverse(scratch[array], scratch[array], modes=lines[array])
        calls += pointwise.calls
        for array in range(plan.departing):
            calls += transform.forward(scratch[array], scratch[array], modes=lines[array])
        streams = [Stream.of_line(line[:, :, : transform.n]) for line in reversed(lines)]
        return Phase(tiles.j.stop - tiles.j.start, calls, streams + pointwise.streams)

    def _at_modes(self, plan: SweepPlan, tiles: Tiles, segments: list[list[np.ndarray]]) -> Phase:
        """Lines along axis 2 go to the modes and back. `segments[array][member]` is what a member holds of them."""
        transform, scratch = self._geometry.transforms[2], self._scratch(plan.arrays)
        pointwise = plan.pointwise(tiles, scratch)
        calls = []
        for array in reversed(range(plan.arriving)):
            line = scratch[array]
            calls += self._transposes(segments[array], line, into_line=True)
            calls += self._twiddle(line, conjugate=False)
            calls += transform.forward(line, line)
        calls += pointwise.calls
        for array in reversed(range(plan.departing)):
            line = scratch[array]
            calls += transform.inverse(line, line)
            calls += self._twiddle(line, conjugate=True)
            calls += self._transposes(segments[array], line, into_line=False)
        streams = [_stream_of_squares(segment) for of_array in segments for segment in of_array]
        return Phase(tiles.j.stop - tiles.j.start, calls, pointwise.streams + streams)

    def _transposes(self, segments: list[np.ndarray], line: np.ndarray, into_line: bool) -> list[Call]:
        """The order matters: a member's last block may be short, and spills into the next member's slots."""
        starts = (self._geometry.share_of_axis_2(member).start for member in range(len(segments)))
        pairs = zip(segments, starts, strict=True)
        return [transpose(self._vectors, segment, line[:, :, start:], into_line) for segment, start in pairs]

    def _twiddle(self, line: np.ndarray, conjugate: bool) -> list[Call]:
        """The factors between the two axes of a folded grid. Other grids have none."""
        if self._twiddles is None:
            return []
        line = line[:, :, : self._geometry.sizes[2]]
        return [scale(self._vectors, line, line, self._twiddles, conjugate)]

    def _along_axis_1(self, arrays: int, planes: slice, direction: Callable[..., list[Call]]) -> list[Phase]:
        """Transform some planes of this rank's portions in place."""
        (scratch,) = self._scratch(1)
        phases = []
        for array in range(arrays):
            lines = self._work.own_portion(array)[planes]
            phases.append(Phase(lines.shape[1], direction(lines, scratch, modes=lines), [Stream.of_line(lines)]))
        return phases

    def _unfolded(self, plan: SweepPlan) -> Sweep:
        """The arithmetic is done in the work arrays, and a pass over the points does the whole transforms."""
        portions = [self._work.own_portion(array) for array in range(plan.arrays)]
        pointwise = plan.pointwise(Tiles(slice(None), slice(None)), portions)
        arithmetic = self._of_one_tape(1, [Phase(self._geometry.blocks(0), pointwise.calls)])
        if plan.space == MODES or not portions:
            return arithmetic
        transform = UnfoldedTransform(self._geometry.sizes[2], portions)

        def run() -> None:
            transform(plan.arriving, forward=False)
            arithmetic.run()
            transform(plan.departing, forward=True)

        return Sweep(run, arithmetic.tapes)

    def _scratch(self, count: int) -> list[np.ndarray]:
        """Lines that every tile works in. Each is a block too long, which leaves room for a transpose to spill."""
        lanes = self._vectors.lanes
        while len(self._scratch_lines) < count:
            self._scratch_lines.append(zeros((1, 1, max(self._geometry.sizes) + lanes, 2, lanes), self._vectors.dtype))
        return self._scratch_lines[:count]


def _first_tiles(tiles: Tiles, j_count: int) -> Tiles:
    return Tiles(tiles.i, slice(tiles.j.start, tiles.j.start + j_count))


def _stream_of_squares(segment: np.ndarray) -> Stream:
    """What a tile's transpose reads of a segment: one square of slots in each block."""
    _, blocks, _, _, lanes = segment.shape
    _, block_stride, slot_stride, _, _ = segment.strides
    return Stream(first_slots(segment), blocks * lanes, slot_stride, block_stride)


def _twiddles_of_the_fold(geometry: Geometry) -> np.ndarray:
    """exp(−2πi k x/N) for the modes k of axis 1 and the points x of axis 2, as a line for each tile of modes."""
    (_, n1, n2), lanes = geometry.sizes, geometry.vectors.lanes
    blocks = ceil_div(n1, lanes)
    modes, points = np.arange(blocks * lanes).reshape(blocks, 1, lanes), np.arange(n2)[:, None]
    turns = modes * points / (n1 * n2)
    angle = -2 * np.pi * (turns - np.rint(turns))
    twiddles = zeros((1, blocks, n2, 2, lanes), geometry.vectors.dtype)
    twiddles[..., 0, :], twiddles[..., 1, :] = np.cos(angle), np.sin(angle)
    return twiddles
