"""The contract of a term of the equation

    u_t = −i[ω(k) + V(x, t) + U(ρ)] u − [loss(x) + damping(k)] u + kicks,      ρ = |u|²

A term adds to whichever of these parts it has. The rest of the package sees only their sums.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, is_dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ..engines.base import Engine
from ..foundations.grid import Grid
from ..inputs.arguments import Arguments
from ..inputs.fields import formula_source, mode_source
from ..inputs.formula import shown
from ..inputs.keys import DataFile, Key
from ..inputs.loading import load_real, source_in
from ..inputs.sources import Source
from ..symbolic import graph
from ..symbolic.graph import MODES, REAL, Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field, Symbol, number

FileReader = Callable[[str, DataFile], Source]  # gets the dotted key, and the keys of the file


def formula_text(text: str) -> str:
    """A formula as a run prints it."""
    return shown(" ".join(text.split()), 90)


class Term(ABC):
    """One term of one equation. It never changes, and making one allocates no field."""

    name: ClassVar[str]  # its key in [equation], and its argument and attribute of Solver
    key: ClassVar[Key]
    phrase: ClassVar[str]  # as in "this scheme cannot take ..."
    example: ClassVar[Any]  # a smooth, periodic value of its key, with which the tests measure each scheme's order

    # Making one.

    @classmethod
    @abstractmethod
    def from_case(cls, value: Any, grid: Grid, read_file: FileReader) -> "Term | None":
        """From its key's parsed value, which may be the default. None if the equation lacks the term."""

    @classmethod
    @abstractmethod
    def from_argument(cls, value: Any, arguments: Arguments) -> "Term | None":
        """From what a program gave to `Solver`."""

    def loaded(self, engine: Engine) -> Self:
        """Evaluate the user's array, file or function, and return a term that owns the result."""
        return self

    # Describing it.

    @classmethod
    def describe(cls, value: Any) -> str:
        """Its key's value in a few words, or "" if there is nothing to say."""
        return "" if value is None else f"{cls.name} {formula_text(value)}"

    @classmethod
    def physics(cls, value: Any) -> dict[str, Any]:
        """By dotted key, what a continued run may not change."""
        if is_dataclass(value) and not isinstance(value, type):
            return {f"equation.{cls.name}.{last}": item for last, item in asdict(value).items()}
        return {f"equation.{cls.name}": value}

    # What a scheme's formula sees of it.

    member: ClassVar[str | None] = None  # its name on `s`, or None if it acts between the steps
    used_through: ClassVar[str] = ""  # the members of `s` that bring it into a formula
    may_be_ignored: ClassVar[bool] = False  # by a user's own scheme, which then gets a warning and not an error
    absent: ClassVar[Any] = 0  # the member's value if the equation lacks the term

    def as_member(self, s: SymbolicGrid) -> Any:
        return self.absent

    @property
    def leaves(self) -> frozenset[Node]:
        """The numbers and fields that stand for it in formulas. Terms with the same leaves can share programs."""
        return frozenset()

    @property
    def parameters(self) -> Mapping[str, float]:
        """The values of those numbers."""
        return {}

    @property
    def must_be_used(self) -> bool:
        """Whether a formula with none of its leaves would solve another equation."""
        return self.member is not None and bool(self.leaves)

    # Its physics, as formulas.

    energy_column: ClassVar[str | None] = None  # of the diagnostics
    exchanges: ClassVar[bool] = False  # whether it adds or removes mass, and so has columns in the budget
    random: ClassVar[bool] = False
    moves: ClassVar[bool] = False  # whether it changes with time, and so does work

    def frequency(self, s: SymbolicGrid) -> Field:
        """Its part of ω."""
        return 0

    def potential(self, s: SymbolicGrid, t: Field) -> Field:
        """Its part of V."""
        return 0

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """Its part of U, the potential that the density makes."""
        return 0

    def loss(self, s: SymbolicGrid) -> Field:
        """The rate at which it weakens u at each point."""
        return 0

    def damping(self, s: SymbolicGrid) -> Field:
        """The rate at which it weakens each mode."""
        return 0

    def flow(self, s: SymbolicGrid, h: Field) -> Field:
        """Its factor of the linear flow over a time h."""
        return np.exp(-h * (1j * self.frequency(s) + self.damping(s)))

    def energy(self, s: SymbolicGrid, power: Field, rho: Field, t: Field) -> Field:
        """Its energy's density: over the modes, where `power` is |û|², or over the points."""
        return self.frequency(s) * power + self.potential(s, t) * rho

    def kick(self, s: SymbolicGrid, h: Field) -> Field:
        """What it adds to û after a step of size h."""
        return 0

    def draw(self, engine: Engine, step: int) -> None:  # noqa: B027
        """Fill in the fields of its kick after that step."""

    def kicked_modes(self) -> tuple[np.ndarray, ...]:
        """The indices, in this rank's part, of the modes that its kicks touch."""
        raise NotImplementedError

    def noise_at(self, step: int) -> np.ndarray:
        """Its kick after that step at those modes, over √h."""
        raise NotImplementedError

    # What the guards and the engines must know of it.

    def nonlinear_rate(self, peak: float) -> float:
        """The largest size of its part of U, if max|u| is `peak`."""
        return 0.0

    @property
    def attracts(self) -> bool:
        return False

    @property
    def calls_python(self) -> bool:
        """Whether a step runs the user's own function, which may raise."""
        return False


@dataclass(frozen=True)
class NumberTerm(Term):
    """A term that is one real number, which can change without anything being compiled again."""

    value: float
    member: ClassVar[str]
    usual: ClassVar[float | None] = 1.0  # if none is given; None if the equation then lacks the term

    @classmethod
    def from_case(cls, value: float | None, grid: Grid, read_file: FileReader) -> Self | None:
        value = cls.usual if value is None else value
        return None if value is None else cls(value)

    @classmethod
    def from_argument(cls, value: Any, arguments: Arguments) -> Self | None:
        return None if value is None and cls.usual is None else cls(arguments.number(cls.name, value))

    @classmethod
    def describe(cls, value: float | None) -> str:
        return "" if value in (None, cls.usual) else f"{cls.name} {value:g}"

    @classmethod
    def physics(cls, value: float | None) -> dict[str, Any]:
        return super().physics(cls.usual if value is None else value)

    @property
    def symbol(self) -> Symbol:
        return number(self.member)

    def as_member(self, s: SymbolicGrid) -> Symbol:
        return self.symbol

    @property
    def leaves(self) -> frozenset[Node]:
        return frozenset([self.symbol.node])

    @property
    def parameters(self) -> Mapping[str, float]:
        return {self.member: self.value}


@dataclass(frozen=True, eq=False)
class FieldTerm(Term):
    """A term that is one real field. Once it is loaded, its source is its own array."""

    source: Source
    field: Symbol
    space: ClassVar[str]
    signed: ClassVar[bool] = True  # whether it may be negative
    periodic: ClassVar[bool] = False  # whether a jump at the edge of the box is likely to be a slip
    checkpointed: ClassVar[bool] = False  # as it must be if it can come from a file

    @classmethod
    def of(cls, source: Source, grid: Grid) -> Self:
        return cls(source, Symbol(graph.field(cls.space, grid.ndim, REAL, reads_solution=False)))

    @classmethod
    def from_case(cls, value: Any, grid: Grid, read_file: FileReader) -> Term | None:
        if value is None:
            return None
        sampled = mode_source if cls.space == MODES else formula_source
        return cls.of(sampled(f"equation.{cls.name}", value, grid), grid)

    @classmethod
    def from_argument(cls, value: Any, arguments: Arguments) -> Term | None:
        if value is None:
            return None
        return cls.of(arguments.source(f"the {cls.name}", value, fourier=cls.space == MODES), arguments.grid)

    def loaded(self, engine: Engine) -> Self:
        load_real(engine, self.field, self.source, self.signed)
        return replace(self, source=source_in(engine, self.field, like=self.source))

    def as_member(self, s: SymbolicGrid) -> Any:
        return self.field

    @property
    def leaves(self) -> frozenset[Node]:
        return frozenset([self.field.node])
