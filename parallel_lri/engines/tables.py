"""Fourier multipliers, stored compactly and expanded one tile at a time."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from ..foundations.boxes import runs
from .decomposition import TILE
from .fft import aligned

Symbol = Callable[[np.ndarray], np.ndarray]


def _tile_buffers(row_ranges: Sequence[slice], n: int) -> list[np.ndarray]:
    buffer = aligned(max(rows.stop - rows.start for rows in row_ranges), n)
    return [buffer[: rows.stop - rows.start] for rows in row_ranges]


class Separable:
    """A product of one factor for each axis."""

    def __init__(self, factors: Sequence[np.ndarray], row_ranges: Sequence[slice]) -> None:
        leading = reduce(np.multiply, factors[:-1], np.ones(1, complex)).reshape(-1, 1)
        self._leading = [leading[rows] for rows in row_ranges]
        self._last = factors[-1].astype(complex).ravel()
        self._buffers = _tile_buffers(row_ranges, len(self._last))

    def __getitem__(self, tile: int) -> np.ndarray:
        return np.multiply(self._leading[tile], self._last, self._buffers[tile])


class Radial:
    """A function of |k|². Lines along the last axis whose other wavenumbers have equal length share a row."""

    def __init__(self, symbol: Symbol, k: Sequence[np.ndarray], row_ranges: Sequence[slice]) -> None:
        leading, row_of = np.unique(sum((ki**2 for ki in k[:-1]), np.zeros(1)).ravel(), return_inverse=True)
        last, column_of = np.unique(k[-1].ravel() ** 2, return_inverse=True)
        self._table = aligned(len(leading), len(column_of))
        for rows in runs(0, len(leading), max(1, TILE // len(last))):
            self._table[rows] = symbol(leading[rows, None] + last)[:, column_of]
        self._rows = [row_of[rows] for rows in row_ranges]
        self._buffers = _tile_buffers(row_ranges, len(column_of))

    def __getitem__(self, tile: int) -> np.ndarray:
        # Any mode but "raise" spares NumPy a buffered copy.
        return self._table.take(self._rows[tile], 0, self._buffers[tile], "clip")
