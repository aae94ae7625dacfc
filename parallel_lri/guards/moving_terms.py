"""Looking at the terms that change with time, at other times and places than a step does."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ..evolution.evolution import Evolution
from ..evolution.guard_memory import Alarm
from ..foundations.collective import on_root
from ..inputs.term_inputs import FieldInput
from ..symbolic.evaluation import applied
from ..symbolic.graph import Node, walk
from ..symbolic.symbols import TIME
from .resolution import potential_warning


def moving_inputs(evolution: Evolution) -> list[FieldInput]:
    """Those that are formulas. A function that runs in each step may not be called at will."""
    return [one for one in evolution.equation.inputs.fields if one.symbol.node.reads_time and not one.calls_python]


def value_of(one: FieldInput, t: Any, x: Sequence[Any]) -> Any:
    values: dict[Node, Any] = {TIME.node: t}
    for node in walk([one.symbol.node]):
        if node.op == "line":
            values[node] = x[min(node.axes)]
        elif node not in values:
            values[node] = np.asarray(node.value) if node.op == "constant" else applied(node, values)
    return values[one.symbol.node]


def unresolved_alarm(evolution: Evolution, times: Sequence[float]) -> Alarm | None:
    """For a term that the grid could hold when it was given, as a lattice that is ramped up from nothing."""
    grid, moving = evolution.grid, [one for one in moving_inputs(evolution) if one.periodic]

    def find() -> str | None:
        for one in moving:
            name, at_first = one.lazy.name, one.lazy.anywhere
            later = (
                potential_warning(f"{name} at t = {t:.3g}", partial(value_of, one, np.float64(t)), grid) for t in times
            )
            if (text := next(filter(None, later), None)) and not (at_first and potential_warning(name, at_first, grid)):
                return text
        return None

    text = on_root(evolution.comm, find) if moving else None
    return Alarm(text, 1.0) if text else None
