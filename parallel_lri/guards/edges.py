"""Noticing a field that was made for another box than the one it is sampled on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..engines.base import Engine, Formulas, LocalArray
from ..equation.equation import Equation
from ..evolution.solution import Solution, values_at
from ..foundations.boxes import pieces, relative
from ..foundations.grid import AXES, Grid
from ..foundations.notices import Notice
from ..inputs.lazy_fields import LazyField
from ..inputs.term_inputs import FieldInput
from ..symbolic.graph import POINTS
from .sampling import Function, even_picks, real_axes, sample_lines, sampled

JUMP = 1e-3  # of the largest size
_BESIDE, _STEEPER = 8, 4  # the points on each side of the edge, and how much less a field changes between them
_MOST_LINES = 24  # along each other axis


@dataclass(frozen=True)
class JumpNotice(Notice):
    """One warning for all the formulas that jump, since they are likely to have one cause."""

    jumps: tuple[str, ...]

    @classmethod
    def of(cls, jumps: Iterable[str], grid: Grid) -> "JumpNotice":
        found, advice = tuple(dict.fromkeys(jumps)), "Check grid.origin and grid.length"
        if not any(grid.origin):
            advice = 'If it was written for a box around 0, set grid.origin = "centre"'
        return cls("jump", f"a formula jumps at the edge of the periodic box: {'; '.join(found)}. {advice}", found)


def _words(name: str, gap: float, grid: Grid, axis: int) -> str:
    start = grid.origin[axis]
    return f"{name}, by {gap:.3g} between {AXES[axis]} = {start + grid.length[axis]:g} and {start:g}"


def jump(name: str, function: Function, grid: Grid) -> str | None:
    """Words for the first pair of opposite faces on which a function differs.

    The faces may lie half a cell or a cell before the points, as when those are the cells' centres.
    """
    lines = sample_lines(grid)
    largest = abs(sampled(function, lines)).max()

    def gap(axis: int, cells: float) -> float:
        start, side = grid.origin[axis] - cells * grid.length[axis] / grid.shape[axis], grid.length[axis]
        faces = [*lines[:axis], np.array([start, start + side]), *lines[axis + 1 :]]
        with np.errstate(all="ignore"):
            gaps = abs(np.diff(np.broadcast_to(function(np.ix_(*faces)), list(map(len, faces))) * 1.0, axis=axis))
        return np.max(gaps, where=np.isfinite(gaps), initial=0)

    for axis in real_axes(grid):
        if all(gap(axis, cells) > JUMP * largest for cells in (0, 0.5, 1)):
            return _words(name, gap(axis, 0), grid, axis)
    return None


def _jump_of_values(name: str, engine: Engine, array: LocalArray) -> str | None:
    """Likewise for a field that is known only at the points: it changes far more across the edge than beside it."""
    grid = engine.grid
    everywhere = even_picks(grid, _MOST_LINES)
    largest = abs(values_at(engine, array, everywhere)).max()
    for axis in (axis for axis, n in enumerate(grid.shape) if n >= 2 * _BESIDE):
        picks = [*everywhere[:axis], np.arange(-_BESIDE, _BESIDE) % grid.shape[axis], *everywhere[axis + 1 :]]
        changes = abs(np.diff(np.moveaxis(values_at(engine, array, picks), axis, 0), axis=0))
        gap, beside = changes[_BESIDE - 1].max(), np.delete(changes, _BESIDE - 1, axis=0).max()
        if gap > max(JUMP * largest, _STEEPER * beside):
            return _words(name, gap, grid, axis)
    return None


def product(field: LazyField, factor: LazyField | None) -> Function | None:
    """The field as a function, times its factor if that is one too."""
    values, multiplier = field.anywhere, factor and factor.anywhere
    return (lambda x: values(x) * multiplier(x)) if values and multiplier else values


def _reaches_the_edge(solution: Solution) -> bool:
    s = solution.symbolic
    (peak,) = solution.repeat("peak", lambda: Formulas.of(results=[s.max(abs(s.ifft(solution.u_hat)))]))
    box, values, edge = solution.engine.boxes[POINTS], solution.values(), 0.0
    for axis in (axis for axis, part in enumerate(box) if part.start == 0 and solution.grid.shape[axis] > 1):
        for piece in pieces((*box[:axis], slice(0, 1), *box[axis + 1 :])):
            edge = max(edge, abs(values[relative(piece, box)]).max())
    return max(solution.comm.allgather(edge)) > JUMP * peak


def _jump_of_field(
    grid: Grid, field: LazyField | None, factor: LazyField | None, solution: Solution | None
) -> str | None:
    """A factor's jump matters only if the field reaches the edge."""
    name = f"{field.name}{' with its factor' if factor else ''}" if field else "the factor"
    if field and (function := product(field, factor)) and (factor is None or factor.anywhere):
        return jump(name, function, grid)
    if solution is None:
        return None
    if factor and factor.anywhere and (found := jump(factor.name, factor.anywhere, grid)):
        return found if _reaches_the_edge(solution) else None
    is_at_points = any(lazy and not lazy.fourier and not lazy.anywhere for lazy in (field, factor))
    return _jump_of_values(name, solution.engine, solution.values()) if is_at_points else None


def _jump_of_input(one: FieldInput, grid: Grid, engine: Engine | None) -> str | None:
    if one.lazy.anywhere:
        return jump(one.lazy.name, one.lazy.anywhere, grid)
    if engine is None or one.symbol.node.op != "field":
        return None
    return _jump_of_values(one.lazy.name, engine, engine.array(one.symbol))


def _notices(fields: Iterable[LazyField | None], jumps: Iterable[str | None], grid: Grid) -> list[Notice]:
    """The fields' own warnings, and one for all that jump."""
    found = list(dict.fromkeys(notice for lazy in fields if lazy for notice in lazy.warnings))
    return [*found, JumpNotice.of(words, grid)] if (words := list(filter(None, jumps))) else found


def term_warnings(equation: Equation, grid: Grid, engine: Engine | None = None) -> list[Notice]:
    """Arrays and files are judged only if they have been loaded on an engine."""
    inputs = equation.inputs.fields
    jumps = [_jump_of_input(one, grid, engine) for one in inputs if one.periodic]
    return _notices((one.lazy for one in inputs), jumps, grid)


def data_warnings(
    grid: Grid, field: LazyField | None, factor: LazyField | None, solution: Solution | None = None
) -> list[Notice]:
    """Likewise, only if a solution has just been set to them."""
    return _notices([field], [_jump_of_field(grid, field, factor, solution)], grid)


def with_jumps_joined(notices: Sequence[Notice], grid: Grid) -> list[Notice]:
    jumps = [jump for notice in notices if isinstance(notice, JumpNotice) for jump in notice.jumps]
    others = [notice for notice in notices if not isinstance(notice, JumpNotice)]
    return [*others, JumpNotice.of(jumps, grid)] if jumps else others
