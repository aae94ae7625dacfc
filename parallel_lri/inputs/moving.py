"""Fields that change with time. A formula or a function is recorded once, and never consulted again."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..foundations.boxes import Box, ceil_div
from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid
from ..foundations.notices import Notice
from ..symbolic import graph
from ..symbolic.evaluation import Numbers, evaluate, on_box
from ..symbolic.graph import Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import TIME, Field, Symbol, apply, node_of
from .arguments import Arguments
from .closures import frozen
from .fields import parsed
from .formula import shown

_ROUND_OFF = 1e-10  # the largest imaginary part, against the real one, that is taken for 0
_TRIED_POINTS = 32  # along an axis
_TRIED_STEPS = 0, 1, 7.3, 61.8, 437, 3181, 27183  # from now


@dataclass(frozen=True, eq=False)
class MovingField:
    """The graph of a field in the symbol for t.

    `python` is the function that NumPy must call at each step, if it could not be recorded.
    """

    values: Symbol
    python: Callable[..., Any] | None = None

    def at_every_point(self, grid: Grid) -> "MovingField":
        """As a field, even if it depends on time alone, or on nothing."""
        x = SymbolicGrid(grid).x[0]
        return self if self.values.node.space else MovingField(self.values * (x == x), self.python)


def at_time(values: Symbol, t: Field) -> Symbol:
    return Symbol(graph.substituted(values.node, TIME.node, node_of(t)))


def recorded(function: Callable[..., Any], grid: Grid) -> Symbol:
    """It is a single number if the function does not depend on the coordinates."""
    return Symbol(node_of(function(*SymbolicGrid(grid).x, TIME)))


def from_formula(name: str, text: str, grid: Grid, if_complex: str) -> MovingField | None:
    """None if the formula does not mention t."""
    function, used = parsed(name, text, grid, [*AXES[: grid.ndim], "t"])
    if "t" not in used:
        return None
    if np.iscomplexobj(function(*[np.zeros(1)] * (grid.ndim + 1))):
        raise InputError(f"{name} {shown(text)} must be real at every time", advice=if_complex)
    return MovingField(recorded(function, grid))


def _positional(function: Any) -> list[inspect.Parameter]:
    if not callable(function):  # or `signature` would write out a whole array for its error
        return []
    with suppress(TypeError, ValueError):
        kinds = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
        return [one for one in inspect.signature(function).parameters.values() if one.kind in kinds]
    return []


def takes_time(function: Any, grid: Grid) -> bool:
    """Whether it is a function that needs one argument more than the grid has axes."""
    return sum(one.default is one.empty for one in _positional(function)) == grid.ndim + 1


def misplaced_time(name: str, function: Any, grid: Grid) -> str | None:
    """If an argument that gets a coordinate is named like a time."""
    for axis, one in zip(AXES, _positional(function)[: grid.ndim], strict=False):
        if one.name in ("t", "time"):
            return (
                f"{name} gets the coordinate {axis} as its argument {one.name}. To depend on the time, a function "
                f"takes ({', '.join(AXES[: grid.ndim])}, t). If {axis} is meant, give the argument another name"
            )
    return None


def still_warnings(name: str, function: Any, grid: Grid) -> tuple[Notice, ...]:
    """If the argument after the coordinates has a default, but is named like a time."""
    if any(one.name in ("t", "time") for one in _positional(function)[grid.ndim : grid.ndim + 1]):
        text = f"{name} does not move, since its argument for the time has a default. If it should, remove that"
        return (Notice(f"time of {name}", text),)
    return ()


def _is_boolean(node: Node) -> bool:
    logical = node.op in (np.multiply, np.maximum) and all(map(_is_boolean, node.args))
    return logical or node.op in graph.COMPARISONS


def _adds_booleans(values: Symbol) -> bool:
    """For NumPy that is a logical or, and for a graph a sum."""
    return any(node.op is np.add and all(map(_is_boolean, node.args)) for node in graph.walk([values.node]))


def _evaluated(values: Symbol, box: Box, time: float) -> Any:
    numbers = Numbers([values.node])
    numbers.update({"t": time})
    return evaluate(values.node, numbers.values, lambda line: on_box(line, box))


def _agrees(stand_in: Callable[[Box, float], Any], function: Callable[..., Any], arguments: Arguments) -> bool:
    """Whether something gives the function's values, at some points across the grid and at times near and far."""
    grid = arguments.grid
    box = tuple(slice(0, n, ceil_div(n, _TRIED_POINTS)) for n in grid.shape)
    for steps in _TRIED_STEPS:
        time = arguments.time + steps * arguments.step
        # The function need not make sense at a time that no run will reach.
        with suppress(Exception), np.errstate(all="ignore"):
            ours, theirs = stand_in(box, time), np.asarray(function(*grid.coordinates(box), np.float64(time)), complex)
            if not np.allclose(ours, theirs, 1e-9, 1e-9 * np.nan_to_num(abs(theirs)).max(), equal_nan=True):
                return False
    return True


def _recording(function: Callable[..., Any], arguments: Arguments, real: bool) -> Symbol | None:
    """None if symbols cannot stand in for its arguments, or if it must be `real` and may not be."""
    try:
        values = recorded(function, arguments.grid)
    except Exception:  # whatever fails on symbols may still work on arrays
        return None
    if (real and values.node.kind != graph.REAL) or _adds_booleans(values):
        return None
    return values if _agrees(partial(_evaluated, values), function, arguments) else None


def from_function(
    name: str, function: Callable[..., Any], arguments: Arguments, real: bool = True, if_complex: str = ""
) -> MovingField:
    """Recorded, if all ranks can do that. Otherwise NumPy calls it in each step, and checks that it is `real`."""
    grid, comm, recording = arguments.grid, arguments.comm, _recording(function, arguments, real)
    assert comm is not None  # only a program gives functions
    if all(comm.allgather(recording is not None)) and recording is not None:
        return MovingField(recording)
    # A copy goes wrong if something else that the function calls keeps its variables up to date.
    copy = frozen(function)
    copy_serves = _agrees(lambda box, time: copy(*grid.coordinates(box), np.float64(time)), function, arguments)
    chosen = copy if all(comm.allgather(copy_serves)) else function
    if not real:
        return MovingField(apply(lambda *x: chosen(*x), *SymbolicGrid(grid).x, TIME, kind=graph.COMPLEX), chosen)

    def real_values(*x_and_t: Any) -> Any:
        values = chosen(*x_and_t)
        if np.iscomplexobj(values):
            imaginary = np.max(abs(np.imag(values)))
            if imaginary > _ROUND_OFF * np.max(abs(np.real(values))):
                raise InputError(
                    f"{name} has an imaginary part of {imaginary:.3g} at t = {x_and_t[-1]:g}, but must be real",
                    advice=if_complex,
                )
        return np.real(values)

    return MovingField(apply(real_values, *SymbolicGrid(grid).x, TIME, kind=graph.REAL), real_values)
