"""Vortices, found where the phase winds around a face of the grid."""

from itertools import combinations, product
from math import prod

import numpy as np

from ..foundations.boxes import runs, shape_of
from ..foundations.collective import total
from ..symbolic.graph import POINTS, abs2
from .state import State

FAINT = 1e-4  # of the peak density; below it the phase is noise, as outside a trapped cloud


def _corner(block: np.ndarray, offsets: dict[int, int]) -> np.ndarray:
    return block[tuple(slice(start := offsets.get(axis, 0), n - 1 + start) for axis, n in enumerate(block.shape))]


def _pierced(block: np.ndarray, a: int, b: int, faint: float) -> np.ndarray:
    """For each cell, whether the phase winds around its first face along the axes a and b."""
    loop = [_corner(block, {a: i, b: j}) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    winding = np.zeros(loop[0].shape, np.int8)
    for p, q in zip(loop, loop[1:] + loop[:1], strict=True):
        # Crossings of the positive real axis, upwards less downwards.
        rises, turn = (q.imag >= 0).astype(np.int8) - (p.imag >= 0), p.real * q.imag - p.imag * q.real
        winding += rises * (rises * turn > 0)
    found = winding != 0
    found[found] = np.max([abs2(corner[found]) for corner in loop], axis=0) > faint
    return found


def _length(block: np.ndarray, spacing: np.ndarray, faint: float) -> float:
    """A line along the unit vector t pierces Σ|t_d|/h_d faces for each unit of its length, so each piercing stands for
    the inverse of that. The direction is ∇Re u × ∇Im u."""
    cells = np.concatenate([np.argwhere(_pierced(block, a, b, faint)) for a, b in combinations(range(3), 2)])
    offsets = np.array(list(product((0, 1), repeat=3)))
    corners = block[tuple(np.moveaxis(cells[:, None] + offsets, -1, 0))]
    gradient = np.einsum("nc,cd->nd", corners, (2 * offsets - 1) / spacing)
    t = np.cross(gradient.real, gradient.imag) + 1e-300
    t /= abs(t).max(axis=1, keepdims=True)
    return float(np.sum(np.linalg.norm(t, axis=1) / (abs(t) / spacing).sum(axis=1)))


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
        faint = FAINT * peak**2
        found += _pierced(block, 0, 1, faint).sum() if grid.ndim == 2 else _length(block, spacing, faint)
    return float(total(comm, found))
