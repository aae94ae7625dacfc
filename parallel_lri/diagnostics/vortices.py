"""Vortices: the zeros of the field, interpolated linearly between the points, that lie on no nodal line.

Where the field is faint, as outside a trapped cloud, its phase is noise and its zeros mean nothing. But a core is faint
too, over more cells the finer the grid. So a faint cell counts if it lies between bright points along two axes, within
a distance that the field sets and the grid does not.
"""

from functools import reduce
from itertools import combinations, permutations, product
from math import ceil, inf

import numpy as np

from ..engines.base import LocalArray
from ..evolution.solution import Solution
from ..foundations.boxes import Box, runs
from ..foundations.collective import total
from ..symbolic.graph import POINTS, abs2
from .halos import Halos
from .nodal_lines import is_nodal

FAINT = 1e-4  # of the peak density; above it a point is bright
_OFFSET = 1e-7 + 0.618e-7j  # of the peak; it moves a zero that lies exactly on a point or an edge into one cell
_BATCH = 2048  # cells whose surroundings are copied at a time


def _zeros(triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From the values at the corners (last axis): whether the linear interpolant has a zero inside, and its weights."""
    weights = (np.roll(triangles, -1, -1).conj() * np.roll(triangles, -2, -1)).imag
    inside = (weights > 0).all(-1) | (weights < 0).all(-1)
    return inside, weights / np.where(inside, weights.sum(-1), 1)[..., None]


def _in_cells(corners: np.ndarray, offsets: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """The count or the length in each cell, which is cut into triangles or tetrahedra. In those a line is straight."""
    found = np.zeros(len(corners))
    for order in permutations(range(len(spacing))):
        simplex = np.cumsum([0, *(1 << axis for axis in order)])
        faces = np.array(list(combinations(simplex, 3)))
        inside, weights = _zeros(corners[:, faces])
        if len(spacing) == 2:
            found += inside.sum(1)
        else:
            pierced = inside.sum(1) == 2
            points = np.einsum("nfc,fcd->nfd", weights, offsets[faces] * spacing)[inside & pierced[:, None]]
            found[pierced] += np.linalg.norm(points[::2] - points[1::2], axis=1)
    return found


def _measure(wide: np.ndarray, counted: np.ndarray, spacing: np.ndarray) -> float:
    """`wide` has the field at the cells' corners, and at one more layer of points on every side."""
    block = wide[(slice(1, -1),) * wide.ndim] + _OFFSET
    offsets = np.array(list(product((0, 1), repeat=block.ndim)))
    views = [tuple(slice(i, n - 1 + i) for i, n in zip(offset, block.shape, strict=True)) for offset in offsets]
    # Only a cell in which both parts change sign can hold a zero.
    signs = np.array([block.real > 0, block.real <= 0, block.imag > 0, block.imag <= 0])
    crossed = reduce(np.logical_or, (signs[:, *view] for view in views)).all(0)
    cells = np.argwhere(crossed & reduce(np.logical_or, (counted[view] for view in views)))
    found = _in_cells(block[tuple(np.moveaxis(cells[:, None] + offsets, -1, 0))], offsets, spacing)
    cells, found = cells[found > 0], found[found > 0]
    return sum(found[batch][~is_nodal(wide, cells[batch])].sum() for batch in runs(0, len(cells), _BATCH))


def _surroundings(values: LocalArray, chunk: Box, halos: Halos) -> np.ndarray:
    """A chunk of axis 0, with one layer before it and two after it along every axis."""
    rows = np.array([chunk[0].start - 1, chunk[0].stop, chunk[0].stop + 1]) % halos.local_shape[0]
    before, *after = (values[(slice(row, row + 1), *chunk[1:])] for row in rows.tolist())
    block = np.concatenate([before, values[chunk], *after])
    for axis in range(1, block.ndim):
        block = np.concatenate([halos.beyond(block, axis, 1, -1), block, halos.beyond(block, axis, 2, 1)], axis)
    return block


def _relative(values: np.ndarray, peak: float) -> np.ndarray:
    """In double precision and of size 1, so that no product overflows or vanishes, whatever the units."""
    return np.multiply(values, 1 / peak, dtype=complex)


def _survey(values: LocalArray, peak: float, halos: Halos) -> tuple[np.ndarray, np.ndarray]:
    """Which points are bright, and along each axis the most that the relative density changes from point to point."""
    bright, steepest = np.empty(halos.local_shape, bool), np.zeros(len(halos.local_shape))
    for chunk in halos.chunks(0):
        density = abs2(_relative(halos.corners(values, chunk), peak))
        bright[chunk] = density[(slice(-1),) * density.ndim] > FAINT
        steepest = np.maximum(steepest, [abs(np.diff(density, axis=axis)).max() for axis in range(density.ndim)])
    return bright, steepest


def _reach(steepest: float, points: int) -> int:
    """The points in which the density would rise from 0 to its peak at its steepest: about the radius of a core."""
    most = max(1, points // 2)
    return most if steepest * most <= 1 else ceil(1 / steepest)


def _any_in_windows(flags: np.ndarray, width: int) -> np.ndarray:
    """Along the first axis, whether any is set in each run of `width`."""
    covered = 1
    while covered < width:
        shift = min(covered, width - covered)
        flags, covered = flags[:-shift] | flags[shift:], covered + shift
    return flags


def _flanked(bright: np.ndarray, axis: int, reach: int, halos: Halos) -> np.ndarray:
    """Which points have a bright one within reach on both sides along an axis."""
    before, after = (halos.beyond(bright, axis, reach, direction) for direction in (-1, 1))
    found = _any_in_windows(np.moveaxis(np.concatenate([before, bright, after], axis), axis, 0), reach + 1)
    return np.moveaxis(found[:-reach] & found[reach:], 0, axis)


def _enclosed(bright: np.ndarray, reaches: list[int], halos: Halos) -> np.ndarray:
    """Which points are flanked along two axes, as bright ones are. A vortex line may run along a third."""
    axes = np.zeros(bright.shape, np.uint8)
    for axis, reach in enumerate(reaches):
        for chunk in halos.chunks(1 if axis == 0 else 0):
            axes[chunk] += _flanked(bright[chunk], axis, reach, halos)
    return axes >= 2


def vortices(solution: Solution, peak: float) -> float:
    """Their number in two dimensions, and their length in three. `peak` is max|u|."""
    if not 0 < peak < inf:
        return 0.0
    grid, comm, values = solution.grid, solution.comm, solution.values()
    halos = Halos(comm, grid.shape, solution.engine.boxes[POINTS])
    bright, steepest = _survey(values, peak, halos)
    reaches = list(map(_reach, np.max(comm.allgather(steepest), axis=0), grid.shape))
    counted, spacing, found = _enclosed(bright, reaches, halos), np.divide(grid.length, grid.shape), 0.0
    for chunk in halos.chunks(0):
        wide = _relative(_surroundings(values, chunk, halos), peak)
        found += _measure(wide, halos.corners(counted, chunk), spacing)
    return float(total(comm, found))
