"""The transform of a line of slots, as calls of butterflies.

A line is a view with the axes (i, j, slot, part, lane). Transforms work in place in a scratch line, which keeps
them in the first-level cache. Modes are then in digit-reversed order, unless they are sorted on their way in or out.
"""

from functools import cache
from math import prod
from typing import Any

import numpy as np

from . import butterflies
from .arrays import zeros
from .ir import Vectors
from .tape import Call

_PRIMES = (17, 19, 23, 29, 31)  # beyond the usual radices, but still cheaper than a convolution


@cache
def radices(n: int, largest: int) -> tuple[int, ...] | None:
    """The fewest and most even factors that have butterflies, if there are any."""
    if n <= largest or n in (11, 13, *_PRIMES):
        return (n,)
    firsts = (r for r in (*range(2, largest + 1), 11, 13, *_PRIMES) if n % r == 0)
    ways = [tuple(sorted((r, *rest))) for r in firsts if (rest := radices(n // r, largest))]
    return min(ways, key=lambda way: (len(way), sum(way)), default=None)


def _largest_radix(vectors: Vectors) -> int:
    return 12 if vectors.bytes == 64 else 8  # the widest vectors come with twice the registers


def _digit_reversed(factors: tuple[int, ...]) -> np.ndarray:
    """The mode at each position."""
    return np.arange(prod(factors)).reshape(factors[::-1]).T.ravel()


def _factors(vectors: Vectors, values: np.ndarray) -> np.ndarray:
    """Complex numbers as an operand that is the same for every tile."""
    return np.ascontiguousarray(values.reshape(1, 1, -1), f"c{2 * vectors.size}")


def scale(vectors: Vectors, source: np.ndarray, target: np.ndarray, by: np.ndarray, conjugate: bool = False) -> Call:
    n = source.shape[2]
    arguments = [word for line in (source, target, by) for word in (line, line.strides[2])]
    return Call(butterflies.scaling(vectors, by.ndim == 5, conjugate), [n, *arguments], n, n)


class CooleyTukey:
    def __init__(self, vectors: Vectors, factors: tuple[int, ...]) -> None:
        self._vectors, self._radices, self.n = vectors, factors, prod(factors)
        self.order = _digit_reversed(factors)
        self._twiddles = []
        for stage, radix in enumerate(factors[:-1]):
            m = prod(factors[stage + 1 :])
            turns = np.outer(np.arange(m), np.arange(radix)) / np.longdouble(m * radix)
            self._twiddles.append(_factors(vectors, np.exp(-8j * np.arctan(np.longdouble(1)) * turns)))

    def _stages(self, forward: bool, points: np.ndarray, scratch: np.ndarray, modes: np.ndarray | None) -> list[Call]:
        vectors, n, (*outer, last) = self._vectors, self.n, self._radices
        calls, before = [], points
        for stage, radix in enumerate(outer):
            m = prod(self._radices[stage + 1 :])
            sides: list[Any] = [
                word for line in (before, scratch)[:: 1 if forward else -1] for word in (line, line.strides[2])
            ]
            arguments = [n // (radix * m), m, *sides, self._twiddles[stage]]
            calls.append(Call(butterflies.twiddled(vectors, radix, forward), arguments, n // radix, 3 * n))
            before = scratch
        starts = np.arange(0, n, last).reshape(1, 1, -1)
        near: list[Any] = [before, before.strides[2], starts, 1]
        far: list[Any] = [scratch, scratch.strides[2], starts, 1]
        if modes is not None:
            far = [modes, modes.strides[2], self.order[starts], n // last]
        arguments = [n // last, *(near + far if forward else far + near)]
        calls.append(Call(butterflies.innermost(vectors, last, forward), arguments, n // last, 2 * n))
        return calls

    def forward(self, points: np.ndarray, scratch: np.ndarray, modes: np.ndarray | None = None) -> list[Call]:
        """Into `modes` in FFT order; without them, into `scratch` in the order `order`."""
        return self._stages(True, points, scratch, modes)

    def inverse(self, points: np.ndarray, scratch: np.ndarray, modes: np.ndarray | None = None) -> list[Call]:
        """The way back."""
        return self._stages(False, points, scratch, modes)[::-1]


def _convolution_length(n: int, vectors: Vectors) -> int:
    def cost(m: int) -> float:
        factors = radices(m, _largest_radix(vectors))
        return m * sum(2 + r % 2 * r / 4 for r in factors) if factors else np.inf

    least = 2 * n - 1
    return min((odd << (-(-least // odd) - 1).bit_length() for odd in (1, 3, 5, 7, 9, 15, 25, 27, 45)), key=cost)


class Bluestein:
    """Any length, as a convolution with a chirp, on the same butterflies."""

    def __init__(self, vectors: Vectors, n: int) -> None:
        self._vectors, self.n, self.order = vectors, n, np.arange(n)
        self._long = long = line_transform(_convolution_length(n, vectors), vectors)
        chirp = np.exp(-1j * np.pi / n * (np.arange(n) ** 2 % (2 * n)))
        response = np.zeros(long.n, complex)
        response[:n], response[:-n:-1] = chirp.conj(), chirp[1:].conj()
        self._chirp = _factors(vectors, chirp)
        self._response = _factors(vectors, np.fft.fft(response, norm="forward")[long.order])
        # The first line's tail is the zero padding, and is never written.
        self._padded, self._scratch = (zeros((1, 1, long.n, 2, vectors.lanes), vectors.dtype) for _ in range(2))

    def _convolve(self, source: np.ndarray, target: np.ndarray, conjugate: bool) -> list[Call]:
        vectors, padded, scratch = self._vectors, self._padded, self._scratch
        return [
            scale(vectors, source[:, :, : self.n], padded, self._chirp, conjugate),
            *self._long.forward(padded, scratch),
            scale(vectors, scratch, scratch, self._response, conjugate),
            *self._long.inverse(scratch, scratch),
            scale(vectors, scratch[:, :, : self.n], target, self._chirp, conjugate),
        ]

    def forward(self, points: np.ndarray, scratch: np.ndarray, modes: np.ndarray | None = None) -> list[Call]:
        return self._convolve(points, scratch if modes is None else modes, False)

    def inverse(self, points: np.ndarray, scratch: np.ndarray, modes: np.ndarray | None = None) -> list[Call]:
        return self._convolve(scratch if modes is None else modes, points, True)


def line_transform(n: int, vectors: Vectors) -> CooleyTukey | Bluestein:
    factors = radices(n, _largest_radix(vectors))
    return Bluestein(vectors, n) if factors is None else CooleyTukey(vectors, factors)
