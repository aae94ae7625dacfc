"""Fields and tables as slots, which is how the generated code reads them."""

from dataclasses import dataclass
from functools import reduce
from math import prod
from typing import Any

import numpy as np

from ...foundations.boxes import Box, ceil_div, pieces, relative, shape_of

TABULATED = 1 << 13  # points at once; a table's formula may have many temporaries


def allocate(size: int) -> np.ndarray:
    """Zero bytes that start on a cache line. All private memory that generated code writes comes from here."""
    raw = np.zeros(size + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:size]


def zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return allocate(prod(shape) * dtype.itemsize).view(dtype).reshape(shape)


@dataclass(frozen=True)
class Layout:
    """How a rank's box lies in slots. A point has three indices: an outer one, a lane, and a place in its line.

    The lanes come in blocks, and a tile is the line of slots of one outer index and one block.
    """

    box: Box
    sizes: tuple[int, int, int]
    lanes: int
    indices: tuple[dict[int, np.ndarray], ...]  # for each axis, what it adds to those of the three that it moves
    blocks_first: bool = False  # whether a tile's i is its block, and not its outer index

    def moved(self, axes: frozenset[int]) -> tuple[bool, ...]:
        return tuple(any(index in self.indices[axis] for axis in axes) for index in range(3))

    def tiled(self, array: np.ndarray) -> np.ndarray:
        """From the axes (outer, block, ...) to (i, j, ...), or back."""
        return array.swapaxes(0, 1) if self.blocks_first else array

    @property
    def tiles(self) -> tuple[int, ...]:
        return (self.sizes[0], ceil_div(self.sizes[1], self.lanes))[:: -1 if self.blocks_first else 1]

    def shape(self, axes: frozenset[int], parts: int) -> tuple[int, ...]:
        """(i, j, slot, part, lane) for values that depend on `axes`."""
        outer, lane, line = self.moved(axes)
        moving = (lane, outer) if self.blocks_first else (outer, lane)
        i, j = (n if moves else 1 for n, moves in zip(self.tiles, moving, strict=True))
        return i, j, self.sizes[2] if line else 1, parts, self.lanes if lane else 1

    def mask(self) -> np.ndarray:
        """For each tile, 1 in the lanes that hold points."""
        blocks = ceil_div(self.sizes[1], self.lanes)
        mask = zeros((1, blocks, self.lanes), np.dtype(float))
        mask.reshape(-1)[: self.sizes[1]] = 1
        return self.tiled(mask)


class Slots:
    """Values that depend on some axes of a box, with 1 part if they are real and 2 if not."""

    def __init__(
        self, layout: Layout, axes: frozenset[int], parts: int, dtype: np.dtype, memory: np.ndarray | None = None
    ) -> None:
        shape = layout.shape(axes, parts)
        self.data = zeros(shape, dtype) if memory is None else memory[: prod(shape)].reshape(shape)
        outer, block, slot = (stride // dtype.itemsize for stride in layout.tiled(self.data).strides[:3])
        self._offsets = []
        for axis, (n, indices) in enumerate(zip(shape_of(layout.box), layout.indices, strict=True)):
            moves = indices if axis in axes else {}
            lanes = np.divmod(moves.get(1, np.zeros(n, int)), layout.lanes)
            self._offsets.append(moves.get(0, 0) * outer + lanes[0] * block + lanes[1] + moves.get(2, 0) * slot)
        flat = self.data.reshape(-1)
        self._parts = [flat[part * shape[-1] :] for part in range(parts)]

    def _where(self, index: Any) -> np.ndarray:
        lines = [offsets[part] for offsets, part in zip(self._offsets, index, strict=True)]
        return reduce(np.add, np.ix_(*lines) if isinstance(index[0], slice) else lines)

    def __getitem__(self, index: Any) -> np.ndarray:
        where = self._where(index)
        if len(self._parts) == 1:
            return self._parts[0].take(where).astype(float, copy=False)
        values = np.empty(where.shape, complex)
        values.real, values.imag = (part.take(where) for part in self._parts)
        return values

    def __setitem__(self, index: Any, values: Any) -> None:
        where = self._where(index)
        for part, numbers in zip(self._parts, (np.real, np.imag), strict=False):
            part[where] = numbers(values)

    def fill(self, value: float) -> None:
        self.data[..., 0, :], self.data[..., 1:, :] = value, 0

    def tabulate(self, box: Box, axes: frozenset[int], values: Any) -> None:
        """Fill in `values(piece)`, in small pieces of the box."""
        needed = tuple(s if axis in axes else slice(s.start, s.start + 1) for axis, s in enumerate(box))
        for piece in pieces(needed, TABULATED):
            self[relative(piece, box)] = values(piece)
