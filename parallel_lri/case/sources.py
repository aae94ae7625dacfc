"""The fields that a case's keys describe, apart from those in files."""

from ..foundations.grid import Grid
from ..inputs import fields
from ..inputs.sources import Source
from ..model import equation
from .sections import DataFile, Equation, Initial, Sampled


def generated(initial: Initial, grid: Grid) -> Source | None:
    if initial.expression is not None:
        return fields.formula_source("initial.expression", initial.expression, grid)
    if initial.amplitude is not None:
        return fields.with_random_phases(
            fields.mode_source("initial.amplitude", initial.amplitude, grid), grid, initial.seed or 0
        )
    return (
        fields.rough(grid, initial.exponent(grid.ndim), initial.seed) if initial.kind in ("rough", "random") else None
    )


def factor_source(initial: Initial, grid: Grid) -> Source | None:
    return None if initial.factor is None else fields.formula_source("initial.factor", initial.factor, grid)


def potential_formula(name: str, potential: str | Sampled | None, grid: Grid, time: float = 0.0) -> Source | None:
    if potential is None:
        return None
    potential = Sampled(potential) if isinstance(potential, str) else potential
    if potential.space == "fourier":
        return fields.exact_coefficients(name, potential.expression, grid)
    if potential.oversample:
        return fields.cell_means(name, potential.expression, grid, potential.oversample)
    return fields.formula_source(name, potential.expression, grid, time, real=True)


def equation_of(keys: Equation, grid: Grid, potential: Source | None) -> equation.Equation:
    return equation.Equation(
        keys.nonlinearity,
        potential,
        keys.alpha,
        fields.formula_source("equation.absorption", keys.absorption, grid) if keys.absorption else None,
        fields.mode_source("equation.dissipation", keys.dissipation, grid) if keys.dissipation else None,
        fields.mode_source("equation.forcing.amplitude", keys.forcing.amplitude, grid) if keys.forcing else None,
        keys.forcing.seed if keys.forcing else 0,
    )


def moves(keys: Equation, grid: Grid) -> bool:
    """Whether the potential depends on time."""
    formula = None if isinstance(keys.potential, DataFile) else potential_formula("", keys.potential, grid)
    return formula is not None and formula.moving is not None
