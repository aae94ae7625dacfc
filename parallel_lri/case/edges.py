"""Noticing a formula that was written for another box than the one it is sampled on."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ..foundations.boxes import pieces, relative
from ..foundations.grid import AXES, Grid
from ..inputs.sources import Source
from ..model.evolution import Evolution
from ..symbolic.graph import POINTS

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


def _reaches_the_edge(evolution: Evolution) -> bool:
    box, values, edge = evolution.engine.boxes[POINTS], evolution.values(), 0.0
    for axis in (axis for axis, part in enumerate(box) if part.start == 0 and evolution.grid.shape[axis] > 1):
        for piece in pieces((*box[:axis], slice(0, 1), *box[axis + 1 :])):
            edge = max(edge, abs(values[relative(piece, box)]).max())
    return max(evolution.comm.allgather(edge)) > JUMP * evolution.measure().row["max_abs"]


def input_warnings(
    grid: Grid,
    field: Source | None,
    potential: Source | None,
    factor: Source | None = None,
    state: Evolution | None = None,
) -> list[str]:
    """The sources' own warnings, and one for all formulas that jump. A factor matters only where the field is."""
    jumps = [_jump(potential.name, potential.anywhere, grid) if potential and potential.anywhere else None]
    times = factor.anywhere if factor and factor.anywhere else lambda points: 1
    if field and (values := field.anywhere):
        jumps.append(_jump(field.name + " with its factor" * bool(factor), lambda x: values(x) * times(x), grid))
    elif factor and state and (jump := _jump(factor.name, times, grid)) and _reaches_the_edge(state):
        jumps.append(jump)
    found = [text for source in (field, potential) if source for text in source.warnings]
    if any(jumps):
        advice = 'If it was written for a box around 0, set grid.origin = "centre"'
        advice = "Check grid.origin and grid.length" if any(grid.origin) else advice
        found.append(f"a formula jumps at the edge of the periodic box: {'; '.join(filter(None, jumps))}. {advice}")
    return found
