"""Fields that any rank can produce a part of."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..foundations.boxes import Box, pieces, relative, shape_of
from ..foundations.notices import Notice
from ..symbolic.stacks import Stack

Pieces = Iterable[tuple[Box, ArrayLike]]


@dataclass(frozen=True)
class LazyField:
    """A field that has not been loaded, of which any rank can ask for a part.

    `pieces(box)` gives small boxes within `box`, and values for them. They add up; what they leave out is 0.
    """

    name: str
    pieces: Callable[[Box], Pieces]
    fourier: bool = False
    real_part: bool = False  # as a potential, drop an imaginary part instead of refusing it
    anywhere: Callable[[Sequence[Any]], Any] | None = None  # its values at any coordinates, if it is a formula
    averaged: bool = False  # whether its values are means over the cells, and not that formula's at the points
    is_rough: bool = False  # whether its spectrum is a power law, which no grid holds
    description: str = ""  # which part of a file it is, in words
    warnings: tuple[Notice, ...] = ()
    fingerprint: Callable[[], str] | None = None  # of a file's values; every rank must call it
    earlier_steps: int = 0  # that runs have taken to make it, if it is from one of our files


LazyFields = LazyField | Stack  # with components, one for each; or one that serves them all


def piecewise(name: str, values: Callable[[Box], ArrayLike], fourier: bool = False) -> LazyField:
    return LazyField(name, lambda box: ((piece, values(piece)) for piece in pieces(box)), fourier)


def assembled(parts: Pieces, box: Box) -> np.ndarray:
    out = np.zeros(shape_of(box), complex)
    for piece, values in parts:
        out[relative(piece, box)] += values
    return out


def _runs_of_modes(wanted: slice, stored: int, n: int, centred: bool) -> list[tuple[slice, int]]:
    """Modes that both sizes of an axis have: where each run is stored, and how much further on it is wanted."""
    fewer, zero, runs = min(n, stored), stored // 2 * centred, []
    for start, stop, shift in (0, (fewer + 1) // 2, -zero), (n - fewer // 2, n, n - (zero if centred else stored)):
        start, stop = max(start, wanted.start), min(stop, wanted.stop)
        if start < stop:
            runs.append((slice(start - shift, stop - shift), shift))
    return runs


def common_modes(
    read: Callable[[Box], Pieces], stored: Sequence[int], shape: Sequence[int], centred: bool = False
) -> Callable[[Box], Pieces]:
    """Coefficients of the shape `stored`, in FFT order or `centred` as by fftshift, as those of another shape."""

    def mapped(box: Box) -> Pieces:
        for block in product(*map(_runs_of_modes, box, stored, shape, [centred] * len(box))):
            where, shifts = zip(*block, strict=True)
            for piece, values in read(where):
                yield tuple(slice(s.start + n, s.stop + n) for s, n in zip(piece, shifts, strict=True)), values

    return mapped
