"""The fields that [initial] describes, apart from those in files."""

from ..foundations.grid import Grid
from ..inputs import fields
from ..inputs.sources import Source
from .sections import Initial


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
