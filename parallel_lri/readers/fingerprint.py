"""A short text that tells whether a file still holds the same array."""

from __future__ import annotations

from collections.abc import Callable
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


def fingerprint(read: Callable[[Box], Pieces], shape: tuple[int, ...], comm: Intracomm) -> str:
    """It depends on the array's shape and values alone, and not on a run's grid, precision or ranks."""
    planes, mine = share(shape[0], comm.size, comm.rank), 0
    with together(comm):
        if planes.stop > planes.start:
            for piece, values in heeded(read((planes, *whole(shape[1:])))):
                # Adding 0 turns −0 into 0, which is the same value with other bits.
                mine += checksum(np.broadcast_to(values, shape_of(piece)) + 0j, piece, shape)
    return f"{shape_text(shape)}: {total(comm, mine) % MODULUS:016x}"
