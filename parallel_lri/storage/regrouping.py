"""From the boxes that ranks hold to runs that are contiguous in a file, which is what file systems write well."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from math import prod
from typing import TYPE_CHECKING

import numpy as np

from ..foundations.boxes import Box, overlap, pieces, relative, shape_of, share, whole

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

LEAST_POINTS = 1 << 18
MOST_POINTS = 1 << 22  # in a run: 64 MiB, far below MPI-IO's limit of 2 GiB


def runs_of(
    comm: Intracomm, shape: tuple[int, ...], mine: Box, values: Callable[[Box], np.ndarray]
) -> Iterator[tuple[Box, np.ndarray]]:
    """This rank's share of an array, run by run. Every rank must take its iterator to the end."""
    points = min(MOST_POINTS, max(LEAST_POINTS, prod(shape) // comm.size // 32))
    runs = list(pieces(whole(shape), points))
    shares = [runs[share(len(runs), comm.size, rank)] for rank in range(comm.size)]
    for turn in range(len(shares[0])):
        wanted = (overlap(theirs[turn], mine) if turn < len(theirs) else None for theirs in shares)
        arrived = list(filter(None, comm.alltoall([box and (box, values(box)) for box in wanted])))
        if arrived:
            run = shares[comm.rank][turn]
            data = np.empty(shape_of(run), arrived[0][1].dtype)
            while arrived:
                box, part = arrived.pop()
                data[relative(box, run)] = part
            yield run, data
