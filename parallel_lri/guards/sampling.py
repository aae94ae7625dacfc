"""Looking at a user's formula in one process, at a bounded number of points."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..foundations.grid import Grid

Function = Callable[[Sequence[Any]], Any]  # of the coordinates, one array for each axis
_MOST_SAMPLES = {1: 4096, 2: 256, 3: 40}  # along an axis


def sample_lines(grid: Grid) -> list[np.ndarray]:
    """Coordinates along each axis, from one face of the box to the other."""
    return [
        np.linspace(a, a + L, min(n, _MOST_SAMPLES[grid.ndim]) + 1)
        for a, L, n in zip(grid.origin, grid.length, grid.shape, strict=True)
    ]


def sampled(function: Function, lines: Sequence[Any]) -> np.ndarray:
    """On the product of the lines. A value that is not finite counts as 0."""
    with np.errstate(all="ignore"):
        values = np.broadcast_to(function(np.ix_(*lines)), [len(line) for line in lines])
    return np.where(np.isfinite(values), values, 0)


def on_faces(function: Function, grid: Grid, axis: int, stretches: Sequence[float]) -> np.ndarray:
    """On both faces of the box along an axis, when it is stretched about its middle by each of those factors."""
    lines, half = sample_lines(grid), grid.length[axis] / 2
    lines[axis] = grid.origin[axis] + half + half * np.outer(stretches, [-1, 1]).ravel()
    return sampled(function, lines)


def real_axes(grid: Grid) -> list[int]:
    return [axis for axis, n in enumerate(grid.shape) if n > 1]


def even_picks(grid: Grid, most: int | None = None) -> list[np.ndarray]:
    """At most so many indices along each axis, evenly spread."""
    most = most or _MOST_SAMPLES[grid.ndim]
    return [np.arange(min(n, most)) * n // min(n, most) for n in grid.shape]
