"""Noticing a formula that was written for another box than the one it is sampled on."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..engines.base import Formulas
from ..foundations.boxes import pieces, relative
from ..foundations.grid import AXES, Grid
from ..inputs.sources import Source
from ..model.solution import Solution
from ..symbolic.graph import POINTS
from ..terms.equation import Equation

JUMP = 1e-3  # of the largest size
_SAMPLES = {1: 4096, 2: 256, 3: 32}


def _jump(name: str, function: Callable[[Sequence[np.ndarray]], Any], grid: Grid) -> str | None:
    """Words for the first pair of opposite faces on which a function differs."""
    lines = [
        np.linspace(a, a + L, min(n, _SAMPLES[grid.ndim]) + 1)
        for a, L, n in zip(grid.origin, grid.length, grid.shape, strict=True)
    ]
    with np.errstate(all="ignore"):
        found = np.broadcast_to(function(np.ix_(*lines)), [len(line) for line in lines])
        largest = np.max(abs(found), where=np.isfinite(found), initial=0)
        for axis, line in enumerate(lines):
            gaps = abs(found.take(0, axis) - found.take(-1, axis))
            gap = np.max(gaps, where=np.isfinite(gaps), initial=0)
            if grid.shape[axis] > 1 and gap > JUMP * largest:
                return f"{name}, by {gap:.3g} between {AXES[axis]} = {line[-1]:g} and {line[0]:g}"
    return None


def _reaches_the_edge(solution: Solution) -> bool:
    s = solution.symbolic
    (peak,) = solution.repeat("peak", lambda: Formulas.of(results=[s.max(abs(s.ifft(solution.u_hat)))]))
    box, values, edge = solution.engine.boxes[POINTS], solution.values(), 0.0
    for axis in (axis for axis, part in enumerate(box) if part.start == 0 and solution.grid.shape[axis] > 1):
        for piece in pieces((*box[:axis], slice(0, 1), *box[axis + 1 :])):
            edge = max(edge, abs(values[relative(piece, box)]).max())
    return max(solution.comm.allgather(edge)) > JUMP * peak


def _jump_of_field(grid: Grid, field: Source | None, factor: Source | None, solution: Solution | None) -> str | None:
    """A factor's jump matters only if the field reaches the edge."""
    formula, multiplier = field and field.anywhere, factor and factor.anywhere
    if field and formula and multiplier:
        return _jump(f"{field.name} with its factor", lambda x: formula(x) * multiplier(x), grid)
    if field and formula:
        return _jump(field.name, formula, grid)
    if factor and multiplier and solution and (jump := _jump(factor.name, multiplier, grid)):
        return jump if _reaches_the_edge(solution) else None
    return None


def input_warnings(
    grid: Grid,
    equation: Equation | None = None,
    field: Source | None = None,
    factor: Source | None = None,
    solution: Solution | None = None,
) -> list[str]:
    """The sources' own warnings, and one for all the formulas that jump."""
    terms = equation.field_terms if equation else []
    found = [text for source in (field, *(term.source for term in terms)) if source for text in source.warnings]
    jumps = [_jump(x.source.name, x.source.anywhere, grid) for x in terms if x.periodic and x.source.anywhere]
    jumps.append(_jump_of_field(grid, field, factor, solution))
    if any(jumps):
        advice = 'If it was written for a box around 0, set grid.origin = "centre"'
        advice = "Check grid.origin and grid.length" if any(grid.origin) else advice
        found.append(f"a formula jumps at the edge of the periodic box: {'; '.join(filter(None, jumps))}. {advice}")
    return found
