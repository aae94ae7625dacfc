"""Fields that any rank can produce a part of."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..engines.base import Engine
from ..foundations.boxes import Box, pieces, relative, shape_of
from ..foundations.collective import together
from ..foundations.errors import InputError
from ..symbolic.symbols import Symbol

Pieces = Iterable[tuple[Box, ArrayLike]]


@dataclass(frozen=True)
class Source:
    """`pieces(box)` gives small boxes within `box`, and values for them. They add up; what they leave out is 0."""

    name: str
    pieces: Callable[[Box], Pieces]
    fourier: bool = False
    real_part: bool = False  # as a potential, drop an imaginary part instead of refusing it
    anywhere: Callable[[Sequence[Any]], Any] | None = None  # a formula's values at any coordinates
    moving: Callable[[Sequence[Symbol], Symbol], Symbol] | None = None  # as a formula of x and t, if it changes
    description: str = ""  # which part of a file it is, in words
    warnings: tuple[str, ...] = ()
    fingerprint: Callable[[], str] | None = None  # of a file's values; every rank must call it


def piecewise(name: str, values: Callable[[Box], ArrayLike], fourier: bool = False) -> Source:
    return Source(name, lambda box: ((piece, values(piece)) for piece in pieces(box)), fourier)


def everywhere(values: Symbol, x: Sequence[Symbol]) -> Symbol:
    """As a field, even if it depends on time alone."""
    return values if values.node.space else values * (x[0] == x[0])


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


def load(engine: Engine, field: Symbol, source: Source, as_factor: bool = False) -> None:
    array, box = engine.array(field), engine.boxes[field.node.space]
    if not as_factor:
        array.fill(0)
    with together(engine.comm), np.errstate(all="ignore"):
        for piece, values in source.pieces(box):
            local = relative(piece, box)
            total = array[local] * values if as_factor else array[local] + values
            if not (finite := np.isfinite(total)).all():
                index = (np.argwhere(~finite)[0] + [s.start for s in piece]).tolist()
                raise InputError(f"{source.name} is not finite at index {index}")
            array[local] = total
