"""The variables that a user's function refers to."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from numbers import Number
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_MATHEMATICS = "numpy", "math", "cmath", "scipy.special"
_IMPURE = {"random", "print", "open", "next"}


def _global_names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)


class _Snapshot:
    """The present values of the variables that a function, and those of its module that it calls, refer to."""

    def __init__(self, module: dict[str, Any]) -> None:
        self._module = module
        self._globals = {name: value for name, value in module.items() if name.startswith("__")}
        self._cells: dict[int, CellType] = {}
        self._arrays: dict[int, np.ndarray] = {}

    def of(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and value.__globals__ is self._module:
            return self._function(value)
        if isinstance(value, MethodType):
            return MethodType(self.of(value.__func__), value.__self__)
        if type(value) is partial:
            keywords = {name: self.of(item) for name, item in value.keywords.items()}
            return partial(self.of(value.func), *map(self.of, value.args), **keywords)
        if type(value) is np.ndarray:
            return self._arrays.setdefault(id(value), value.copy())
        return value

    def _function(self, function: FunctionType) -> FunctionType:
        for name in _global_names(function.__code__):
            if name in self._module and name not in self._globals:
                self._globals[name] = None  # holds the place, in case the function calls itself
                self._globals[name] = self.of(self._module[name])
        defaults = tuple(map(self.of, function.__defaults__ or ()))
        cells = tuple(map(self._cell, function.__closure__ or ()))
        new = FunctionType(function.__code__, self._globals, function.__name__, defaults, cells)
        new.__kwdefaults__, new.__dict__ = function.__kwdefaults__, function.__dict__
        return new

    def _cell(self, cell: CellType) -> CellType:
        if id(cell) not in self._cells:
            self._cells[id(cell)] = new = CellType()
            with suppress(ValueError):  # a variable that has no value yet
                new.cell_contents = self.of(cell.cell_contents)
        return self._cells[id(cell)]


def frozen(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function that goes on seeing its variables as they are now, even one that was made in a loop.

    Arrays are copied. What other objects hold is not.
    """
    innermost = function
    while isinstance(innermost, partial):
        innermost = innermost.func
    if not isinstance(innermost, FunctionType | MethodType):
        innermost = type(innermost).__call__
        function = function.__call__ if isinstance(innermost, FunctionType) else function  # type: ignore[operator]
    return _Snapshot(getattr(innermost, "__globals__", {})).of(function)


def is_pure(value: Any, callers: tuple[FunctionType, ...] = ()) -> bool:
    """Whether a function refers to nothing but numbers and mathematics, so that a call can draw no random number."""
    if isinstance(value, ModuleType):
        return value.__name__ in _MATHEMATICS
    if not isinstance(value, FunctionType):
        return isinstance(value, Number | np.ufunc) or getattr(np, getattr(value, "__name__", ""), None) is value
    if value in callers:
        return True
    names = set(_global_names(value.__code__))
    try:
        variables = [cell.cell_contents for cell in value.__closure__ or ()]
    except ValueError:  # one has no value yet
        return False
    variables += [*(value.__defaults__ or ()), *(value.__kwdefaults__ or {}).values()]
    variables += [value.__globals__[name] for name in sorted(names) if name in value.__globals__]
    return names.isdisjoint(_IMPURE) and all(is_pure(variable, (*callers, value)) for variable in variables)
