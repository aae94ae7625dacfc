"""Fields from one grid on another: the modes that both have are kept, and new ones are zero."""

from __future__ import annotations

from dataclasses import replace
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engines.base import local_boxes
from ..engines.decomposition import decompose, process_grids
from ..foundations.boxes import Box, whole
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..inputs.lazy_fields import LazyField, Pieces, assembled, common_modes, piecewise
from ..inputs.loading import view_of
from ..symbolic.graph import MODES
from ..symbolic.stacks import Stack
from .problem import Backend
from .solution import Solution

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

MOST_LOCAL_POINTS = 1 << 18  # points that each rank may transform for itself


def resampled(lazy: LazyField, old: tuple[int, ...], grid: Grid, comm: Intracomm | None, backend: Backend) -> LazyField:
    """`lazy` is on a grid of shape `old`. With a communicator, every rank must call this."""
    # An unpaired Nyquist mode has an imaginary part between the old points, which a potential must drop.
    if lazy.fourier:
        return replace(lazy, pieces=common_modes(lazy.pieces, old, grid.shape), real_part=True)
    if comm is None or prod(old) <= MOST_LOCAL_POINTS:

        def read(box: Box) -> Pieces:
            modes = np.fft.fftn(assembled(lazy.pieces(whole(old)), whole(old)), norm="forward")
            return common_modes(piecewise("", modes.__getitem__).pieces, old, grid.shape)(box)

        return replace(lazy, pieces=read, fourier=True, real_part=True)
    if not process_grids(old, comm.size):
        raise InputError(f"{lazy.name} must be transformed on its own grid, which {comm.size} ranks do not fit")
    coarse = Solution.on(Grid(old), comm, Backend(backend.engine))
    coarse.set(lazy)
    return replace(lazy, pieces=carried(coarse, grid, backend).pieces, fourier=True, real_part=True)


def carried(solution: Solution, grid: Grid, backend: Backend) -> Any:
    """A solution's coefficients, sent to the ranks that hold them on another grid: a lazy field, or a stack of them."""
    if solution.components:
        return Stack(carried(single, grid, backend) for single in solution.singles)
    comm, old, here = solution.comm, solution.grid.shape, view_of(solution.engine, solution.u_hat).pieces
    decomposition, mine = decompose(grid.shape, comm.size, backend.process_grid), []
    for shift in range(comm.size):
        wanted = local_boxes(decomposition, grid.ndim, to := (comm.rank + shift) % comm.size)[MODES]
        leaving = list(common_modes(here, old, grid.shape)(wanted))
        while comm.allreduce(len(leaving)):
            mine += comm.sendrecv(leaving[-256:], to, source=(comm.rank - shift) % comm.size)
            del leaving[-256:]
    return LazyField("the field", lambda box: mine, fourier=True)
