"""The numbers and fields that the formulas of a term read.

A term holds them as its attributes. What must be loaded, what depends on the time, and what a scheme has to use all
follow from them, so a term says none of that itself.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Self

from ..engines.base import Engine
from ..foundations.grid import Grid
from ..symbolic import graph
from ..symbolic.graph import REAL, Node
from ..symbolic.symbols import Field, Symbol, number
from .lazy_fields import LazyField
from .loading import NO_REMEDIES, Remedies, load_real, require_representable, view_of


class TermInput:
    """It never changes, and making one allocates no field."""

    @property
    def parameters(self) -> Mapping[str, float]:
        """The numbers that stand for it in formulas. They can change without anything being compiled again."""
        return {}

    @property
    def leaves(self) -> frozenset[Node]:
        """The nodes by which a graph shows that it reads this input."""
        return frozenset(number(name).node for name in self.parameters)

    @property
    def must_be_used(self) -> bool:
        """Whether a step with none of those leaves would solve another equation."""
        return bool(self.leaves)

    @property
    def moves(self) -> bool:
        """Whether it depends on the time."""
        return False

    @property
    def calls_python(self) -> bool:
        """Whether a step runs the user's own function, which may raise."""
        return False

    def loaded(self, engine: Engine) -> Self:
        """Evaluate the user's array, file or function, and return an input that owns the result."""
        return self

    def for_component(self, index: int) -> Self:
        """As that component has it. Only a random input differs, and it must not be loaded yet."""
        return self


@dataclass(frozen=True)
class Number(TermInput):
    """One real number. A formula that never reads it is right only if it has the `neutral` value."""

    name: str
    value: float
    neutral: float = 0.0

    @property
    def symbol(self) -> Symbol:
        return number(self.name)

    def at(self, t: Field) -> Symbol:
        return self.symbol

    @property
    def parameters(self) -> Mapping[str, float]:
        return {self.name: self.value}

    @property
    def must_be_used(self) -> bool:
        return self.value != self.neutral


_marks = count()


@dataclass(frozen=True, eq=False)
class MarkedInput(TermInput):
    """A formula, which has no number or field of its own by which a graph would show it.

    Its values are multiplied by its `mark`, a number that is always 1 and that no other input has.
    """

    mark: Symbol = field(default_factory=lambda: number(f"mark {next(_marks)}"), kw_only=True)

    @property
    def parameters(self) -> Mapping[str, float]:
        return {self.mark.node.value: 1.0}


@dataclass(frozen=True, eq=False)
class FieldInput(TermInput):
    """An input with values over the grid: `symbol` in formulas, and `lazy` at the start."""

    lazy: LazyField
    symbol: Symbol
    periodic: bool = field(default=False, kw_only=True)  # whether a jump at the edge of the box is likely to be a slip


@dataclass(frozen=True, eq=False)
class StoredField(FieldInput):
    """A real field that does not move. Once it is loaded, `lazy` is a view of its own array."""

    remedies: Remedies = NO_REMEDIES
    transformed: bool = False  # whether it multiplies a transform, whose precision must then hold it

    @classmethod
    def of(cls, lazy: LazyField, grid: Grid, space: str, remedies: Remedies = NO_REMEDIES, **traits: bool) -> Self:
        return cls(lazy, Symbol(graph.field(space, grid.ndim, REAL, reads_solution=False)), remedies, **traits)

    @property
    def leaves(self) -> frozenset[Node]:
        return frozenset([self.symbol.node])

    def at(self, t: Field) -> Symbol:
        return self.symbol

    def loaded(self, engine: Engine) -> Self:
        if self.transformed:
            require_representable(engine, self.lazy)
        load_real(engine, self.symbol, self.lazy, self.remedies)
        return replace(self, lazy=view_of(engine, self.symbol, like=self.lazy))
