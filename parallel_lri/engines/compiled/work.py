"""The work arrays, which hold the transforms in flight. The ranks of a node map each other's parts."""

from __future__ import annotations

import mmap
import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from . import arrays
from .geometry import Geometry

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

SHARED = Path("/dev/shm")
_FOR_MPI = 8 << 20  # bytes a rank that are left free: MPI's own buffers there take their pages late


def shared_bytes(node: Intracomm, size: int, mine: slice) -> np.ndarray | None:
    """Zeros that all ranks of a node see, or None if there is too little shared memory.

    Unlike an MPI window, this says so beforehand, and needs no collective call to be freed.
    """
    path, descriptor, mapped = SHARED / node.bcast(f"parallel_lri-{secrets.token_hex(8)}"), None, None
    with suppress(OSError):
        if node.rank == 0 and shutil.disk_usage(SHARED).free >= size + _FOR_MPI * node.size:
            os.ftruncate(descriptor := os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600), size)
    node.Barrier()
    with suppress(OSError):
        descriptor = descriptor if node.rank == 0 else os.open(path, os.O_RDWR)
    node.Barrier()
    if descriptor is not None:
        with suppress(OSError, ValueError):
            if node.rank == 0:
                path.unlink()  # before it has pages, so that a killed job leaves none behind
            # Each rank claims its own pages, which puts them in the memory nearest to it.
            os.posix_fallocate(descriptor, mine.start, mine.stop - mine.start)
            mapped = mmap.mmap(descriptor, size)
        os.close(descriptor)
    return np.frombuffer(mapped, np.uint8) if all(node.allgather(mapped is not None)) and mapped else None


class Work:
    """Parts have the axes (plane, block, slot, part, lane). A rank is named by its place (a, b) in the grid."""

    def __init__(self, geometry: Geometry, node: Intracomm) -> None:
        self._geometry, self._node, self._me = geometry, node, (geometry.a, geometry.b)
        self._slot = 2 * geometry.vectors.bytes
        # In this order, the planes of a column are evenly spaced across its ranks.
        self.visible = sorted(node.allgather(self._me), key=lambda place: place[::-1])
        self._memories: list[tuple[np.ndarray, dict[tuple[int, int], slice]]] = []

    def _ranges(self) -> dict[tuple[int, int], slice]:
        ranges, stop = {}, 0
        for a, b in self.visible:
            planes = self._geometry.planes(a)
            start, stop = stop, stop + (planes.stop - planes.start) * self._geometry.plane_pitch(b) * self._slot
            ranges[a, b] = slice(start, stop)
        return ranges

    def require(self, count: int) -> None:
        """Make arrays until there are `count`. Every rank calls this together."""
        while len(self._memories) < count:
            ranges, memory = self._ranges(), None
            if len(self.visible) > 1:
                memory = shared_bytes(self._node, ranges[self.visible[-1]].stop, ranges[self._me])
            if memory is None:
                self.visible = [self._me]
                ranges = self._ranges()
                memory = arrays.allocate(ranges[self._me].stop)
            self._memories.append((memory, ranges))

    def flat(self, number: int, first: tuple[int, int], last: tuple[int, int]) -> np.ndarray:
        memory, ranges = self._memories[number]
        return memory[ranges[first].start : ranges[last].stop].view(self._geometry.vectors.dtype)

    def part(
        self, number: int, first: tuple[int, int] | None = None, last: tuple[int, int] | None = None
    ) -> np.ndarray:
        """This rank's part, or another's, or those of a column from `first` to `last`."""
        geometry, first = self._geometry, first or self._me
        blocks, pitch, slot = geometry.blocks(first[1]), geometry.row_pitch, (2, geometry.vectors.lanes)
        planes = self.flat(number, first, last or first).reshape(-1, geometry.plane_pitch(first[1]), *slot)
        return planes[:, : blocks * pitch].reshape(-1, blocks, pitch, *slot)[:, :, : geometry.sizes[1]]
