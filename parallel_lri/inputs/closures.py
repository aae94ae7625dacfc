"""A user's function, cut loose from the variables around it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from types import CellType, CodeType, FunctionType
from typing import Any

import numpy as np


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

    def of(self, value: Any) -> Any:
        if isinstance(value, FunctionType) and value.__globals__ is self._module:
            return self._function(value)
        return value.copy() if type(value) is np.ndarray else value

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

    Arrays are copied. Other objects are not, and callable objects are left as they are.
    """
    return _Snapshot(function.__globals__).of(function) if isinstance(function, FunctionType) else function
