"""What a run would find at set-up, worked out in one process and on a grid of bounded size."""

from collections.abc import Mapping
from dataclasses import replace
from math import nan, sqrt
from typing import Any

import numpy as np

from ..case.keys import Case
from ..equation.equation import Equation
from ..equation.notation import rate_text
from ..foundations.boxes import whole
from ..foundations.grid import Grid, shape_text
from ..foundations.notices import Notice
from ..guards.advice import Adviser, poor_scheme_warning
from ..inputs.lazy_fields import LazyField, assembled
from ..starts.recipes import Recipe
from ..symbolic.evaluation import Numbers, evaluate, on_box
from ..symbolic.graph import MODES, POINTS, REAL, TRANSFORMS, Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import each, parts
from ..symbolic.symbols import TIME, Field, node_of
from .data_files import data_files, equation_of, recipes_of
from .starting import problem_of

MOST_POINTS = 1 << 21


def _values(lazy: LazyField, grid: Grid, fourier: bool = False) -> np.ndarray:
    with np.errstate(all="ignore"):
        found = assembled(lazy.pieces(whole(grid.shape)), whole(grid.shape))
        return np.fft.ifftn(found, norm="forward") if lazy.fourier and not fourier else found


def _largest(formula: Field, equation: Equation, grid: Grid, fields: Mapping[Node, Any]) -> float:
    """Of the size of a formula at t = 0, in the equation's terms and in some further fields."""
    lazy_fields = {one.symbol.node: one.lazy for one in equation.inputs.fields}
    numbers = Numbers([node_of(formula)])
    numbers.update({"t": 0.0, **equation.inputs.parameters})

    def leaf(node: Node) -> Any:
        if node.op == "line":
            return on_box(node, whole(grid.shape))
        if node.op in TRANSFORMS:
            values = np.broadcast_to(evaluate(node.args[0], numbers.values, leaf), grid.shape)
            return np.fft.fftn(values) if node.op == "fft" else np.fft.ifftn(values, norm="forward")
        if node in fields:
            return fields[node]
        found = _values(lazy_fields[node], grid, node.space == MODES)
        return found.real if node.kind == REAL else found

    return float(np.max(abs(evaluate(node_of(formula), numbers.values, leaf))))


def _density(recipe: Recipe, grid: Grid) -> np.ndarray | None:
    """|u|² at the start, or None if a ground state must be found first."""
    if recipe.lazy is None or recipe.is_ground_state:
        return None
    u = _values(recipe.lazy, grid)
    with np.errstate(all="ignore"):
        if recipe.factor:
            u = u * _values(recipe.factor, grid)
        if recipe.mass and (mass := grid.volume * float(np.mean(abs(u) ** 2))):
            u *= sqrt(recipe.mass / mass)
        if recipe.noise:
            u += _values(recipe.noise, grid)
        return abs(u) ** 2


def _rate(case: Case, equation: Equation, s: SymbolicGrid) -> float | None:
    """The largest nonlinear rate at the start, which is NaN if the field is not finite."""
    densities = [_density(recipe, case.grid) for recipe in recipes_of(case, None).values()]
    if any(density is None for density in densities):
        return None
    if not all(np.isfinite(np.asarray(density)).all() for density in densities):
        return nan
    rho = each(lambda _: s.field(POINTS, REAL), equation.field(s))
    fields = {one.node: density for one, density in zip(parts(rho), densities, strict=True)}
    return float(np.max([_largest(rate, equation, case.grid, fields) for rate in parts(equation.rate(s, rho, TIME))]))


def step_check(case: Case) -> tuple[str, list[Notice]]:
    """How the step compares with the rates of the equation, and the warnings that this would give."""
    shape = list(case.grid.shape)
    while np.prod(shape, dtype=float) > MOST_POINTS:
        shape[shape.index(max(shape))] //= 2
    coarser = tuple(shape) != case.grid.shape
    if coarser and data_files(case):
        return "made when the run starts, since its data files are large", []
    case = replace(case, grid=replace(case.grid, shape=tuple(shape)))
    equation, s, tau = equation_of(case, None), SymbolicGrid(case.grid), case.time.step
    largest_potential = float(
        np.max([_largest(V, equation, case.grid, {}) for V in parts(equation.potential(s, TIME))])
    )
    rate = _rate(case, equation, s)
    if not np.isfinite((rate or 0) + largest_potential):
        return "the initial field or a term of the equation is not finite, which a run would refuse", []
    text = f"step * max|V| = {tau * largest_potential:.3g}"
    if rate is not None:
        text += f", step * {rate_text(equation)} = {tau * rate:.3g}"
    if coarser:
        text += f", estimated on {shape_text(shape)}"
    if not case.guards.step:
        return text, []
    adviser = Adviser(problem_of(case, equation), tau, case.time.end, largest_potential)
    alarms = {"potential": adviser.potential_alarm(), "amplitude": adviser.amplitude_alarm(rate or 0)}
    notices = [Notice(kind, alarm.text) for kind, alarm in alarms.items() if alarm]
    return text, [*notices, *filter(None, [poor_scheme_warning(adviser.problem)])]
