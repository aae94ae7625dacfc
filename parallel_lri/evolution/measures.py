"""Integrals and norms of a field, as formulas."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations
from math import isfinite, sqrt
from typing import Any

import numpy as np

from ..equation.equation import Equation
from ..equation.linear_part import rest_frequency
from ..equation.mixture import coupled_groups
from ..foundations.grid import AXES, Grid
from ..symbolic.graph import MODES
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import Stack, each, part, parts, total
from ..symbolic.symbols import TIME, Field, abs2, node_of
from .programs import Sums

EMPTY = 1e-9  # of the whole mass
_ROUND_OFF = 1e-4  # of the energy of a constant: a drift of 1% of this is still round-off in single precision
# Every row has these columns. Each term adds to one of them, or has its own.
ENERGIES = "kinetic", "potential", "interaction"
# Each gives the square of the weight of H^s, from |k|².
WEIGHTS = {"sobolev": lambda k2, s: (1 + k2) ** s, "paper": lambda k2, s: (1 + np.sqrt(k2)) ** (2 * s)}


def squared_norm(symbolic: SymbolicGrid, u_hat: Field, s: float = 0, weight: str = "sobolev") -> Field:
    """Of H^s, over the volume."""
    return symbolic.sum(WEIGHTS[weight](symbolic.k2, s) * abs2(u_hat))


def _mean(s: SymbolicGrid, density: Field) -> Field:
    """Over the box, of a density at the points or, by Parseval's identity, at the modes."""
    return s.sum(density if node_of(density).space == MODES else density * (1 / s.grid.size))


def energies(s: SymbolicGrid, equation: Equation, u_hat: Field) -> dict[str, Field]:
    """The parts of the energy, over the volume, by column."""
    rho, found = abs2(s.ifft(u_hat)), dict.fromkeys(ENERGIES, 0)
    for name, term in equation.by_name.items():
        if column := term.spec.energy:
            densities = parts(equation.only(name).energy(s, u_hat, rho, TIME))
            found[column] = found.get(column, 0) + sum(_mean(s, density) for density in densities)
    return found


def _mismatch(s: SymbolicGrid, equation: Equation, rho: Field) -> Field:
    """The most by which the terms at the points differ between two coupled components, weighted by their density."""
    groups = coupled_groups(equation, range(len(equation.components)))
    if not (pairs := [pair for group in groups for pair in combinations(group, 2)]):
        return 0
    W = equation.total_potential(s, rho, TIME) - 1j * equation.loss(s, rho, TIME)
    means = [s.mean(abs(part(W, j) - part(W, m)) * (part(rho, j) + part(rho, m))) for j, m in pairs]
    return reduce(np.maximum, means)


def integrals(
    s: SymbolicGrid, equation: Equation, u_hat: Field, norms: Sequence[float], uncounted: Mapping[str, Field]
) -> Sums:
    """The sums from which `Measures.of` makes its numbers. Those that are stacks are for each component."""
    grid, power, rho = s.grid, Stack(parts(abs2(u_hat))), abs2(s.ifft(u_hat))
    rate = equation.rate(s, rho, TIME)
    outer = s.lines(MODES, [3 * abs(m) > 2 * top for m, top in zip(grid.modes(), grid.highest_modes, strict=True)])
    return Sums(
        {
            "mass": each(s.sum, power),
            **{f"energy {column}": energy for column, energy in energies(s, equation, u_hat).items()},
            "highest potential": s.max(equation.potential(s, TIME)),
            "deepest potential": s.max(-equation.potential(s, TIME)),
            "largest density": s.max(total(rho)),
            "largest densities": Stack(map(s.max, parts(rho))),
            "peak rate": s.max(rate),
            "bulk rate": Stack(map(s.mean, parts(rate * rho))),
            "mismatch": _mismatch(s, equation, rho),
            "mean rate": s.mean(equation.stiffness(s, rho, TIME)),
            **{f"momentum_{axis}": each(s.sum, k * power) for axis, k in zip(AXES, s.k, strict=False)},
            **{f"tail_{axis}": each(s.sum, third * power) for axis, third in zip(AXES, outer, strict=False)},
            **{f"norm {exponent!r}": squared_norm(s, u_hat, exponent) for exponent in norms},
            **uncounted,
        }
    )


def _columns_of_components(sums: Mapping[str, Any], grid: Grid, components: Sequence[str]) -> dict[str, float]:
    found = {name: grid.volume * sums[name] for name in ("mass", *(f"momentum_{axis}" for axis in AXES[: grid.ndim]))}
    found["max_abs"] = np.sqrt(np.maximum(sums["largest densities"], 0))
    return {f"{column}_{name}": float(x[j]) for column, x in found.items() for j, name in enumerate(components)}


def _common_part(values: Sequence[float]) -> float:
    """The number nearest to 0 within their range."""
    return min(max(0.0, min(values)), max(values))


def largest_share(amounts: np.ndarray, masses: np.ndarray) -> float:
    """Of an amount against the mass, among the components. One that is all but empty holds only round-off."""
    least = EMPTY * sum(masses.tolist())
    shares = (x / mass for x, mass in zip(amounts.tolist(), masses.tolist(), strict=True) if mass > least)
    return max(shares, default=0.0)


@dataclass(frozen=True)
class Rates:
    """How fast the nonlinear terms act. For the cubic term, each is |λ| times a density."""

    peak: float  # where they are fastest
    bulk: float  # on average over the mass, in the component where that is fastest
    mean: float  # on a short ripple, on average over the box
    mismatch: float  # between coupled components, of all the terms at the points, on average over the mass


@dataclass(frozen=True)
class Measures:
    """The diagnostics of one state."""

    row: dict[str, float]  # of diagnostics.csv, without its step and time
    tails: dict[str, float]  # by component, the largest share of its mass in the outer third of an axis's kept modes
    scale: float  # the sum of the sizes of the energy's parts
    largest_potential: float  # max|V|
    budget: dict[str, float]  # the columns of losses and forcing
    rates: Rates
    offset: float  # a constant in ω or V. It only turns the phase, so `scale` and the drifts leave it out

    @classmethod
    def of(
        cls,
        sums: Mapping[str, Any],
        grid: Grid,
        norms: Sequence[float],
        budget: dict[str, float],
        equation: Equation,
    ) -> "Measures":
        volume, axes, power = grid.volume, AXES[: grid.ndim], sum(sums["mass"].tolist())
        budget = {column: counted + volume * sums.get(column, 0.0) for column, counted in budget.items()}
        energy = {name.removeprefix("energy "): volume * x for name, x in sums.items() if name.startswith("energy ")}
        row = {
            "mass": volume * power,
            "energy": sum(energy.values()),
            **energy,
            **{f"momentum_{axis}": volume * sum(sums[f"momentum_{axis}"].tolist()) for axis in axes},
            "max_abs": sqrt(max(sums["largest density"], 0)),
            **{f"norm_h{exponent:g}": sqrt(volume * sums[f"norm {exponent!r}"]) for exponent in norms},
            **(_columns_of_components(sums, grid, equation.components) if equation.components else {}),
            **budget,
        }
        bulk, mismatch = largest_share(sums["bulk rate"], sums["mass"]), sums["mismatch"] / (power or 1)
        rates = Rates(sums["peak rate"], bulk, sums["mean rate"], mismatch)
        potentials = -sums["deepest potential"], sums["highest potential"]
        detuning, level = _common_part(parts(rest_frequency(equation))), _common_part(potentials)
        sizes = {
            **energy,
            "kinetic": energy["kinetic"] - detuning * row["mass"],
            "potential": energy["potential"] - level * row["mass"],
            # Local and long-range forces may cancel in the interaction energy.
            "interaction": max(abs(energy["interaction"]), volume * sum(sums["bulk rate"].tolist()) / 2),
        }
        scale = max(sum(map(abs, sizes.values())), _ROUND_OFF * (abs(detuning) + abs(level)) * row["mass"])
        masses, outer = sums["mass"].tolist(), np.max([sums[f"tail_{axis}"] for axis in axes], axis=0).tolist()
        names = equation.components or [""]
        tails = {name: x / mass for name, x, mass in zip(names, outer, masses, strict=True) if mass > EMPTY * power}
        return cls(row, tails, scale, max(map(abs, potentials)), budget, rates, detuning + level)

    @property
    def tail(self) -> float:
        return max(self.tails.values(), default=0.0)

    def of_component(self, column: str, name: str) -> float:
        """A single field has the name "". `tails` has the names of those that are not all but empty."""
        return self.row[f"{column}_{name}" if name else column]

    @property
    def finite(self) -> bool:
        return all(map(isfinite, self.row.values())) and isfinite(self.rates.peak)

    def exchanged(self, name: str) -> list[float]:
        """The mass or the energy that each loss and the forcing have put in."""
        causes = dict.fromkeys(column.partition("_by_")[2] for column in self.budget)
        return [self.budget.get(f"{name}_by_{cause}", 0.0) for cause in causes]

    def unexplained(self, name: str) -> float:
        return self.row[name] - sum(self.exchanged(name))
