"""Programs whose results have names, and a store of programs that are wanted again."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..engines.base import Engine, Formulas
from ..symbolic.symbols import Field, Symbol

_MOST_KEPT = 12


@dataclass(frozen=True)
class Sums:
    """Sums or maxima over the grid by name, and new values for some fields."""

    results: Mapping[str, Field]
    outputs: Sequence[tuple[Symbol, Field]] = ()

    @property
    def formulas(self) -> Formulas:
        return Formulas.of(*self.outputs, results=list(self.results.values()))


class NamedProgram:
    """`Sums`, compiled."""

    def __init__(self, engine: Engine, sums: Sums) -> None:
        self._names, self._program = list(sums.results), engine.program(sums.formulas)
        self.prepare = self._program.prepare

    def __call__(self, parameters: Mapping[str, float]) -> dict[str, float]:
        return dict(zip(self._names, map(float, self._program(parameters)), strict=True))


class Recent:
    """The programs that were used last, by key. There are few, since each may hold tables."""

    def __init__(self) -> None:
        self._programs: dict[Hashable, Any] = {}

    def get(self, key: Hashable, make: Callable[[], Any]) -> Any:
        self._programs[key] = program = self._programs.pop(key, None) or make()
        if len(self._programs) > _MOST_KEPT:
            del self._programs[next(iter(self._programs))]
        return program
