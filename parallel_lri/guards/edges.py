"""Noticing a formula that was written for another box than the one it is sampled on."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from ..engines.base import Formulas
from ..equation.equation import Equation
from ..evolution.solution import Solution
from ..foundations.boxes import pieces, relative
from ..foundations.grid import AXES, Grid
from ..foundations.notices import Notice
from ..inputs.lazy_fields import LazyField
from ..symbolic.graph import POINTS
from .sampling import Function, real_axes, sample_lines

JUMP = 1e-3  # of the largest size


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


def jump(name: str, function: Function, grid: Grid) -> str | None:
    """Words for the first pair of opposite faces on which a function differs."""
    lines = sample_lines(grid)
    with np.errstate(all="ignore"):
        found = np.broadcast_to(function(np.ix_(*lines)), [len(line) for line in lines])
        largest = np.max(abs(found), where=np.isfinite(found), initial=0)
        for axis in real_axes(grid):
            gaps = abs(found.take(0, axis) - found.take(-1, axis))
            gap = np.max(gaps, where=np.isfinite(gaps), initial=0)
            if gap > JUMP * largest:
                return f"{name}, by {gap:.3g} between {AXES[axis]} = {lines[axis][-1]:g} and {lines[axis][0]:g}"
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
    factor = factor if factor and factor.is_text else None
    if field and field.is_text and (function := product(field, factor)):
        return jump(f"{field.name} with its factor" if factor else field.name, function, grid)
    if factor and factor.anywhere and solution and (found := jump(factor.name, factor.anywhere, grid)):
        return found if _reaches_the_edge(solution) else None
    return None


def input_warnings(
    grid: Grid,
    equation: Equation | None = None,
    field: LazyField | None = None,
    factor: LazyField | None = None,
    solution: Solution | None = None,
) -> list[Notice]:
    """The fields' own warnings, and one for all the formulas that jump."""
    inputs = equation.inputs.fields if equation else []
    lazy_fields, periodic = [field, *(one.lazy for one in inputs)], [one.lazy for one in inputs if one.periodic]
    found = list(dict.fromkeys(notice for lazy in lazy_fields if lazy for notice in lazy.warnings))
    jumps = [jump(lazy.name, lazy.anywhere, grid) for lazy in periodic if lazy.is_text and lazy.anywhere]
    jumps.append(_jump_of_field(grid, field, factor, solution))
    return [*found, JumpNotice.of(filter(None, jumps), grid)] if any(jumps) else found


def with_jumps_joined(notices: Sequence[Notice], grid: Grid) -> list[Notice]:
    jumps = [jump for notice in notices if isinstance(notice, JumpNotice) for jump in notice.jumps]
    others = [notice for notice in notices if not isinstance(notice, JumpNotice)]
    return [*others, JumpNotice.of(jumps, grid)] if jumps else others
