"""Programs whose results have names, and a store of programs that are wanted again."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..engines.base import Engine, Formulas
from ..symbolic.stacks import Stack, parts
from ..symbolic.symbols import Field

_MOST_KEPT = 32


@dataclass(frozen=True)
class Sums:
    """Sums or maxima over the grid by name, and new values for some fields. A result may be a stack of them."""

    results: Mapping[str, Field]
    outputs: Sequence[tuple[Field, Field]] = ()

    @property
    def formulas(self) -> Formulas:
        return Formulas.of(*self.outputs, results=[one for result in self.results.values() for one in parts(result)])


class NamedProgram:
    """`Sums`, compiled."""

    def __init__(self, engine: Engine, sums: Sums) -> None:
        self._results, self._program = sums.results, engine.program(sums.formulas)
        self.prepare = self._program.prepare

    def __call__(self, parameters: Mapping[str, float]) -> dict[str, Any]:
        """A stack of results comes as an array."""
        found = map(float, self._program(parameters))
        return {
            name: np.array([next(found) for _ in result]) if isinstance(result, Stack) else next(found)
            for name, result in self._results.items()
        }


class Recent:
    """The programs that were used last, by key. There are few, since each may hold tables."""

    def __init__(self) -> None:
        self._programs: dict[Hashable, Any] = {}

    def get(self, key: Hashable, make: Callable[[], Any]) -> Any:
        self._programs[key] = program = self._programs.pop(key, None) or make()
        if len(self._programs) > _MOST_KEPT:
            del self._programs[next(iter(self._programs))]
        return program
