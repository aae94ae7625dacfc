"""Several components as a first axis, so that a formula for one field serves them too.

A value that all components share stays as it is, and broadcasts. So with one field, nothing here comes into play.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin


class Stack(NDArrayOperatorsMixin):
    """One value for each component. NumPy's pointwise functions act on each."""

    def __init__(self, parts: Iterable[Any]) -> None:
        self.parts = tuple(parts)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.parts)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        return each(ufunc, *args) if method == "__call__" and not options else NotImplemented

    def __array_function__(self, function: Callable[..., Any], types: Any, args: Any, options: Any) -> Any:
        return each(function, *args)

    def __iadd__(self, other: Any) -> Stack:
        return self + other

    @property
    def real(self) -> Stack:
        return each(np.real, self)

    @property
    def imag(self) -> Stack:
        return each(np.imag, self)


def each(function: Callable[..., Any], *args: Any) -> Any:
    """The function of each component's arguments, in turn; or just of the arguments, if none is a stack."""
    count = next((len(arg.parts) for arg in args if isinstance(arg, Stack)), None)
    if count is None:
        return function(*args)
    return Stack(function(*(part(arg, j) for arg in args)) for j in range(count))


def part(value: Any, component: int) -> Any:
    return value.parts[component] if isinstance(value, Stack) else value


def parts(value: Any) -> tuple[Any, ...]:
    return value.parts if isinstance(value, Stack) else (value,)


def total(value: Any) -> Any:
    """Over the components."""
    return sum(value.parts) if isinstance(value, Stack) else value


class Matrix:
    """It acts on a stack that it multiplies from the left."""

    __array_ufunc__ = None

    def __init__(self, rows: Iterable[Iterable[Any]]) -> None:
        self.rows = tuple(map(tuple, rows))

    @classmethod
    def of(cls, entry: Callable[[int, int], Any], size: int) -> Matrix:
        return cls((entry(j, m) for m in range(size)) for j in range(size))

    def __getitem__(self, index: tuple[int, int]) -> Any:
        return self.rows[index[0]][index[1]]

    def __mul__(self, values: Any) -> Stack:
        return Stack(sum(entry * part(values, m) for m, entry in enumerate(row)) for row in self.rows)
