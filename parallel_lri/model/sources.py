"""Fields that any rank can produce a part of."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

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
    length: tuple[float, ...] | None = None  # the sides of the box, if it has one of its own
    warnings: tuple[str, ...] = ()


def piecewise(name: str, values: Callable[[Box], ArrayLike], fourier: bool = False) -> Source:
    return Source(name, lambda box: ((piece, values(piece)) for piece in pieces(box)), fourier)


def assembled(parts: Pieces, box: Box) -> np.ndarray:
    out = np.zeros(shape_of(box), complex)
    for piece, values in parts:
        out[relative(piece, box)] += values
    return out


def load(engine: Engine, field: Symbol, source: Source) -> None:
    array, box = engine.array(field), engine.boxes[field.node.space]
    array.fill(0)
    with together(engine.comm), np.errstate(all="ignore"):
        for piece, values in source.pieces(box):
            local = relative(piece, box)
            total = array[local] + values
            if not (finite := np.isfinite(total)).all():
                index = (np.argwhere(~finite)[0] + [s.start for s in piece]).tolist()
                raise InputError(f"{source.name} is not finite at index {index}")
            array[local] = total
