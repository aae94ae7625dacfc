"""Sums over shells of modes."""

from collections.abc import Callable
from functools import lru_cache
from math import hypot, pi

import numpy as np

from ..engines.base import Engine
from ..foundations.boxes import pieces, relative
from ..foundations.collective import total
from ..foundations.grid import Grid, k_squared
from ..symbolic.graph import MODES, abs2
from ..symbolic.symbols import Symbol


def shells(grid: Grid) -> np.ndarray:
    """The |k| at the middle of each shell: 0, 1, 2, ... times 2π/L on a cube.

    In general the width is that which gives the finest axis as many shells as the longest one has modes.
    """
    highest = [2 * pi / L * (n // 2) for n, L in zip(grid.shape, grid.length, strict=True)]
    width = max(highest) / (max(grid.shape) // 2) if grid.size > 1 else 1.0
    return width * np.arange(max(2, int(hypot(*highest) / width + 0.5 + 1e-9) + 1))


@lru_cache(2)  # all the pieces of a small grid, where this would be most of the work
def _shell_of(grid: Grid, width: float, ranges: tuple[tuple[int, int], ...]) -> np.ndarray:
    return (np.sqrt(k_squared(grid, tuple(slice(*pair) for pair in ranges))) / width + 0.5).astype(np.intp).ravel()


@np.errstate(all="ignore")
def spectrum(engine: Engine, field: Symbol, density: Callable[[np.ndarray], np.ndarray] = abs2) -> np.ndarray:
    """The volume times the sum over each shell: by default, its mass."""
    grid, box, array = engine.grid, engine.boxes[MODES], engine.array(field)
    k = shells(grid)
    sums = np.zeros(len(k))
    for piece in pieces(box):
        shell = _shell_of(grid, k[1], tuple((s.start, s.stop) for s in piece))
        sums += np.bincount(shell, density(np.asarray(array[relative(piece, box)], complex)).ravel(), len(k))
    return grid.volume * total(engine.comm, sums)
