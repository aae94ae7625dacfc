"""The work arrays, which hold the transforms in flight. The ranks of a node map each other's portions."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from . import arrays, shared_memory
from .geometry import Geometry, Place

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class _Memory(NamedTuple):
    """The bytes of one work array that this rank sees, and the range of each rank's portion in them."""

    bytes: np.ndarray
    ranges: dict[Place, slice]


class WorkArrays:
    """The numbered work arrays of an engine. A rank's portion of one has the axes (plane, block, slot, part, lane).

    `visible` lists the ranks whose portions this one can read and write, itself included.
    """

    def __init__(self, geometry: Geometry, node: Intracomm) -> None:
        self._geometry, self._node = geometry, node
        # Portions lie column by column, so that all the planes of a column are evenly spaced, as one array.
        self.visible: list[Place] = sorted(node.allgather(geometry.place), key=lambda place: (place.column, place.row))
        self._memories: list[_Memory] = []

    def require(self, count: int) -> None:
        """Make arrays until there are `count`. Every rank calls this together."""
        while len(self._memories) < count:
            self._memories.append(self._shared() or self._private())

    def _shared(self) -> _Memory | None:
        if len(self.visible) == 1:
            return None
        ranges = self._ranges()
        size, mine = ranges[self.visible[-1]].stop, ranges[self._geometry.place]
        memory = shared_memory.allocate(self._node, size, mine)
        return None if memory is None else _Memory(memory, ranges)

    def _private(self) -> _Memory:
        """Once one array is private, lines go by messages for all of them."""
        self.visible = [self._geometry.place]
        ranges = self._ranges()
        return _Memory(arrays.allocate(ranges[self._geometry.place].stop), ranges)

    def _ranges(self) -> dict[Place, slice]:
        geometry, ranges, start = self._geometry, {}, 0
        for place in self.visible:
            size = geometry.planes(place.row) * geometry.plane_pitch(place.column) * geometry.vectors.slot_bytes
            ranges[place] = slice(start, start + size)
            start += size
        return ranges

    def flat(self, array: int, first: Place, last: Place) -> np.ndarray:
        """The real numbers of the portions from `first` to `last`, with their padding."""
        memory, ranges = self._memories[array]
        return memory[ranges[first].start : ranges[last].stop].view(self._geometry.vectors.dtype)

    def portions(self, array: int, first: Place, last: Place) -> np.ndarray:
        """Those of the ranks from `first` to `last` in one column, as one array."""
        geometry, slot = self._geometry, (2, self._geometry.vectors.lanes)
        blocks, pitch = geometry.blocks(first.column), geometry.block_pitch
        padded_planes = self.flat(array, first, last).reshape(-1, geometry.plane_pitch(first.column), *slot)
        padded_blocks = padded_planes[:, : blocks * pitch].reshape(-1, blocks, pitch, *slot)
        return padded_blocks[:, :, : geometry.sizes[1]]

    def own_portion(self, array: int) -> np.ndarray:
        return self.portions(array, self._geometry.place, self._geometry.place)
