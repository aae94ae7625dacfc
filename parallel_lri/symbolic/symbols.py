"""What a formula is called on: values that look like NumPy arrays, and record what is done to them."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce, wraps
from numbers import Number
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..foundations.errors import InputError
from . import graph
from .graph import Node
from .stacks import Stack, each

Field: TypeAlias = Any  # a symbol; a plain number where a term is absent; or a stack of those, with components


def node_of(value: Any) -> Node:
    if isinstance(value, Symbol):
        return value.node
    if isinstance(value, Number | np.bool_) or (isinstance(value, np.ndarray) and value.ndim == 0):
        return graph.constant(value)  # type: ignore[arg-type]
    if isinstance(value, np.ndarray):
        raise InputError("uses an array of its own, which no rank could split; build tables from s.k, s.k2 and s.x")
    raise InputError(f"uses {type(value).__name__} where a number or a field belongs")


def is_zero(value: Any) -> bool:
    """Whether it is the constant 0, as a term that is absent is."""
    return node_of(value) is graph.constant(0)


def apply(function: Callable[..., Any], *args: Any, kind: str | None = None) -> Symbol:
    return Symbol(graph.pointwise(function, *map(node_of, args), kind=kind))


def tabulated(function: Callable[..., Any]) -> Callable[..., Any]:
    """Let a pointwise function of arrays take symbols too."""

    @wraps(function)
    def either(*args: Any) -> Any:
        if any(isinstance(arg, Stack) for arg in args):
            return each(either, *args)
        return apply(function, *args) if any(isinstance(arg, Symbol) for arg in args) else function(*args)

    return either


abs2 = tabulated(graph.abs2)


@tabulated
def as_table(values: Any) -> Any:
    """Has NumPy work out a product in double precision, if its factors might not fit in single."""
    return values


def _power(base: Any, exponent: Any) -> Any:
    node = node_of(exponent)
    if node.op == "constant" and node.value - 0.5 in range(16):
        return _power(base, node.value - 0.5) * np.sqrt(base)
    if node.op != "constant" or node.value not in range(-16, 17):
        return apply(np.power, base, exponent)
    n = int(node.value)
    if n < 2:
        return 1 / _power(base, -n) if n < 0 else base if n else 1.0
    return reduce(np.multiply, [base * base] * (n // 2) + [base] * (n % 2))


_REWRITTEN: dict[Any, Callable[..., Any]] = {
    np.power: _power,
    np.square: lambda z: z * z,
    np.reciprocal: lambda z: 1 / z,
    np.positive: lambda z: z,
    np.hypot: lambda x, y: np.sqrt(x * x + y * y),
    np.cosh: lambda z: (np.exp(z) + np.exp(-z)) / 2,
    # Comparisons give 1 or 0.
    **dict.fromkeys((np.bitwise_and, np.logical_and), lambda a, b: (a != 0) * (b != 0)),
    **dict.fromkeys((np.bitwise_or, np.logical_or), lambda a, b: np.maximum(a != 0, b != 0)),
    **dict.fromkeys((np.invert, np.logical_not), lambda a: a == 0),
}
_POINTWISE = {np.where, np.real, np.imag, np.sinc, np.angle}
_INSTEAD = {"sum": "s.sum", "mean": "s.mean", "max": "s.max", "amax": "s.max", "norm": "s.sum"}
_INSTEAD |= {f"{inverse}fft{axes}": f"s.{inverse}fft" for inverse in ("", "i") for axes in ("", "2", "n")}


def _not_pointwise(name: str) -> InputError:
    advice = (
        f"use {_INSTEAD[name]}" if name in _INSTEAD else "only s.fft, s.ifft, s.sum, s.mean and s.max span the grid"
    )
    return InputError(f"uses {name}, which does not act point by point; {advice}")


class Symbol(NDArrayOperatorsMixin):
    """A node of a graph, dressed as a NumPy array. Whatever no engine could do to it raises an `InputError`."""

    def __init__(self, node: Node) -> None:
        self.node = node

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        if any(isinstance(arg, Stack) for arg in args):
            return NotImplemented
        if method != "__call__" or ufunc.signature or ufunc.nout != 1:
            raise _not_pointwise(ufunc.__name__ if method == "__call__" else f"{ufunc.__name__}.{method}")
        if options:
            raise InputError(f"passes {', '.join(options)}= to {ufunc.__name__}; a formula only returns new values")
        return _REWRITTEN[ufunc](*args) if ufunc in _REWRITTEN else apply(ufunc, *args)

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, options: Any) -> Any:
        if Stack in types:
            return NotImplemented
        if function not in _POINTWISE or options:
            raise _not_pointwise(function.__name__)
        return apply(function, *args)

    def _anew(self, other: Any) -> Any:
        """`z *= w` makes a new value, as it does for numbers."""
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = _anew

    @property
    def real(self) -> Symbol:
        return apply(np.real, self)

    @property
    def imag(self) -> Symbol:
        return apply(np.imag, self)

    def conj(self) -> Symbol:
        return apply(np.conjugate, self)

    conjugate = conj

    def copy(self) -> Symbol:
        return self

    def __bool__(self) -> NoReturn:
        raise InputError("branches on a value, but one recording serves every step; use np.where")

    def _converted(self, *_: Any, **__: Any) -> NoReturn:
        raise InputError("turns a symbol into a Python number or an array; use NumPy's pointwise functions on it")

    __float__ = __complex__ = __int__ = __array__ = _converted

    def _indexed(self, *_: Any) -> NoReturn:
        raise InputError("indexes a field, of which each rank has only a part; pick modes with np.where and s.k")

    __getitem__ = __setitem__ = __len__ = _indexed

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        raise _not_pointwise(name)


def number(name: str) -> Symbol:
    """A real number that a program is given, under that name, each time that it runs."""
    return Symbol(graph.parameter(name))


def passing(name: str) -> Symbol:
    """Such a number that is new in nearly every call, so that no table is made from it."""
    return Symbol(graph.parameter(name, reads_time=True))


TAU = number("tau")
TIME = passing("t")
