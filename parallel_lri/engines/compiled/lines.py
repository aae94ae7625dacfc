"""The transform of a line of slots, as calls of butterflies.

A line is a view with the axes (i, j, slot, part, lane). Transforms work in place in a scratch line, which keeps
them in the first-level cache. Modes are then in digit-reversed order, unless they are sorted on their way in or out.
"""

from abc import ABC, abstractmethod
from functools import cache
from math import inf, prod

import numpy as np

from ...foundations.boxes import ceil_div
from . import butterflies
from .arrays import zeros
from .ir import Vectors
from .tape import Call

_LARGE_PRIMES = (11, 13, 17, 19, 23, 29, 31)  # their butterflies are slow, but still cheaper than a convolution


class LineTransform(ABC):
    """The unnormalised transform of lines of `n` slots. In a scratch line, slot s holds the mode `order[s]`."""

    n: int
    order: np.ndarray

    @abstractmethod
    def forward(self, points: np.ndarray, scratch: np.ndarray, modes: np.ndarray | None = None) -> list[Call]:
        """From `points` into `modes`, in FFT order. Without `modes`, the result stays in `scratch`."""

    @abstractmethod
    def inverse(self, points: np.ndarray, scratch: np.ndarray, modes: np.ndarray | None = None) -> list[Call]:
        """The way back, from `modes` or `scratch` into `points`."""


def line_transform(n: int, vectors: Vectors) -> LineTransform:
    radices = _radices(n, _largest_radix(vectors))
    return Bluestein(vectors, n) if radices is None else CooleyTukey(vectors, radices)


@cache
def _radices(n: int, largest: int) -> tuple[int, ...] | None:
    """The fewest and most nearly equal factors that have butterflies, if there are any."""
    if n <= largest or n in _LARGE_PRIMES:
        return (n,)
    factors = (radix for radix in (*range(2, largest + 1), *_LARGE_PRIMES) if n % radix == 0)
    ways = [tuple(sorted((radix, *rest))) for radix in factors if (rest := _radices(n // radix, largest))]
    return min(ways, key=lambda way: (len(way), sum(way)), default=None)


def _largest_radix(vectors: Vectors) -> int:
    # Radix 16 would need fewer stages, but it is slower, because its values do not fit in the registers.
    return 12 if vectors.bytes == 64 else 8  # the widest vectors come with twice the registers


def _for_every_tile(vectors: Vectors, numbers: np.ndarray) -> np.ndarray:
    """Complex numbers as an argument that does not depend on i or j."""
    return np.ascontiguousarray(numbers.reshape(1, 1, -1), f"c{2 * vectors.itemsize}")


def _with_stride(line: np.ndarray) -> tuple[np.ndarray, int]:
    """A line as two arguments: where it starts, and the bytes from one slot to the next."""
    return line, line.strides[2]


def scale(vectors: Vectors, source: np.ndarray, target: np.ndarray, by: np.ndarray, conjugate: bool = False) -> Call:
    """Multiply a line by another line, or by one number for each slot."""
    n, by_lane = source.shape[2], by.ndim == source.ndim
    arguments = n, *_with_stride(source), *_with_stride(target), *_with_stride(by)
    return Call(butterflies.scaling(vectors, by_lane, conjugate), arguments, iterations=n, cost=n)


class CooleyTukey(LineTransform):
    """A length that is a product of radices, with one stage of butterflies for each."""

    def __init__(self, vectors: Vectors, radices: tuple[int, ...]) -> None:
        self._vectors, self._radices, self.n = vectors, radices, prod(radices)
        self.order = np.arange(self.n).reshape(radices[::-1]).T.ravel()  # digit reversal
        # The first slot of each butterfly of the last stage, in a scratch line and among sorted modes. That stage runs
        # backwards: it begins with what is still in the first-level cache, and ends where the next call begins.
        self._starts = np.arange(self.n - radices[-1], -1, -radices[-1]).reshape(1, 1, -1)
        self._sorted_starts = self.order[self._starts]
        self._twiddles = [self._twiddle_factors(stage) for stage in range(len(radices) - 1)]

    def forward(self, points: np.ndarray, scratch: np.ndarray, modes: np.ndarray | None = None) -> list[Call]:
        return self._stages(points, scratch, modes, forward=True)

    def inverse(self, points: np.ndarray, scratch: np.ndarray, modes: np.ndarray | None = None) -> list[Call]:
        return self._stages(points, scratch, modes, forward=False)[::-1]

    def _spacing(self, stage: int) -> int:
        """How far apart the slots of one butterfly are."""
        return prod(self._radices[stage + 1 :])

    def _twiddle_factors(self, stage: int) -> np.ndarray:
        """They are computed in extended precision, so that each is rounded only once."""
        radix, spacing = self._radices[stage], self._spacing(stage)
        turns = np.outer(np.arange(spacing), np.arange(radix)) / np.longdouble(spacing * radix)
        quarter_pi = np.arctan(np.longdouble(1))
        return _for_every_tile(self._vectors, np.exp(-8j * quarter_pi * turns))

    def _stages(self, points: np.ndarray, scratch: np.ndarray, modes: np.ndarray | None, forward: bool) -> list[Call]:
        """The calls in order from the points to the modes, whichever way the values go."""
        calls, line = [], points
        for stage in range(len(self._radices) - 1):
            calls.append(self._twiddled(stage, line, scratch, forward))
            line = scratch
        return [*calls, self._innermost(line, scratch, modes, forward)]

    def _twiddled(self, stage: int, points_side: np.ndarray, modes_side: np.ndarray, forward: bool) -> Call:
        n, radix, spacing = self.n, self._radices[stage], self._spacing(stage)
        source, target = (points_side, modes_side) if forward else (modes_side, points_side)
        arguments = n // (radix * spacing), spacing, *_with_stride(source), *_with_stride(target), self._twiddles[stage]
        return Call(butterflies.twiddled(self._vectors, radix, forward), arguments, iterations=n // radix, cost=3 * n)

    def _innermost(self, line: np.ndarray, scratch: np.ndarray, modes: np.ndarray | None, forward: bool) -> Call:
        radix = self._radices[-1]
        count = self.n // radix
        points_side = *_with_stride(line), self._starts, 1
        if modes is None:
            modes_side = *_with_stride(scratch), self._starts, 1
        else:
            modes_side = *_with_stride(modes), self._sorted_starts, count
        source, target = (points_side, modes_side) if forward else (modes_side, points_side)
        routine = butterflies.innermost(self._vectors, radix, forward)
        return Call(routine, (count, *source, *target), iterations=count, cost=2 * self.n)


class Bluestein(LineTransform):
    """Any length, as a convolution with a chirp, which a longer transform computes."""

    def __init__(self, vectors: Vectors, n: int) -> None:
        self._vectors, self.n, self.order = vectors, n, np.arange(n)
        self._longer = longer = line_transform(_convolution_length(n, vectors), vectors)
        chirp = np.exp(-1j * np.pi / n * (np.arange(n) ** 2 % (2 * n)))
        response = np.zeros(longer.n, complex)
        response[:n], response[:-n:-1] = chirp.conj(), chirp[1:].conj()
        self._chirp = _for_every_tile(vectors, chirp)
        self._response = _for_every_tile(vectors, np.fft.fft(response, norm="forward")[longer.order])
        shape = 1, 1, longer.n, 2, vectors.lanes
        self._padded = zeros(shape, vectors.dtype)  # only its first n slots are ever written, so the rest stay 0
        self._scratch = zeros(shape, vectors.dtype)

    def forward(self, points: np.ndarray, scratch: np.ndarray, modes: np.ndarray | None = None) -> list[Call]:
        return self._convolve(points, scratch if modes is None else modes, conjugate=False)

    def inverse(self, points: np.ndarray, scratch: np.ndarray, modes: np.ndarray | None = None) -> list[Call]:
        return self._convolve(scratch if modes is None else modes, points, conjugate=True)

    def _convolve(self, source: np.ndarray, target: np.ndarray, conjugate: bool) -> list[Call]:
        vectors, padded, scratch = self._vectors, self._padded, self._scratch
        return [
            scale(vectors, source[:, :, : self.n], padded, self._chirp, conjugate),
            *self._longer.forward(padded, scratch),
            scale(vectors, scratch, scratch, self._response, conjugate),
            *self._longer.inverse(scratch, scratch),
            scale(vectors, scratch[:, :, : self.n], target, self._chirp, conjugate),
        ]


def _convolution_length(n: int, vectors: Vectors) -> int:
    """The cheapest length of at least 2n − 1, among small odd numbers times a power of two."""

    def cost(length: int) -> float:
        radices = _radices(length, _largest_radix(vectors))
        if radices is None:
            return inf
        return length * sum(2 + radix / 4 if radix % 2 else 2 for radix in radices)  # odd radices take more work

    def doubled_until_long_enough(odd: int) -> int:
        return odd << (ceil_div(2 * n - 1, odd) - 1).bit_length()

    return min(map(doubled_until_long_enough, (1, 3, 5, 7, 9, 15, 25, 27, 45)), key=cost)
