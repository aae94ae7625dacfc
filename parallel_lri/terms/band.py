"""What the guards and the search for a ground state need to know of a dispersion."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log2, pi

import numpy as np

from ..foundations.grid import Grid
from ..inputs.modes import Samples


@dataclass(frozen=True)
class Band:
    """Figures of ω over the modes that a grid keeps. Its even part is (ω(k) + ω(−k))/2 − ω(0)."""

    lowest: float
    highest: float
    slowest: float  # the least size of the even part, beyond k = 0
    fastest: float  # its greatest size
    has_minimum: bool  # whether ω is least well inside the grid, so that a finer grid would find the same
    order: float = 2.0  # the power of |k| that the even part grows like
    fastest_odd: float = 0.0  # the greatest size of the odd part
    mixing: float = 0.0  # the fastest rate at which a coupling mixes components

    @classmethod
    def spanning(cls, bands: Sequence["Band"], mixing: float) -> "Band":
        """Of several components together."""
        return cls(
            lowest=min(band.lowest for band in bands),
            highest=max(band.highest for band in bands),
            slowest=min(band.slowest for band in bands),
            fastest=max(band.fastest for band in bands),
            has_minimum=all(band.has_minimum for band in bands),
            order=max(band.order for band in bands),
            fastest_odd=max(band.fastest_odd for band in bands),
            mixing=mixing,
        )

    @classmethod
    def of_parabola(cls, alpha: float, grid: Grid) -> "Band":
        k2 = sum((2 * pi * mode / L) ** 2 for mode, L in zip(grid.highest_modes, grid.length, strict=True))
        slowest = abs(alpha) * (2 * pi / max(grid.length)) ** 2
        return cls(min(alpha * k2, 0), max(alpha * k2, 0), slowest, abs(alpha) * k2, alpha > 0)

    @classmethod
    def of_samples(cls, samples: Samples, at_zero: float) -> "Band":
        omega, reach = samples.values, samples.reach
        even, odd = abs((omega + samples.mirrored) / 2 - at_zero), abs(omega - samples.mirrored) / 2
        fastest, within_half = float(even.max()), float(even[reach <= 0.5].max())
        return cls(
            lowest=float(omega.min()),
            highest=float(omega.max()),
            slowest=float(np.min(even, where=even > 1e-14 * fastest, initial=fastest)),
            fastest=fastest,
            has_minimum=bool(np.min(omega, where=reach > 2 / 3, initial=np.inf) > omega.min()),
            order=log2(fastest / within_half) if within_half else 0.0,
            fastest_odd=float(odd.max()),
        )
