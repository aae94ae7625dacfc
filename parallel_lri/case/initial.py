"""The fields that [initial] describes, apart from those in files."""

from ..foundations.grid import Grid
from ..foundations.hashing import Purpose
from ..inputs import fields
from ..inputs.sources import Source
from .sections import Initial


def generated(initial: Initial, grid: Grid) -> Source | None:
    if initial.expression is not None:
        return fields.formula_source("initial.expression", initial.expression, grid)
    if initial.kind not in ("rough", "random"):
        return None
    if initial.amplitude is None:
        sizes = fields.rough(grid, initial.exponent(grid.ndim))
    else:
        sizes = fields.mode_source("initial.amplitude", initial.amplitude, grid)
    if initial.kind == "rough":
        return sizes
    if initial.distribution == "gaussian":
        return fields.with_normal_factors(sizes, grid, initial.seed or 0, Purpose.GAUSSIAN_DATA)
    return fields.with_random_phases(sizes, grid, initial.seed or 0)


def noise_source(initial: Initial, grid: Grid) -> Source | None:
    if initial.noise is None:
        return None
    sizes = fields.mode_source("initial.noise", initial.noise, grid)
    return fields.with_normal_factors(sizes, grid, initial.seed or 0, Purpose.NOISE)


def factor_source(initial: Initial, grid: Grid) -> Source | None:
    return None if initial.factor is None else fields.formula_source("initial.factor", initial.factor, grid)
