"""Fields and tables as slots, which is how the generated code reads them."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import cached_property, reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ...foundations.boxes import Box, ceil_div, pieces, relative, shape_of
from .prefetch import CACHE_LINE

PIECE_POINTS = 1 << 13  # a table is computed in pieces this small, since its formula may have many temporaries


def allocate(size: int) -> np.ndarray:
    """Zero bytes that start on a cache line. All private memory that generated code writes comes from here."""
    raw = np.zeros(size + CACHE_LINE, np.uint8)
    start = -raw.ctypes.data % CACHE_LINE
    return raw[start : start + size]


def zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return allocate(prod(shape) * dtype.itemsize).view(dtype).reshape(shape)


class Tiles(NamedTuple):
    """A rectangle of tiles. It can index any array whose first two axes are i and j."""

    i: slice
    j: slice


class Index(Enum):
    """The three indices of a point in memory."""

    OUTER = "outer"
    LANE = "lane"  # it counts on through the vectors: a block is as many of its values as one vector has lanes
    SLOT = "slot"  # the place along the line


AxisIndices = dict[Index, np.ndarray]  # the indices that one axis of the grid decides, at each of its points


@dataclass(frozen=True)
class Layout:
    """How a rank's box of modes or of points lies in memory.

    A tile is the line of slots that has one outer index and one block. Those two number it, as i and j.
    """

    box: Box
    lanes: int
    indices: tuple[AxisIndices, ...]  # for each axis of the grid
    blocks_first: bool  # whether a tile's i is its block and its j the outer index, and not the other way round

    @cached_property
    def extents(self) -> dict[Index, int]:
        """How many values each index takes."""
        taken = {index: int(values.max()) + 1 for axis in self.indices for index, values in axis.items()}
        return dict.fromkeys(Index, 1) | taken

    @property
    def blocks(self) -> int:
        return ceil_div(self.extents[Index.LANE], self.lanes)

    @property
    def tile_counts(self) -> tuple[int, int]:
        """How many values i and j take."""
        return self._as_i_and_j(self.extents[Index.OUTER], self.blocks)

    def _as_i_and_j(self, outer: int, block: int) -> tuple[int, int]:
        return (block, outer) if self.blocks_first else (outer, block)

    def changes_with(self, index: Index, axes: frozenset[int]) -> bool:
        """Whether values that depend on those axes of the grid change with an index."""
        return any(index in self.indices[axis] for axis in axes)

    def swapped_if_blocks_first(self, array: np.ndarray) -> np.ndarray:
        """From the axes (outer, block, ...) to (i, j, ...), or back."""
        return array.swapaxes(0, 1) if self.blocks_first else array

    def shape(self, axes: frozenset[int], parts: int) -> tuple[int, ...]:
        """(i, j, slot, part, lane) for values that depend on `axes`. It is 1 along what they do not change with."""
        outer = self.extents[Index.OUTER] if self.changes_with(Index.OUTER, axes) else 1
        slots = self.extents[Index.SLOT] if self.changes_with(Index.SLOT, axes) else 1
        blocks, lanes = (self.blocks, self.lanes) if self.changes_with(Index.LANE, axes) else (1, 1)
        return *self._as_i_and_j(outer, blocks), slots, parts, lanes

    @cached_property
    def mask(self) -> np.ndarray:
        """For each tile, 1 in the lanes that hold points, and 0 in those that only fill up the last block."""
        mask = zeros((1, self.blocks, self.lanes), np.dtype(float))
        mask.reshape(-1)[: self.extents[Index.LANE]] = 1
        return self.swapped_if_blocks_first(mask)


class SlotArray:
    """Values that depend on some axes of a box, with 1 part if they are real and 2 if not.

    Generated code works on `data`. Python indexes the object itself, as if it were a plain array over the box.
    """

    def __init__(
        self, layout: Layout, axes: frozenset[int], parts: int, dtype: np.dtype, memory: np.ndarray | None = None
    ) -> None:
        self._layout, self._axes = layout, axes
        shape = layout.shape(axes, parts)
        self.data = zeros(shape, dtype) if memory is None else memory[: prod(shape)].reshape(shape)
        self._offsets = [self._offsets_along(axis) for axis in range(len(layout.box))]
        # Each part is seen as a flat array that starts at its first number, so that the same offsets serve both.
        lanes = shape[-1]
        self._parts = [self.data.reshape(-1)[part * lanes :] for part in range(parts)]

    def _offsets_along(self, axis: int) -> np.ndarray:
        """What each point of an axis adds to a value's place in the flat array."""
        layout = self._layout
        strides = layout.swapped_if_blocks_first(self.data).strides
        outer_stride, block_stride, slot_stride = (stride // self.data.itemsize for stride in strides[:3])
        indices = layout.indices[axis] if axis in self._axes else {}
        zero = np.zeros(shape_of(layout.box)[axis], int)
        outer, slot = indices.get(Index.OUTER, zero), indices.get(Index.SLOT, zero)
        block, lane = np.divmod(indices.get(Index.LANE, zero), layout.lanes)
        return outer * outer_stride + block * block_stride + slot * slot_stride + lane

    def _places(self, index: Any) -> np.ndarray:
        """Places in the flat array, for an index that is all slices or all arrays."""
        offsets = [along[chosen] for along, chosen in zip(self._offsets, index, strict=True)]
        return reduce(np.add, np.ix_(*offsets) if isinstance(index[0], slice) else offsets)

    def __getitem__(self, index: Any) -> np.ndarray:
        places = self._places(index)
        if len(self._parts) == 1:
            return self._parts[0].take(places).astype(float, copy=False)
        values = np.empty(places.shape, complex)
        values.real, values.imag = (part.take(places) for part in self._parts)
        return values

    def __setitem__(self, index: Any, values: Any) -> None:
        places = self._places(index)
        self._parts[0][places] = np.real(values)
        if len(self._parts) == 2:
            self._parts[1][places] = np.imag(values)

    def fill(self, value: float) -> None:
        self.data[..., 0, :] = value
        self.data[..., 1:, :] = 0

    def tabulate(self, values_in: Callable[[Box], Any]) -> None:
        """Fill in the values, asking for them in small pieces of the box."""
        box = self._layout.box
        needed = tuple(s if axis in self._axes else slice(s.start, s.start + 1) for axis, s in enumerate(box))
        for piece in pieces(needed, PIECE_POINTS):
            self[relative(piece, box)] = values_in(piece)
