"""A short text that tells whether a file still holds the same array."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from ..foundations.boxes import Box, shape_of, share, whole
from ..foundations.collective import together, total
from ..foundations.grid import shape_text
from ..foundations.interruptions import heeded
from ..inputs.lazy_fields import Pieces
from ..storage.checksum import MODULUS, checksum

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Fingerprinting:
    """Reads an array, and sums up what passes. So once the ranks have read it between them, it is not read again."""

    def __init__(self, read: Callable[[Box], Pieces], shape: tuple[int, ...], comm: Intracomm) -> None:
        self._read, self._shape, self._comm = read, shape, comm
        self._points = self._sum = 0  # of the box that this rank has last read to its end

    def read(self, box: Box) -> Pieces:
        mine = 0
        for piece, values in self._read(box):
            # Adding 0 turns −0 into 0, which is the same value with other bits.
            mine += checksum(np.broadcast_to(values, shape_of(piece)) + 0j, piece, self._shape)
            yield piece, values
        self._points, self._sum = prod(shape_of(box)), mine

    def fingerprint(self) -> str:
        """It depends on the array's shape and values alone, and not on a run's grid, precision or ranks."""
        comm, shape = self._comm, self._shape
        if total(comm, self._points) != prod(shape):
            planes, self._points, self._sum = share(shape[0], comm.size, comm.rank), 0, 0
            with together(comm):
                if planes.stop > planes.start:
                    deque(heeded(self.read((planes, *whole(shape[1:])))), 0)
        return f"{shape_text(shape)}: {total(comm, self._sum) % MODULUS:016x}"
