"""Any grid and process grid, seen as three axes N0 x N1 x N2 on p x q ranks. Arithmetic only.

A rank's portion of a work array is N0/p planes, of N2/q points in blocks of lanes, by N1 slots.

    pass over        a tile's line     its lanes     lines are gathered from
    modes            axis 2            axis 1        the q ranks of a row
    points, in 3D    axis 0            axis 2        the p ranks of a column
    points, in 2D    axis 1            axis 2        nobody

Axes of length 1 are left out, so two dimensions are 1 x N1 x N2 on 1 x q ranks. One dimension is folded into two,
with twiddle factors between them. A length with no suitable factors stays unfolded, and lies along the lanes.
"""

from math import isqrt, prod
from typing import NamedTuple

import numpy as np

from ...foundations.boxes import Box, ceil_div, shape_of, share
from ...symbolic.graph import MODES, POINTS
from ..base import local_boxes
from ..decomposition import Decomposition
from .arrays import AxisIndices, Index, Layout
from .gathering import Gathering
from .ir import Vectors
from .lines import line_transform

# By the space and the number of dimensions: the index that runs along each axis.
_INDEX_OF_AXIS = {
    (MODES, 3): (Index.OUTER, Index.LANE, Index.SLOT),
    (MODES, 2): (Index.LANE, Index.SLOT),
    (POINTS, 3): (Index.SLOT, Index.OUTER, Index.LANE),
    (POINTS, 2): (Index.SLOT, Index.LANE),
}


class Place(NamedTuple):
    """Where a rank is in the process grid, which has p rows and q columns."""

    row: int
    column: int


class Geometry:
    """The sizes of the three axes, one rank's place among the p x q, and how its fields lie in memory."""

    def __init__(self, shape: tuple[int, ...], decomposition: Decomposition, vectors: Vectors, rank: int) -> None:
        self.vectors = vectors
        self._long_axes = [axis for axis, n in enumerate(shape) if n > 1] or [0]
        self.dimensions = len(self._long_axes)
        self.p, self.q = decomposition.process_grid if self.dimensions == 3 else (1, decomposition.ranks)
        self.place = Place(*divmod(rank, self.q))

        lengths = tuple(shape[axis] for axis in self._long_axes)
        factors = _fold(prod(shape), vectors.lanes) if self.dimensions == 1 else None
        self.folded = factors is not None
        self.unfolded = self.dimensions == 1 and not self.folded
        self.sizes = _three_axes(factors or lengths)
        self.transforms = [] if self.unfolded else [line_transform(n, vectors) for n in self.sizes]

        boxes = local_boxes(decomposition, len(shape), rank)
        self.layouts: dict[str | None, Layout] = {space: self._layout(space, boxes[space]) for space in (MODES, POINTS)}

    def _layout(self, space: str, box: Box) -> Layout:
        of_long_axes = self._indices_of_long_axes(space, box)
        if space == MODES and not self.unfolded:
            # The modes of a line are kept in the order in which its transform leaves them.
            slot_of_mode, last = np.argsort(self.transforms[2].order), of_long_axes[-1]
            last[Index.SLOT] = slot_of_mode[last[Index.SLOT]]
        by_axis = dict(zip(self._long_axes, of_long_axes, strict=True))
        indices = tuple(by_axis.get(axis, {}) for axis in range(len(box)))
        return Layout(box, self.vectors.lanes, indices, blocks_first=space == POINTS and self.dimensions == 3)

    def _indices_of_long_axes(self, space: str, box: Box) -> list[AxisIndices]:
        _, n1, n2 = self.sizes
        if self.unfolded:
            return [{Index.LANE: np.arange(n2)}]
        if self.folded:
            slot, lane = np.divmod(np.arange(n1 * n2), n1 if space == MODES else n2)
            return [{Index.LANE: lane, Index.SLOT: slot}]
        pairs = zip(self._long_axes, _INDEX_OF_AXIS[space, self.dimensions], strict=True)
        return [{index: np.arange(shape_of(box)[axis])} for axis, index in pairs]

    def planes(self, row: int) -> int:
        """How many planes a work array has on the ranks of a row."""
        planes = share(self.sizes[0], self.p, row)
        return planes.stop - planes.start

    def share_of_axis_2(self, column: int) -> slice:
        """The points that a work array has on the ranks of a column."""
        return share(self.sizes[2], self.q, column)

    def blocks(self, column: int) -> int:
        """How many blocks of lanes those points fill."""
        points = self.share_of_axis_2(column)
        return ceil_div(points.stop - points.start, self.vectors.lanes)

    @property
    def block_pitch(self) -> int:
        """Slots from one block of a work array to the next. It is odd, since powers of two collide in the cache."""
        return self.sizes[1] | 1

    def plane_pitch(self, column: int) -> int:
        """Slots from one plane of a work array to the next, likewise odd.

        It leaves room for `Engine.borrowed`: each rank's portion can hold that rank's box of points instead.
        """
        n0, n1, _ = self.sizes
        largest_box = n0 * ceil_div(n1, self.p) * self.blocks(column)
        fewest_planes = n0 // self.p
        return max(self.blocks(column) * self.block_pitch, ceil_div(largest_box, fewest_planes)) | 1

    def gathering(self, space: str) -> Gathering:
        """How the passes over the modes gather lines within a row, or those over the points within a column."""
        lanes, n1 = self.vectors.lanes, self.sizes[1]
        if space == MODES:
            batch, held = self.planes(self.place.row), [self.blocks(column) for column in range(self.q)]
            tile_width = lanes  # these slots become the tile's lanes when it is transposed
        else:
            batch, held = self.blocks(self.place.column), [self.planes(row) for row in range(self.p)]
            tile_width = 1
        assigned = [share(n1, len(held), member) for member in range(len(held))]
        return Gathering(batch, held, assigned, tile_width, lanes)


def _three_axes(lengths: tuple[int, ...]) -> tuple[int, ...]:
    return (1,) * (3 - len(lengths)) + lengths


def _fold(n: int, lanes: int) -> tuple[int, int] | None:
    """The two factors of n that leave the fewest lanes empty, unless even those would leave about half empty."""

    def slots_in_both_spaces(n1: int) -> int:
        n2 = n // n1
        return n1 * ceil_div(n2, lanes) + n2 * ceil_div(n1, lanes)

    n1 = min((factor for factor in range(isqrt(n), 0, -1) if n % factor == 0), key=slots_in_both_spaces)
    if slots_in_both_spaces(n1) * lanes <= 4 * n or n <= 16:
        return n1, n // n1
    return None
