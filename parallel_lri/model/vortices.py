"""Vortices: the zeros of the field, interpolated linearly between the points."""

from functools import reduce
from itertools import combinations, permutations, product
from math import prod

import numpy as np

from ..foundations.boxes import runs, shape_of
from ..foundations.collective import total
from ..symbolic.graph import POINTS, abs2
from .state import State

FAINT = 1e-4  # of the peak density; below it the phase is noise, as outside a trapped cloud


def _zeros(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the values at the corners (last axis): whether the linear interpolant has a zero inside, and its weights."""
    weights = (np.roll(triangles, -1, -1).conj() * np.roll(triangles, -2, -1)).imag
    inside = (weights > 0).all(-1) | (weights < 0).all(-1)
    return inside, weights / np.where(inside, weights.sum(-1), 1)[..., None]


def _measure(block: np.ndarray, spacing: np.ndarray, faint: float) -> float:
    """Each cell is cut into triangles, or tetrahedra. In one of those, a vortex line is straight."""
    offsets = np.array(list(product((0, 1), repeat=block.ndim)))
    views = [tuple(slice(i, n - 1 + i) for i, n in zip(offset, block.shape, strict=True)) for offset in offsets]
    # Only a cell in which both parts change sign can hold a zero.
    signs = np.array([block.real > 0, block.real <= 0, block.imag > 0, block.imag <= 0])
    cells = np.argwhere(reduce(np.logical_or, (signs[:, *view] for view in views)).all(0))
    corners = block[tuple(np.moveaxis(cells[:, None] + offsets, -1, 0))]
    corners, found = corners[abs2(corners).max(1) > faint], 0.0
    for order in permutations(range(block.ndim)):
        simplex = np.cumsum([0, *(1 << axis for axis in order)])
        faces = np.array(list(combinations(simplex, 3)))
        inside, weights = _zeros(corners[:, faces])
        if block.ndim == 2:
            found += inside.sum()
        else:
            points = np.einsum("nfc,fcd->nfd", weights, offsets[faces] * spacing)[
                inside & (inside.sum(1) == 2)[:, None]
            ]
            found += np.linalg.norm(points[::2] - points[1::2], axis=1).sum()
    return found


def vortices(state: State, peak: float) -> float:
    """Their number in two dimensions, and their length in three."""
    grid, comm, values = state.grid, state.comm, state.values()
    boxes = comm.allgather(box := state.engine.boxes[POINTS])
    corners = [tuple(s.start for s in theirs) for theirs in boxes]

    def after(rank: int, axis: int) -> int:
        return corners.index(
            tuple(s.stop % grid.shape[axis] if i == axis else s.start for i, s in enumerate(boxes[rank]))
        )

    following = {
        axis: [after(rank, axis) for rank in range(comm.size)] if comm.size > 1 else [0] for axis in range(1, grid.ndim)
    }
    rest, spacing, found = tuple(slice(0, n) for n in shape_of(box)[1:]), np.divide(grid.length, grid.shape), 0.0
    for planes in runs(0, grid.shape[0], max(4, (1 << 16) // prod(shape_of(boxes[0])[1:]))):
        beyond = slice(last := planes.stop % grid.shape[0], last + 1)
        # The offset moves a zero that lies exactly on a point or an edge into one cell.
        block = np.concatenate([values[(planes, *rest)], values[(beyond, *rest)]]) + peak * (1e-7 + 0.618e-7j)
        for axis, ranks in following.items():
            face = comm.sendrecv(block.take([0], axis), ranks.index(comm.rank), source=ranks[comm.rank])
            block = np.concatenate([block, face], axis)
        found += _measure(block, spacing, FAINT * peak**2)
    return float(total(comm, found))
