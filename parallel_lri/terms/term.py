"""The contract of a term of the equation

    u_t = −i[ω(k) + V(x, t) + U(ρ)] u − [loss(ρ) + damping(k)] u + drive(x, t) + kicks,      ρ = |u|²

A term adds to whichever of these parts it has. The rest of the package sees only their sums.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import asdict, dataclass, field, is_dataclass, replace
from itertools import count
from typing import Any, ClassVar, Self

import numpy as np

from ..engines.base import Engine
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..inputs.arguments import Arguments
from ..inputs.fields import formula_field, mode_field
from ..inputs.formula import shown
from ..inputs.keys import DataFile, Key
from ..inputs.lazy_fields import LazyField
from ..inputs.loading import load_real, view_of
from ..symbolic import graph
from ..symbolic.graph import MODES, REAL, Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field, Symbol, abs2, number
from .band import Band

FileReader = Callable[[str, DataFile], LazyField]  # gets the dotted key, and the keys of the file


def formula_text(text: str) -> str:
    """A formula as a run prints it."""
    return shown(" ".join(text.split()), 90)


@dataclass(frozen=True)
class Attraction:
    """Whether U falls anywhere as the density rises. At high densities and small scales it falls like the power
    `inwards` of ρ, or rises like the power `outwards`."""

    anywhere: bool = False
    inwards: float = 0.0
    outwards: float = 0.0


class Term:
    """One term of one equation. It never changes, and making one allocates no field."""

    name: ClassVar[str]  # its key in [equation], and its argument and attribute of Solver
    key: ClassVar[Key]
    phrase: ClassVar[str]  # as in "this scheme cannot take ..."
    example: ClassVar[Any]  # a smooth, periodic value of its key, with which the tests measure each scheme's order
    notation: ClassVar[str] = ""  # its part of i u_t, as a run prints it
    variables: ClassVar[tuple[str, ...]] = ()  # of its formula alone, which are free for parameters without it

    # Making one.

    @classmethod
    def from_case(cls, value: Any, grid: Grid, read_file: FileReader) -> "Term | None":
        """From its key's parsed value, which may be the default. None if the equation lacks the term.

        Only the class that `TERMS` lists is asked. It may answer with another class of the same name.
        """
        raise NotImplementedError

    @classmethod
    def from_argument(cls, value: Any, arguments: Arguments) -> "Term | None":
        """Likewise, from what a program gave to `Solver`."""
        raise NotImplementedError

    @classmethod
    def require_free_variables(cls, parameters: Collection[str]) -> None:
        for name in set(cls.variables) & set(parameters):
            raise InputError(f"parameters: {name} is the variable of the {cls.name}; give the parameter another name")

    def within(self, terms: Mapping[str, "Term | None"]) -> Self:
        """As it is beside those other terms."""
        return self

    def for_component(self, index: int) -> Self:
        """As that component has it. Only a random term differs, and it must not be loaded yet."""
        return self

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
    def demands(self) -> dict[str, str]:
        """The names that a scheme must accept in order to take it, each with its phrase."""
        return {self.name: self.phrase}

    @property
    def leaves(self) -> frozenset[Node]:
        """The numbers and fields that stand for it in formulas. Terms with the same leaves can share programs."""
        return frozenset()

    @property
    def stored(self) -> Mapping[Node, LazyField]:
        """The sources of the fields that its potentials and losses read."""
        return {}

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
    random: ClassVar[bool] = False

    @property
    def exchanges(self) -> bool:
        """Whether it adds or removes mass, and so has columns in the budget."""
        return False

    @property
    def moves(self) -> bool:
        """Whether its energy changes with time, so that it does work."""
        return False

    @property
    def depends_on_time(self) -> bool:
        return self.moves

    def frequency(self, s: SymbolicGrid) -> Field:
        """Its part of ω."""
        return 0

    def even_frequency(self, s: SymbolicGrid) -> Field:
        """Its part of (ω(k) + ω(−k))/2 − ω(0), which is what filters a nonlinear term, and what resonates."""
        return self.frequency(s)

    def rest_frequency(self) -> Field:
        """Its part of ω(0)."""
        return 0

    def coupled(self, u_hat: Field) -> Field:
        """What it adds to i û_t by mixing the components."""
        return 0

    def potential(self, s: SymbolicGrid, t: Field) -> Field:
        """Its part of V."""
        return 0

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """Its part of U, the potential that the density makes."""
        return 0

    def self_potential_change(self, s: SymbolicGrid, rho: Field, change: Field, t: Field) -> Field:
        """To first order in a change of the density."""
        return 0

    def loss(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """The rate at which it weakens u at each point."""
        return 0

    def drive(self, s: SymbolicGrid, t: Field) -> Field:
        """What it adds to u_t at each point, whatever u is."""
        return 0

    def damping(self, s: SymbolicGrid) -> Field:
        """The rate at which it weakens each mode."""
        return 0

    def flow(self, s: SymbolicGrid, h: Field) -> Field:
        """Its factor of the linear flow over a time h."""
        return np.exp(-h * (1j * self.frequency(s) + self.damping(s)))

    def energy(self, s: SymbolicGrid, u_hat: Field, rho: Field, t: Field) -> Field:
        """Its energy's density, over the modes or over the points."""
        return self.frequency(s) * abs2(u_hat) + self.potential(s, t) * rho

    def noise(self, s: SymbolicGrid, h: Field) -> Field:
        """What it adds to û after a step of size h."""
        return 0

    def draw(self, engine: Engine, step: int) -> None:
        """Fill in the fields of its kick after that step."""

    def forced_modes(self) -> tuple[np.ndarray, ...]:
        """The indices, in this rank's part, of the modes that its kicks touch."""
        raise NotImplementedError

    def noise_at(self, step: int) -> np.ndarray:
        """Its kick after that step at those modes, over √h."""
        raise NotImplementedError

    # What the guards and the engines must know of it.

    def rate(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """How fast its nonlinear part acts at each point. For the cubic term, |λ|ρ."""
        return 0

    def stiffness(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """ρ times how much U changes with a short ripple of the density. For the cubic term, |λ|ρ as well."""
        return 0

    @property
    def attraction(self) -> Attraction:
        return Attraction()

    def band(self, grid: Grid) -> Band | None:
        """The figures of its part of ω, if it has one."""
        return None

    def fault_up_to(self, density: float) -> str | None:
        """Words for where it is not finite, at densities up to that one."""
        return None

    def energy_error(self, density: float) -> float:
        """The relative error of its energy, at such densities."""
        return 0.0

    def sizes(self, density: float) -> Mapping[str, float]:
        """By name, numbers that a step's precision must hold at that density."""
        return {}

    @property
    def periodic_fields(self) -> list[LazyField]:
        """Its fields at the points for which a jump at the edge of the box is likely to be a slip."""
        return []

    @property
    def calls_python(self) -> bool:
        """Whether a step runs the user's own function, which may raise."""
        return False


@dataclass(frozen=True)
class NumberTerm(Term):
    """A term that is one real number, which can change without anything being compiled again."""

    value: float
    suffix: str = field(default="", kw_only=True)  # of its number's name, where components have other values
    usual: ClassVar[float | None] = 1.0  # if none is given; None if the equation then lacks the term

    @classmethod
    def from_case(cls, value: Any, grid: Grid, read_file: FileReader) -> Term | None:
        value = cls.usual if value is None else value
        return None if value is None else cls(value)

    @classmethod
    def from_argument(cls, value: Any, arguments: Arguments) -> Term | None:
        return None if value is None and cls.usual is None else cls(arguments.number(cls.name, value))

    @classmethod
    def describe(cls, value: float | None) -> str:
        return "" if value in (None, cls.usual) else f"{cls.name} {value:g}"

    @classmethod
    def physics(cls, value: float | None) -> dict[str, Any]:
        return super().physics(cls.usual if value is None else value)

    @property
    def symbol(self) -> Symbol:
        return number(f"{self.member}{self.suffix}")

    def as_member(self, s: SymbolicGrid) -> Symbol:
        return self.symbol

    @property
    def leaves(self) -> frozenset[Node]:
        return frozenset([self.symbol.node])

    @property
    def parameters(self) -> Mapping[str, float]:
        return {self.symbol.node.value: self.value}


_marks = count()


@dataclass(frozen=True, eq=False)
class MarkedTerm(Term):
    """A term that is a formula, and so has no number or field of its own by which a graph would show it.

    Its values are multiplied by its `mark`, a number that is always 1 and that no other term has.
    """

    mark: Symbol = field(default_factory=lambda: number(f"mark {next(_marks)}"), kw_only=True)

    @property
    def leaves(self) -> frozenset[Node]:
        return frozenset([self.mark.node])

    @property
    def parameters(self) -> Mapping[str, float]:
        return {self.mark.node.value: 1.0}


@dataclass(frozen=True, eq=False)
class FieldTerm(Term):
    """A term that is one real field. Once it is loaded, its source is its own array."""

    lazy: LazyField
    field: Symbol
    space: ClassVar[str]
    signed: ClassVar[bool] = True  # whether it may be negative
    periodic: ClassVar[bool] = False  # whether a jump at the edge of the box is likely to be a slip
    checkpointed: ClassVar[bool] = False  # as it must be if it can come from a file

    @classmethod
    def of(cls, lazy: LazyField, grid: Grid) -> Self:
        return cls(lazy, Symbol(graph.field(cls.space, grid.ndim, REAL, reads_solution=False)))

    @classmethod
    def from_case(cls, value: Any, grid: Grid, read_file: FileReader) -> Term | None:
        if value is None:
            return None
        sampled = mode_field if cls.space == MODES else formula_field
        return cls.of(sampled(f"equation.{cls.name}", value, grid), grid)

    @classmethod
    def from_argument(cls, value: Any, arguments: Arguments) -> Term | None:
        if value is None:
            return None
        return cls.of(arguments.field(f"the {cls.name}", value, fourier=cls.space == MODES), arguments.grid)

    def loaded(self, engine: Engine) -> Self:
        load_real(engine, self.field, self.lazy, self.signed)
        return replace(self, lazy=view_of(engine, self.field, like=self.lazy))

    def as_member(self, s: SymbolicGrid) -> Any:
        return self.field

    @property
    def leaves(self) -> frozenset[Node]:
        return frozenset([self.field.node])

    @property
    def periodic_fields(self) -> list[LazyField]:
        return [self.lazy] if self.periodic else []

    @property
    def stored(self) -> Mapping[Node, LazyField]:
        return {self.field.node: self.lazy}
