"""How far to go along a direction of descent, on the sphere of a fixed mass."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Line:
    """The energy of (u + εd)/√(1 + nε²), where d is orthogonal to u, and n = ‖d‖²/‖u‖².

    The density changes by w·(δ₁, δ₂), with the weights w = (ε, ε²)/(1 + nε²). To second order in that change, the
    energy changes by linear·w + w·quadratic·w/2. That is exact while the potential is linear in the density.

    Where several masses are held fixed, each has its own n, and the arrays have a pair of entries for each.
    """

    n: np.ndarray
    linear: np.ndarray
    quadratic: np.ndarray

    @classmethod
    def of(cls, sums: Mapping[str, np.ndarray], uHu: np.ndarray) -> "Line":
        """From the sums of a descent, which hold the upper triangle of `quadratic`."""
        n, quadratic = sums["n"], np.zeros((2 * len(uHu),) * 2)
        rows, columns = np.triu_indices(len(quadratic))
        quadratic[rows, columns] = quadratic[columns, rows] = sums["quadratic"]
        return cls(n, np.ravel([2 * sums["r.d"], sums["d.Hd"] - n * uHu], "F"), quadratic)

    def _slope(self, epsilon: float) -> float:
        stretch = 1 + self.n * epsilon**2
        weights = np.ravel([epsilon / stretch, epsilon**2 / stretch], "F")
        their_slopes = np.ravel([(2 - stretch) / stretch**2, 2 * epsilon / stretch**2], "F")
        return float((self.linear + self.quadratic @ weights) @ their_slopes)

    def first_minimum(self, longest: float) -> float:
        """Its ε, at which ‖εd‖ is at most `longest` times ‖u‖."""
        end = longest / np.sqrt(self.n.max())
        low, high = 0.0, 1e-14 * end
        while high < end and self._slope(high) < 0:
            low, high = high, min(4 * high, end)
        for _ in range(20):
            middle = (low + high) / 2
            low, high = (middle, high) if self._slope(middle) < 0 else (low, middle)
        return float(high)
