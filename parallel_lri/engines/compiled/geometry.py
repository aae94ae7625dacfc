"""Any grid and process grid, seen as three axes N0 x N1 x N2 on p x q ranks. Arithmetic only.

A rank's part of a work array is N0/p planes, of N2/q points in blocks of lanes, by N1 slots.

    pass over        a tile's line     its lanes     lines are gathered from
    modes            axis 2            axis 1        the q ranks of a row
    points, in 3D    axis 0            axis 2        the p ranks of a column
    points, in 2D    axis 1            axis 2        nobody

Axes of length 1 are left out, so two dimensions are 1 x N1 x N2 on 1 x q ranks. One dimension is folded into two,
with twiddle factors between them. A length with no such factors lies along the lanes, and a library transforms it.
"""

from dataclasses import dataclass
from itertools import product
from math import isqrt, prod

import numpy as np

from ...foundations.boxes import ceil_div, runs, shape_of, share
from ...symbolic.graph import MODES, POINTS
from ..base import local_boxes
from ..decomposition import Decomposition
from .arrays import Layout
from .ir import Vectors
from .lines import line_transform

ROUND = 1 << 16  # points in a round of an exchange: few enough to stay in cache
MESSAGE = 1 << 13  # points; a message this long spends little of its time on latency
LEAST_ROUNDS, MOST_ROUNDS = 24, 256  # for small buffers, and for a quick set-up
SMALL = 1 << 14  # points; a buffer of this size is not worth saving


def _folded(n: int, lanes: int) -> tuple[int, int] | None:
    def slots(a: int) -> int:
        return a * ceil_div(n // a, lanes) + n // a * ceil_div(a, lanes)

    a = min((a for a in range(isqrt(n), 0, -1) if n % a == 0), key=slots)
    return (a, n // a) if slots(a) * lanes <= 4 * n or n <= 16 else None


@dataclass(frozen=True)
class Gathering:
    """How some ranks take turns at each other's parts of the lines. A work array is seen as (common, gathered,
    dealt): member m holds `gathered[m]` of each line, and computes the lines `dealt[m]`, in tiles of `unit`."""

    common: int
    gathered: list[int]
    dealt: list[slice]
    unit: int
    lanes: int

    def rounds(self) -> list[tuple[slice, slice]]:
        """Ranges of the tiles' i and j. There are enough to keep buffers small and to overlap messages."""
        tiles, tile = ceil_div(self.dealt[0].stop, self.unit), sum(self.gathered) * self.unit * self.lanes
        points = self.common * tiles * tile
        wanted = max(ROUND, MESSAGE * len(self.dealt), points // MOST_ROUNDS)
        count = max(1, min(wanted, max(points // LEAST_ROUNDS, SMALL)) // tile)
        return list(product(runs(0, self.common, max(1, count // tiles)), runs(0, tiles, count)))

    def lines(self, member: int, tiles: slice) -> slice:
        """Those of a member's lines that are in a range of tiles."""
        start, stop = self.dealt[member].start, self.dealt[member].stop
        return slice(min(start + tiles.start * self.unit, stop), min(start + tiles.stop * self.unit, stop))

    def buffer_shape(self) -> tuple[int, int]:
        """The gathered axis comes first. Its stride is odd, since powers of two collide in the cache."""
        common, tiles = self.rounds()[0]
        return sum(self.gathered), common.stop * self.lines(0, tiles).stop | 1


class Geometry:
    def __init__(self, shape: tuple[int, ...], decomposition: Decomposition, vectors: Vectors, rank: int) -> None:
        self.vectors, lanes, boxes = vectors, vectors.lanes, local_boxes(decomposition, len(shape), rank)
        long = [axis for axis, n in enumerate(shape) if n > 1] or [0]
        self.dimensions = len(long)
        self.p, self.q = decomposition.process_grid if len(long) == 3 else (1, decomposition.ranks)
        self.a, self.b = divmod(rank, self.q)
        sizes = [shape[axis] for axis in long] if len(long) > 1 else _folded(prod(shape), lanes)
        self.unfolded = sizes is None
        self.sizes = n0, n1, n2 = (1, *(sizes or (1, prod(shape))))[-3:]
        self.transforms = [] if self.unfolded else [line_transform(n, vectors) for n in self.sizes]

        self.layouts: dict[str | None, Layout] = {}
        for space, box in boxes.items():
            local, roles = shape_of(box), ((0, 1, 2) if space == MODES else (2, 0, 1) if n0 > 1 else (2, 1))
            indices: list[dict[int, np.ndarray]] = [{} for _ in shape]
            if self.unfolded:
                indices[long[0]] = {1: np.arange(n2)}
            elif len(long) == 1:
                place, across = np.divmod(np.arange(n1 * n2), n1 if space == MODES else n2)
                indices[long[0]] = {1: across, 2: place}
            else:
                for axis, role in zip(long, roles[-len(long) :], strict=True):
                    indices[axis] = {role: np.arange(local[axis])}
            if space == MODES and not self.unfolded:
                indices[long[-1]][2] = np.argsort(self.transforms[2].order)[indices[long[-1]][2]]
            outer, lane, line = (max(int(x[role].max()) + 1 if role in x else 1 for x in indices) for role in range(3))
            self.layouts[space] = Layout(box, (outer, lane, line), lanes, tuple(indices), space == POINTS and n0 > 1)

    def planes(self, a: int) -> slice:
        return share(self.sizes[0], self.p, a)

    def columns(self, b: int) -> slice:
        return share(self.sizes[2], self.q, b)

    def blocks(self, b: int) -> int:
        return ceil_div(self.columns(b).stop - self.columns(b).start, self.vectors.lanes)

    @property
    def row_pitch(self) -> int:
        """Slots from one block to the next. Strides are odd, since powers of two collide in the cache."""
        return self.sizes[1] | 1

    def plane_pitch(self, b: int) -> int:
        """Slots from one plane to the next: enough also for each rank of the column to lend its part as a field."""
        n0, n1, _ = self.sizes
        lent = ceil_div(n0 * ceil_div(n1, self.p) * self.blocks(b), n0 // self.p)
        return max(self.blocks(b) * self.row_pitch, lent) | 1

    def gathering(self, space: str) -> Gathering:
        lanes, n1 = self.vectors.lanes, self.sizes[1]
        if space == MODES:
            (planes,), dealt = shape_of((self.planes(self.a),)), [share(n1, self.q, b) for b in range(self.q)]
            return Gathering(planes, [self.blocks(b) for b in range(self.q)], dealt, lanes, lanes)
        planes_each = shape_of(tuple(map(self.planes, range(self.p))))
        return Gathering(
            self.blocks(self.b), list(planes_each), [share(n1, self.p, a) for a in range(self.p)], 1, lanes
        )
