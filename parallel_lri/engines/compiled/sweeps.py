"""A pass as tapes: for each tile, finish the arriving transforms, call the kernel, and start the departing ones."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...foundations.boxes import ceil_div
from ...symbolic.graph import MODES, POINTS
from . import butterflies
from .arrays import zeros
from .exchange import Exchange, Round
from .geometry import Geometry
from .lines import scale
from .tape import Call, Phase, Tape, Upcoming
from .work import Work

Tiles = tuple[slice, slice]
ALL = slice(None), slice(None)


@dataclass(frozen=True)
class Job:
    """`kernels(tiles, lines)` gives the calls that work on the scratch lines, and the stored lines that they read."""

    space: str
    arriving: int
    departing: int
    kernels: Callable[[Tiles, Sequence[np.ndarray]], tuple[list[Call], list[np.ndarray]]]

    @property
    def lines(self) -> int:
        return max(self.arriving, self.departing)


@dataclass(frozen=True)
class Sweep:
    run: Callable[[], None]
    tapes: list[Tape]


class Sweeps:
    def __init__(self, geometry: Geometry, work: Work, exchange: Callable[[str], Exchange]) -> None:
        self._geometry, self._work, self._exchange, self._vectors = geometry, work, exchange, geometry.vectors
        self._lines: list[np.ndarray] = []
        self._twiddles = None
        if geometry.dimensions == 1 and not geometry.unfolded:
            (_, n1, n2), lanes = geometry.sizes, self._vectors.lanes
            modes = np.arange(ceil_div(n1, lanes) * lanes).reshape(-1, 1, lanes)
            turns = modes * np.arange(n2)[:, None] / (n1 * n2)
            angle = -2 * np.pi * (turns - np.rint(turns))
            self._twiddles = zeros((1, len(modes), n2, 2, lanes), self._vectors.dtype)
            self._twiddles[..., 0, :], self._twiddles[..., 1, :] = np.cos(angle), np.sin(angle)

    def _scratch(self, count: int) -> list[np.ndarray]:
        while len(self._lines) < count:
            lanes = self._vectors.lanes
            self._lines.append(zeros((1, 1, max(self._geometry.sizes) + lanes, 2, lanes), self._vectors.dtype))
        return self._lines[:count]

    def build(self, job: Job) -> Sweep:
        geometry = self._geometry
        self._work.require(job.lines)
        if geometry.unfolded:
            return self._unfolded(job)
        if job.lines == 0 or (job.space == POINTS and geometry.dimensions < 3):
            i, j = geometry.layouts[job.space].tiles
            lines = [self._work.part(array) for array in range(job.lines)]
            return self._alone(i, [self._points(job, 1, (slice(0, i), slice(0, j)), lines)])
        exchange, rounds = self._exchange(job.space), []
        for number, (common, dealt) in enumerate(exchange.rounds):
            before, after = [], []
            if job.space == POINTS:
                lines = [exchange.lines(array, number).swapaxes(1, 2) for array in range(job.lines)]
                phase = self._points(job, 0, (common, slice(dealt.start, dealt.start + lines[0].shape[1])), lines)
            else:
                phase = self._modes(job, (common, dealt), [exchange.parts(array, number) for array in range(job.lines)])
                if geometry.dimensions == 3 and dealt.start == 0:
                    before = self._planes(job, common, forward=True)
                if geometry.dimensions == 3 and dealt == exchange.rounds[-1][1]:
                    after = self._planes(job, common, forward=False)
            tape = partial(Tape, self._vectors, common.stop - common.start)
            if (geometry.q if job.space == MODES else geometry.p) == 1:
                return self._alone(common.stop, [*before, phase, *after])
            rounds.append(Round(tape(before) if before else None, tape([phase]), tape(after) if after else None))
        tapes = [tape for one in rounds for tape in (one.before, one.tiles, one.after) if tape]
        return Sweep(partial(exchange.visit, job.arriving, job.departing, rounds), tapes)

    def _alone(self, tiles: int, phases: list[Phase]) -> Sweep:
        tape = Tape(self._vectors, tiles, phases)
        return Sweep(tape.play, [tape])

    def _points(self, job: Job, axis: int, tiles: Tiles, lines: list[np.ndarray]) -> Phase:
        """Lines of modes go to the points and back. No whole field of values is ever stored."""
        transform, scratch = self._geometry.transforms[axis], self._scratch(job.lines)
        calls, stored = job.kernels(tiles, scratch)
        for array in range(job.arriving):
            calls[:0] = transform.inverse(scratch[array], scratch[array], lines[array])
        for array in range(job.departing):
            calls += transform.forward(scratch[array], scratch[array], lines[array])
        upcoming = [line[:, :, : transform.n] for line in lines]
        return Phase(tiles[1].stop - tiles[1].start, calls, list(map(Upcoming.line, [*reversed(upcoming), *stored])))

    def _modes(self, job: Job, tiles: Tiles, parts: list[list[np.ndarray]]) -> Phase:
        transform, scratch, lanes = self._geometry.transforms[2], self._scratch(job.lines), self._vectors.lanes
        count = ceil_div(parts[0][0].shape[2], lanes)
        calls, stored = job.kernels((tiles[0], slice(tiles[1].start, tiles[1].start + count)), scratch)
        for array in range(job.arriving):
            line = scratch[array]
            calls[:0] = [*self._turn(parts[array], line, inwards=True), *transform.forward(line, line)]
        for array in reversed(range(job.departing)):
            line = scratch[array]
            calls += [*transform.inverse(line, line), *self._turn(parts[array], line, inwards=False)]
        upcoming = list(map(Upcoming.line, stored))
        for part in (part for array in parts for part in array):
            _, block_stride, stride = part.strides[:3]
            upcoming.append(Upcoming(part.swapaxes(1, 2)[:, ::lanes], part.shape[1] * lanes, stride, block_stride))
        return Phase(count, calls, upcoming)

    def _turn(self, parts: list[np.ndarray], line: np.ndarray, inwards: bool) -> list[Call]:
        """A short last block spills into the next member's slots of the line, which are filled after it."""
        vectors, calls = self._vectors, []
        for member, part in enumerate(parts):
            blocks, start = part.shape[1], self._geometry.columns(member).start
            runs_of_slots = part.swapaxes(1, 2)[:, :: vectors.lanes]
            arguments = [blocks, runs_of_slots, part.strides[1], part.shape[2], line[:, :, start:]]
            calls.append(Call(butterflies.turning(vectors, inwards), arguments, blocks, 2 * blocks * vectors.lanes))
        if self._twiddles is None:
            return calls
        line = line[:, :, : self._twiddles.shape[2]]
        twiddle = scale(vectors, line, line, self._twiddles, conjugate=not inwards)
        return [*calls, twiddle] if inwards else [twiddle, *calls]

    def _planes(self, job: Job, planes: slice, forward: bool) -> list[Phase]:
        """Along axis 1, in place."""
        transform, (scratch,) = self._geometry.transforms[1], self._scratch(1)
        phases = []
        for array in range(job.arriving if forward else job.departing):
            lines = self._work.part(array)[planes]
            calls = (transform.forward if forward else transform.inverse)(lines, scratch, lines)
            phases.append(Phase(lines.shape[1], calls, [Upcoming.line(lines)]))
        return phases

    def _unfolded(self, job: Job) -> Sweep:
        from ducc0.fft import c2c

        n, lines = self._geometry.sizes[2], [self._work.part(array) for array in range(job.lines)]
        blocks, lanes = self._geometry.blocks(0), self._vectors.lanes
        kernel = self._alone(1, [Phase(blocks, job.kernels(ALL, lines)[0])])
        if job.space == MODES:
            return kernel
        values = np.zeros((job.lines, blocks * lanes), f"c{2 * self._vectors.size}")
        interleaved = values.view(self._vectors.dtype).reshape(job.lines, blocks, lanes, 2)
        pairs = [(interleaved[n, ..., part], line[0, :, 0, part]) for n, line in enumerate(lines) for part in (0, 1)]

        def transform(arrays: int, forward: bool) -> None:
            for plain, slots in pairs[: 2 * arrays]:
                plain[...] = slots
            if arrays:
                c2c(used := values[:arrays, :n], (1,), forward, 0, used, 1)
            for plain, slots in pairs[: 2 * arrays]:
                slots[...] = plain

        def run() -> None:
            transform(job.arriving, forward=False)
            kernel.run()
            transform(job.departing, forward=True)

        return Sweep(run, kernel.tapes)
