"""Integrals and norms of a field, as formulas."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import sqrt

import numpy as np

from ..engines.base import Formulas
from ..foundations.grid import AXES, Grid
from ..schemes.scheme import Field, Step, Terms
from ..symbolic.graph import MODES
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import abs2

# Each gives the square of the weight of H^s, from |k|².
WEIGHTS = {"sobolev": lambda k2, s: (1 + k2) ** s, "paper": lambda k2, s: (1 + np.sqrt(k2)) ** (2 * s)}


def squared_norm(symbolic: SymbolicGrid, u_hat: Field, s: float = 0, weight: str = "sobolev") -> Field:
    """Of H^s, over the volume."""
    return symbolic.sum(WEIGHTS[weight](symbolic.k2, s) * abs2(u_hat))


def integrals(symbolic: SymbolicGrid, terms: Terms, u_hat: Field, norms: Sequence[float]) -> Formulas:
    """The sums from which `Measures.of` makes its numbers."""
    s, grid = Step(symbolic, terms), symbolic.grid
    power, density = abs2(u_hat), abs2(s.ifft(u_hat))
    outer = symbolic.lines(
        MODES, [3 * abs(m) > 2 * top for m, top in zip(grid.modes(), grid.highest_modes, strict=True)]
    )
    return Formulas.of(
        results=[
            s.sum(power),
            s.sum(s.k2 * power),
            s.sum(s.V(s.t) * density),
            s.sum(density**2),
            s.max(density),
            *(s.sum(k * power) for k in s.k),
            *(s.sum(third * power) for third in outer),
            *(squared_norm(symbolic, u_hat, exponent) for exponent in norms),
        ]
    )


@dataclass(frozen=True)
class Measures:
    row: dict[str, float]  # of diagnostics.csv, without its step and time
    tail: float  # the largest share of the mass in the outer third of an axis's kept modes
    scale: float  # the sum of the sizes of the energy's parts
    budget: dict[str, float]  # the columns of losses and forcing

    def exchanged(self, name: str) -> list[float]:
        """The mass or the energy that each loss and the forcing have put in."""
        return [value for column, value in self.budget.items() if column.startswith(f"{name}_by_")]

    def unexplained(self, name: str) -> float:
        return self.row[name] - sum(self.exchanged(name))

    @classmethod
    def of(
        cls,
        sums: Sequence[float],
        grid: Grid,
        lam: float,
        alpha: float,
        norms: Sequence[float],
        budget: dict[str, float],
    ) -> "Measures":
        power, gradient, trapped, quartic, peak, *rest = map(float, sums)
        volume, cell, d = grid.volume, grid.volume / grid.size, grid.ndim
        parts = {
            "kinetic": alpha * volume * gradient,
            "potential": cell * trapped,
            "interaction": -lam / 2 * cell * quartic,
        }
        row = {
            "mass": volume * power,
            "energy": sum(parts.values()),
            **parts,
            **{f"momentum_{axis}": volume * p for axis, p in zip(AXES, rest[:d], strict=False)},
            "max_abs": sqrt(max(peak, 0)),
            **{f"norm_h{s:g}": sqrt(volume * square) for s, square in zip(norms, rest[2 * d :], strict=True)},
            **budget,
        }
        return cls(row, max(rest[d : 2 * d]) / power if power else 0.0, sum(map(abs, parts.values())), budget)
