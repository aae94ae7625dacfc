"""The periodic box, its points and its Fourier modes."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, pi, prod
from numbers import Integral, Real
from typing import Any

import numpy as np

from .boxes import Box, whole
from .errors import InputError

AXES = "xyz"


def _per_axis(value: Any) -> tuple[Any, ...]:
    return tuple(value) if np.iterable(value) and not isinstance(value, str) else (value,)


def _start(origin: Any, side: float) -> float:
    if isinstance(origin, str) and origin.strip().lower() in ("centre", "center"):
        return -side / 2
    if not isinstance(origin, Real) or not abs(float(origin)) < 1e9 * side:
        raise InputError(f'grid.origin must be "centre", or a number within 1e9 sides of 0, not {origin!r}')
    return float(origin)


@dataclass(frozen=True, init=False)
class Grid:
    """A periodic box with its points, x_j = origin + jL/N, and its Fourier modes, which are in FFT order.

    Args:
        shape: The number of points on each of one to three axes.
        length: The side L of the box: one for all axes, or one for each.
        dealias: The share of each axis's modes that is kept, such as 2/3.
        origin: The first point: one number for all axes, or one for each. "centre" is −L/2.
    """

    shape: tuple[int, ...]
    length: tuple[float, ...]
    dealias: float
    origin: tuple[float, ...]

    def __init__(
        self,
        shape: int | Sequence[int],
        length: float | Sequence[float] = 2 * pi,
        dealias: float = 1.0,
        origin: float | str | Sequence[float | str] = 0.0,
    ) -> None:
        sizes, sides = _per_axis(shape), _per_axis(length)
        if not 1 <= len(sizes) <= 3 or not all(isinstance(n, Integral) and 0 < int(n) < 2**31 for n in sizes):
            raise InputError(f"grid.shape must be 1 to 3 whole numbers from 1 to 2^31 - 1, not {list(sizes)}")
        if len(sides) not in (1, len(sizes)):
            raise InputError(f"grid.length has {len(sides)} values, but the grid has {len(sizes)} axes")
        if not all(isinstance(side, Real) and 1e-50 < float(side) < 1e50 for side in sides):
            raise InputError(f"grid.length must be positive, between 1e-50 and 1e50, not {list(sides)}")
        if not isinstance(dealias, Real) or not 0 < float(dealias) <= 1:
            raise InputError(f"grid.dealias must be above 0 and at most 1, not {dealias}")
        object.__setattr__(self, "shape", tuple(map(int, sizes)))
        object.__setattr__(self, "length", tuple(map(float, sides)) * (len(sizes) // len(sides)))
        object.__setattr__(self, "dealias", float(dealias))
        if len(starts := _per_axis(origin)) not in (1, len(sizes)):
            raise InputError(f"grid.origin has {len(starts)} values, but the grid has {len(sizes)} axes")
        object.__setattr__(self, "origin", tuple(map(_start, starts * len(sizes), self.length)))

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    @property
    def size(self) -> int:
        """The number of points."""
        return prod(self.shape)

    @property
    def volume(self) -> float:
        """The product of the sides."""
        return prod(self.length)

    @property
    def highest_modes(self) -> tuple[int, ...]:
        """The largest |mode number| kept on each axis."""
        if self.dealias == 1:
            return tuple(n // 2 for n in self.shape)
        # Strictly below the cut: at exactly N/4 a cubic term would still alias.
        return tuple(max(0, ceil(self.dealias * n / 2 - 1e-9) - 1) for n in self.shape)

    def coordinates(self, box: Box | None = None) -> tuple[np.ndarray, ...]:
        """The points along each axis, as arrays that are shaped to broadcast.

        Args:
            box: A slice for each axis, as `Solver.local_box` gives. By default it is the whole grid.
        """
        return tuple(
            a + j * L / n for j, n, L, a in zip(self._indices(box), self.shape, self.length, self.origin, strict=True)
        )

    def modes(self, box: Box | None = None) -> tuple[np.ndarray, ...]:
        """The signed mode numbers along each axis, shaped to broadcast. A Nyquist mode is at −N/2.

        Args:
            box: A slice for each axis, as `Solver.local_box` gives. By default it is the whole grid.
        """
        return tuple((j + n // 2) % n - n // 2 for j, n in zip(self._indices(box), self.shape, strict=True))

    def wavenumbers(self, box: Box | None = None) -> tuple[np.ndarray, ...]:
        """The wavenumbers along each axis, 2π/L times the `modes`, shaped to broadcast.

        Args:
            box: A slice for each axis, as `Solver.local_box` gives. By default it is the whole grid.
        """
        return tuple(m * (2 * pi / L) for m, L in zip(self.modes(box), self.length, strict=True))

    def _indices(self, box: Box | None) -> tuple[np.ndarray, ...]:
        return np.ix_(*(np.arange(s.start, s.stop, s.step) for s in box or whole(self.shape)))


def k_squared(grid: Grid, box: Box) -> np.ndarray:
    first, *rest = grid.wavenumbers(box)
    return sum((k * k for k in rest), first * first)


def shape_text(numbers: Sequence[object]) -> str:
    """A shape as people write it: 64 x 32."""
    return " x ".join(map(str, numbers))
