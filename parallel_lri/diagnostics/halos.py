"""The points just beyond a rank's part of a field, from the ranks that follow and precede it around the box."""

from __future__ import annotations

from math import prod
from typing import TYPE_CHECKING

import numpy as np

from ..foundations.boxes import Box, ceil_div, runs, shape_of

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

    from ..engines.base import LocalArray

_CHUNK = 1 << 16  # points that are worked on at a time


class Halos:
    """Each rank has the whole of axis 0 and a part of the others. All ranks call the methods together."""

    def __init__(self, comm: Intracomm, shape: tuple[int, ...], box: Box) -> None:
        self._comm, self._shape, self._boxes = comm, shape, comm.allgather(box)
        self.local_shape = shape_of(box)
        self._rings = [self._ring(axis) for axis in range(len(shape))]

    def _ring(self, axis: int) -> list[int]:
        """The ranks that lie in line with this one along an axis, in order."""

        def others(box: Box) -> Box:
            return box[:axis] + box[axis + 1 :]

        mine = others(self._boxes[self._comm.rank])
        ring = [rank for rank, box in enumerate(self._boxes) if others(box) == mine]
        return sorted(ring, key=lambda rank: self._boxes[rank][axis].start)

    def chunks(self, axis: int) -> list[Box]:
        """This rank's part, cut along an axis into pieces of a modest size. Along axis 0 all ranks cut alike."""
        largest, whole = shape_of(self._boxes[0]), tuple(slice(0, n) for n in self.local_shape)
        thickness = max(4, _CHUNK * largest[axis] // prod(largest))
        return [(*whole[:axis], run, *whole[axis + 1 :]) for run in runs(0, self.local_shape[axis], thickness)]

    def beyond(self, array: np.ndarray, axis: int, depth: int, direction: int) -> np.ndarray:
        """The `depth` layers after (direction 1) or before (-1) an array that spans this rank's part of the axis."""
        ring, comm = self._rings[axis], self._comm
        sender, target = (ring[(ring.index(comm.rank) + step) % len(ring)] for step in (direction, -direction))
        thinnest = min(shape_of(self._boxes[rank])[axis] for rank in ring)
        # With the axis first, and pointing in that direction. A deep halo passes through several ranks.
        own = np.moveaxis(array, axis, 0)[::direction][:depth]
        halo = own[:0]
        for _ in range(ceil_div(depth, thinnest)):
            halo = np.concatenate([own, halo])[:depth]
            if len(ring) > 1:
                halo = comm.sendrecv(halo, target, source=sender)
        return np.moveaxis(halo[::direction], 0, axis)

    def corners(self, field: LocalArray | np.ndarray, chunk: Box) -> np.ndarray:
        """A field at the corners of the cells that begin in a chunk of axis 0: one more layer along every axis."""
        following = chunk[0].stop % self._shape[0]
        block = np.concatenate([field[chunk], field[(slice(following, following + 1), *chunk[1:])]])
        for axis in range(1, block.ndim):
            block = np.concatenate([block, self.beyond(block, axis, 1, 1)], axis)
        return block
