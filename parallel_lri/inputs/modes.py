"""Real functions of the mode whose values at −k matter too, such as a dispersion or a kernel."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import pi
from typing import Any

import numpy as np

from ..foundations.boxes import Box
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from .arguments import Arguments
from .fields import of_wavenumbers
from .lazy_fields import LazyField
from .parameters import substituted

Modes = Sequence[np.ndarray]  # signed mode numbers along each axis, shaped to broadcast
_SAMPLES = {1: 1024, 2: 48, 3: 12}  # along an axis, for each sign and each of two spacings


@dataclass(frozen=True)
class Samples:
    """A function's values at a bounded number of the modes that a grid keeps, among them the lowest and the highest."""

    values: np.ndarray
    mirrored: np.ndarray  # the values at −k
    k: np.ndarray  # |k|
    reach: np.ndarray  # how far out each mode lies, from 0 to 1, along the axis on which it lies furthest


@dataclass(frozen=True)
class ModeFunction:
    """The user's formula, function or array. Its `lazy` checks their form, and `anywhere` takes any modes."""

    grid: Grid
    lazy: LazyField
    anywhere: Callable[[Modes], Any]

    @classmethod
    def read(cls, name: str, data: Any, arguments: Arguments) -> "ModeFunction":
        grid = arguments.grid
        lazy = arguments.field(name, data, fourier=True)
        if isinstance(data, str):
            formula = of_wavenumbers(name, substituted(data, arguments.parameters), grid)
            return cls(grid, lazy, lambda modes: formula(_wavenumbers(modes, grid)))
        if callable(data):
            return cls(grid, lazy, lambda modes: data(*_wavenumbers(modes, grid)))
        list(lazy.pieces((slice(0, 1),) * grid.ndim))  # refuses an array of the wrong shape
        array = np.broadcast_to(data, grid.shape)
        return cls(grid, lazy, lambda modes: array[tuple(modes)])

    def at(self, modes: Modes) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.broadcast_to(np.asarray(self.anywhere(modes), complex), np.broadcast(*modes).shape)

    def at_zero(self) -> complex:
        return complex(self.at(np.ix_(*[[0]] * self.grid.ndim)).item())

    def opposite(self, modes: Modes) -> list[np.ndarray]:
        """−k as the grid has it: a Nyquist mode is its own opposite."""
        return [np.where(2 * m == -n, m, -m) for m, n in zip(modes, self.grid.shape, strict=True)]

    def pieces(self, box: Box) -> Iterator[tuple[Box, np.ndarray, np.ndarray]]:
        """Small boxes, with the values at k and at −k."""
        for piece, _ in self.lazy.pieces(box):
            modes = self.grid.modes(piece)
            yield piece, self.at(modes), self.at(self.opposite(modes))

    def samples(self) -> Samples:
        """A value that is not finite counts as 0."""
        grid = self.grid
        modes = np.ix_(*(_spread(n, top, grid.ndim) for n, top in zip(grid.shape, grid.highest_modes, strict=True)))
        values, mirrored = (np.nan_to_num(self.at(m).real, posinf=0, neginf=0) for m in (modes, [-m for m in modes]))
        reaches = np.broadcast_arrays(*(abs(m) / max(abs(m).max(), 1) for m in modes))
        k = np.sqrt(sum(k * k for k in _wavenumbers(modes, grid)))
        return Samples(values, mirrored, k, np.max(reaches, axis=0))

    def require_sound(self, piece: Box, values: np.ndarray, size: float, if_complex: str = "") -> None:
        """Refuse values that are not finite, or not real beside the function's `size`."""
        if (wrong := ~np.isfinite(values)).any():
            raise InputError(f"{self.lazy.name} is not finite at {self.place(piece, wrong)}")
        if (wrong := abs(values.imag) > 1e-12 * size).any():
            raise InputError(f"{self.lazy.name} is not real at {self.place(piece, wrong)}", advice=if_complex)

    def place(self, piece: Box, chosen: np.ndarray) -> str:
        """The first of the chosen modes of a piece, in words."""
        first = np.argwhere(chosen)[0]
        k = ", ".join(f"{line.ravel()[i]:.6g}" for line, i in zip(self.grid.wavenumbers(piece), first, strict=True))
        return f"k = ({k})" if self.grid.ndim > 1 else f"k = {k}"


def _wavenumbers(modes: Modes, grid: Grid) -> list[np.ndarray]:
    return [m * (2 * pi / L) for m, L in zip(modes, grid.length, strict=True)]


def _spread(n: int, highest: int, ndim: int) -> np.ndarray:
    """Mode numbers of both signs, evenly spaced and also crowded near 0. The Nyquist mode is left out."""
    top = min(highest, (n - 1) // 2)
    sizes = np.rint([np.linspace(0, top, _SAMPLES[ndim]), np.geomspace(1, top + 1, _SAMPLES[ndim]) - 1]).astype(int)
    return np.unique([sizes, -sizes])
