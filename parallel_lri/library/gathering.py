"""Copies of a distributed field, for a program that asks for them."""

import numpy as np

from ..evolution.solution import Solution
from ..foundations.boxes import pieces, relative, shape_of
from ..foundations.collective import together
from ..symbolic.graph import MODES, POINTS

MESSAGE_POINTS = 1 << 22  # 64 MiB: far below the 2 GiB at which MPI's counts overflow


def local(solution: Solution, fourier: bool) -> np.ndarray:
    """This rank's part of û, or of u."""
    if solution.components:
        return np.stack([local(single, fourier) for single in solution.singles])
    array = solution.coefficients() if fourier else solution.values()
    box = solution.engine.boxes[MODES if fourier else POINTS]
    part = np.empty(shape_of(box), complex)
    for piece in pieces(box):
        part[relative(piece, box)] = array[relative(piece, box)]
    return part


def gathered(solution: Solution, fourier: bool) -> np.ndarray:
    """The whole of û, or of u, on every rank."""
    if solution.components:
        return np.stack([gathered(single, fourier) for single in solution.singles])
    comm, part = solution.comm, local(solution, fourier)
    if comm.size == 1:
        return part
    with together(comm):
        field = np.empty(solution.grid.shape, complex)
    for rank, box in enumerate(comm.allgather(solution.engine.boxes[MODES if fourier else POINTS])):
        for piece in pieces(box, MESSAGE_POINTS):
            message = part[relative(piece, box)].copy() if rank == comm.rank else np.empty(shape_of(piece), complex)
            comm.Bcast(message, root=rank)
            field[piece] = message
    return field
