"""Integrals and norms of a field, as formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import isfinite, sqrt

import numpy as np

from ..foundations.grid import AXES, Grid
from ..symbolic.graph import MODES
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import TIME, Field, abs2, node_of
from ..terms.equation import Equation
from .programs import Sums

ENERGIES = "kinetic", "potential", "interaction"  # every row has these columns, and each term adds to one
# Each gives the square of the weight of H^s, from |k|².
WEIGHTS = {"sobolev": lambda k2, s: (1 + k2) ** s, "paper": lambda k2, s: (1 + np.sqrt(k2)) ** (2 * s)}


def squared_norm(symbolic: SymbolicGrid, u_hat: Field, s: float = 0, weight: str = "sobolev") -> Field:
    """Of H^s, over the volume."""
    return symbolic.sum(WEIGHTS[weight](symbolic.k2, s) * abs2(u_hat))


def _mean(s: SymbolicGrid, density: Field) -> Field:
    """Over the box, of a density at the points or, by Parseval's identity, at the modes."""
    return s.sum(density if node_of(density).space == MODES else density * (1 / s.grid.size))


def energies(s: SymbolicGrid, equation: Equation, u_hat: Field) -> dict[str, Field]:
    """The parts of the energy, over the volume."""
    rho, parts = abs2(s.ifft(u_hat)), dict.fromkeys(ENERGIES, 0)
    for term in equation:
        if term.energy_column:
            parts[term.energy_column] += _mean(s, term.energy(s, u_hat, rho, TIME))
    return parts


def integrals(
    s: SymbolicGrid, equation: Equation, u_hat: Field, norms: Sequence[float], unbooked: Mapping[str, Field]
) -> Sums:
    """The sums from which `Measures.of` makes its numbers."""
    grid, power, rho = s.grid, abs2(u_hat), abs2(s.ifft(u_hat))
    rate = equation.rate(s, rho, TIME)
    outer = s.lines(MODES, [3 * abs(m) > 2 * top for m, top in zip(grid.modes(), grid.highest_modes, strict=True)])
    return Sums(
        {
            "mass": s.sum(power),
            **energies(s, equation, u_hat),
            "largest potential": s.max(abs(equation.potential(s, TIME))),
            "largest density": s.max(rho),
            "peak rate": s.max(rate),
            "bulk rate": s.mean(rate * rho),
            "mean rate": s.mean(equation.stiffness(s, rho, TIME)),
            **{f"momentum_{axis}": s.sum(k * power) for axis, k in zip(AXES, s.k, strict=False)},
            **{f"tail_{axis}": s.sum(third * power) for axis, third in zip(AXES, outer, strict=False)},
            **{f"norm {exponent!r}": squared_norm(s, u_hat, exponent) for exponent in norms},
            **unbooked,
        }
    )


@dataclass(frozen=True)
class Rates:
    """How fast the nonlinear terms act. For the cubic term, each is |λ| times a density."""

    peak: float  # where they are fastest
    bulk: float  # on average over the mass
    mean: float  # on a short ripple, on average over the box


@dataclass(frozen=True)
class Measures:
    """The diagnostics of one state."""

    row: dict[str, float]  # of diagnostics.csv, without its step and time
    tail: float  # the largest share of the mass in the outer third of an axis's kept modes
    scale: float  # the sum of the sizes of the energy's parts
    largest_potential: float  # max|V|
    budget: dict[str, float]  # the columns of losses and forcing
    rates: Rates

    @classmethod
    def of(cls, sums: Mapping[str, float], grid: Grid, norms: Sequence[float], budget: dict[str, float]) -> "Measures":
        volume, axes = grid.volume, AXES[: grid.ndim]
        budget = {column: total + volume * sums.get(column, 0.0) for column, total in budget.items()}
        parts = {name: volume * sums[name] for name in ENERGIES}
        row = {
            "mass": volume * sums["mass"],
            "energy": sum(parts.values()),
            **parts,
            **{f"momentum_{axis}": volume * sums[f"momentum_{axis}"] for axis in axes},
            "max_abs": sqrt(max(sums["largest density"], 0)),
            **{f"norm_h{exponent:g}": sqrt(volume * sums[f"norm {exponent!r}"]) for exponent in norms},
            **budget,
        }
        tail = max(sums[f"tail_{axis}"] for axis in axes) / sums["mass"] if sums["mass"] else 0.0
        rates = Rates(sums["peak rate"], sums["bulk rate"] / (sums["mass"] or 1), sums["mean rate"])
        # Local and long-range forces may cancel in the interaction energy.
        scale = (
            abs(parts["kinetic"])
            + abs(parts["potential"])
            + max(abs(parts["interaction"]), row["mass"] * rates.bulk / 2)
        )
        return cls(row, tail, scale, sums["largest potential"], budget, rates)

    @property
    def finite(self) -> bool:
        return all(map(isfinite, self.row.values()))

    def exchanged(self, name: str) -> list[float]:
        """The mass or the energy that each loss and the forcing have put in."""
        return [value for column, value in self.budget.items() if column.startswith(f"{name}_by_")]

    def unexplained(self, name: str) -> float:
        return self.row[name] - sum(self.exchanged(name))
