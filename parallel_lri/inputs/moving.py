"""Real fields that change with time. A formula or a function is recorded once, and never consulted again."""

import inspect
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid
from ..symbolic import graph
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import TIME, Field, Symbol, apply, node_of
from .closures import frozen
from .fields import parsed
from .formula import shown

_ROUND_OFF = 1e-10  # the largest imaginary part, against the real one, that is taken for 0


@dataclass(frozen=True, eq=False)
class MovingField:
    """The graph of a field in the symbol for t.

    `python` is the function that NumPy must call at each step, if it could not be recorded.
    """

    values: Symbol
    python: Callable[..., Any] | None = None

    def at(self, t: Field) -> Symbol:
        return Symbol(graph.substituted(self.values.node, TIME.node, node_of(t)))


def _recorded(function: Callable[..., Any], grid: Grid) -> Symbol:
    """As a field at the points, even if the function depends on time alone, or on nothing."""
    x = SymbolicGrid(grid).x
    values = Symbol(node_of(function(*x, TIME)))
    return values if values.node.space else values * (x[0] == x[0])


def from_formula(name: str, text: str, grid: Grid) -> MovingField | None:
    """None if the formula does not mention t."""
    function, used = parsed(name, text, grid, [*AXES[: grid.ndim], "t"])
    if "t" not in used:
        return None
    if np.iscomplexobj(function(*[np.zeros(1)] * (grid.ndim + 1))):
        raise InputError(f"{name} {shown(text)} must be real at every time; write it as real(...)")
    return MovingField(_recorded(function, grid))


def takes_time(function: Any, grid: Grid) -> bool:
    """Whether it is a function that needs one argument more than the grid has axes."""
    with suppress(TypeError, ValueError):
        kinds = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
        arguments = inspect.signature(function).parameters.values()
        return sum(x.kind in kinds and x.default is x.empty for x in arguments) == grid.ndim + 1
    return False


def from_function(name: str, function: Callable[..., Any], grid: Grid) -> MovingField:
    """A function with complex values is left to NumPy too, which then checks at each step that they are real."""
    with suppress(Exception):  # whatever fails on symbols may still work on arrays
        if (values := _recorded(function, grid)).node.kind == graph.REAL:
            return MovingField(values)
    function = frozen(function)

    def real_values(*x_and_t: Any) -> Any:
        values = function(*x_and_t)
        if np.iscomplexobj(values):
            imaginary = np.max(abs(np.imag(values)))
            if imaginary > _ROUND_OFF * np.max(abs(np.real(values))):
                raise InputError(
                    f"{name} has an imaginary part of {imaginary:.3g} at t = {x_and_t[-1]:g}, but must be real"
                )
        return np.real(values)

    return MovingField(apply(real_values, *SymbolicGrid(grid).x, TIME, kind=graph.REAL), real_values)
