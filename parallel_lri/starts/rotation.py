"""Rotation about the z axis, x = y = 0: first guesses for a cloud with vortices."""

from math import isqrt, pi, sqrt

import numpy as np

from ..foundations.boxes import Box
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..inputs.lazy_fields import LazyField, piecewise


def require_axis(grid: Grid) -> None:
    if grid.ndim == 1 or 1 in grid.shape[:2]:
        raise InputError("a rotation needs two or three dimensions")
    if not all(a < 0 < a + L for a, L in zip(grid.origin[:2], grid.length, strict=False)):
        raise InputError(
            "the axis of a rotation is x = y = 0, which is not inside the box", advice='Set grid.origin = "centre"'
        )


def rigid_count(rotation: float, alpha: float, radius: float) -> float:
    """Feynman's rule: the vortices that a disc would hold if it turned rigidly. A real cloud holds fewer."""
    return abs(rotation) * radius**2 / (2 * alpha)


def lattice(count: int, rotation: float, alpha: float) -> np.ndarray:
    """The most compact patch of so many points x + iy of a triangular lattice, at the density of Feynman's rule."""
    steps = np.arange(-(reach := 3 + isqrt(count)), reach + 1)
    places, patches = np.add.outer(steps, steps * np.exp(1j * pi / 3)).ravel(), []
    for centre in 0, 0.5, (1 + np.exp(1j * pi / 3)) / 3:  # on a point, between two, or between three
        patch = places[np.argsort(abs(places - centre).round(9), kind="stable")[:count]]
        patches.append(patch - patch.mean())
    spacing = sqrt(4 * pi * alpha / (sqrt(3) * abs(rotation)))
    return spacing * min(patches, key=lambda patch: round(np.sum(abs(patch) ** 2), 9))


def vortices_at(places: np.ndarray, rotation: float, grid: Grid) -> LazyField:
    """A factor with a vortex at each place, which turns in the sense of the rotation."""
    core = max(L / n for L, n in zip(grid.length[:2], grid.shape, strict=False))

    def values(box: Box) -> np.ndarray:
        x, y, *_ = grid.coordinates(box)
        factor = np.ones_like(z := x + 1j * y)
        for place in places:
            factor *= (z - place) / np.hypot(abs(z - place), core)
        return factor if rotation > 0 else factor.conj()

    return piecewise("the vortices", values)
