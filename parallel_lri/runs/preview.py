"""What a run would find at set-up, worked out in one process and on a grid of bounded size."""

from dataclasses import replace
from math import sqrt

import numpy as np

from ..case.initial import factor_source
from ..case.keys import Case
from ..foundations.boxes import whole
from ..foundations.grid import Grid, shape_text
from ..inputs.sources import Source, assembled
from ..model.advice import Adviser
from ..symbolic.evaluation import Numbers, evaluate, on_box
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import TIME, node_of
from ..terms.equation import Equation
from .initial_field import data_files, initial_source
from .starting import equation_of, problem_of

MOST_POINTS = 1 << 21


def _values(source: Source, grid: Grid) -> np.ndarray:
    with np.errstate(all="ignore"):
        found = assembled(source.pieces(whole(grid.shape)), whole(grid.shape))
        return np.fft.ifftn(found, norm="forward") if source.fourier else found


def _largest_potential(equation: Equation, grid: Grid) -> float:
    V = node_of(equation.potential(SymbolicGrid(grid), TIME))
    sources, numbers = {term.field.node: term.source for term in equation.field_terms}, Numbers([V])
    numbers.update({"t": 0.0, **equation.parameters})
    values = evaluate(
        V,
        numbers.values,
        lambda leaf: on_box(leaf, whole(grid.shape)) if leaf.op == "line" else _values(sources[leaf], grid),
    )
    return float(np.max(abs(values)))


def _peak(case: Case) -> float | None:
    """max|u| at the start, or None if a ground state must be found first."""
    grid, initial = case.grid, initial_source(case, None)
    if initial is None or case.initial.kind == "ground_state":
        return None
    u = _values(initial, grid)
    with np.errstate(all="ignore"):
        if factor := factor_source(case.initial, grid):
            u = u * _values(factor, grid)
        peak, mass = float(abs(u).max()), grid.volume * float(np.mean(abs(u) ** 2))
    if not np.isfinite(mass):
        return mass
    return peak * sqrt(case.initial.mass / mass) if case.initial.mass and mass else peak


def step_check(case: Case) -> tuple[str, list[str]]:
    """How the step compares with the rates of the equation, and the warnings that this would give."""
    shape = list(case.grid.shape)
    while np.prod(shape, dtype=float) > MOST_POINTS:
        shape[shape.index(max(shape))] //= 2
    coarser = tuple(shape) != case.grid.shape
    if coarser and data_files(case):
        return "made when the run starts, since its data files are large", []
    case = replace(case, grid=replace(case.grid, shape=tuple(shape)))
    equation, peak, tau = equation_of(case, None), _peak(case), case.time.step
    largest_potential = _largest_potential(equation, case.grid)
    if not np.isfinite((peak or 0) + largest_potential):
        return "the initial field or the potential is not finite, which a run would refuse", []
    text = f"step * max|V| = {tau * largest_potential:.3g}"
    if peak is not None:
        text += f", step * |lambda| * max|u|^2 = {tau * equation.nonlinear_rate(peak):.3g}"
    if coarser:
        text += f", estimated on {shape_text(shape)}"
    if not case.guards.step:
        return text, []
    adviser = Adviser(problem_of(case, equation), tau, case.time.end, largest_potential)
    return text, [alarm.text for alarm in (adviser.potential_alarm(), adviser.amplitude_alarm(peak or 0)) if alarm]
