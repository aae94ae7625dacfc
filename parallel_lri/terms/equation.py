"""An equation is its terms. Its physics is the sum of theirs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod

from ..engines.base import Engine
from ..symbolic.graph import Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field
from . import TERMS
from .dispersion import Dispersion
from .nonlinearity import Nonlinearity
from .term import FieldTerm, Term


@dataclass(frozen=True)
class Equation:
    """u_t = −i[ω + V + U] u − [loss + damping] u + kicks, in the letters of `term.py`."""

    terms: tuple[Term, ...]

    @classmethod
    def of(cls, terms: Mapping[str, Term | None]) -> "Equation":
        """From the terms by name, where None stands for one that is absent."""
        return cls(tuple(term for name in TERMS if (term := terms.get(name)) is not None))

    @classmethod
    def cubic(cls, lam: float) -> "Equation":
        """That of the paper."""
        return cls((Nonlinearity(lam), Dispersion(1.0)))

    def __iter__(self) -> Iterator[Term]:
        return iter(self.terms)

    @cached_property
    def by_name(self) -> dict[str, Term]:
        return {term.name: term for term in self}

    def with_term(self, name: str, term: Term | None) -> "Equation":
        return Equation.of({**self.by_name, name: term})

    def loaded(self, engine: Engine, already: "Equation | None" = None) -> "Equation":
        """With each term loaded, apart from those of an equation that is `already` on this engine."""
        kept = already.terms if already else ()
        return Equation(tuple(term if term in kept else term.loaded(engine) for term in self))

    @property
    def conservative(self) -> "Equation":
        """Without its losses and kicks."""
        return Equation(tuple(term for term in self if not term.exchanges))

    @property
    def field_terms(self) -> list[FieldTerm]:
        return [term for term in self if isinstance(term, FieldTerm)]

    @property
    def leaves(self) -> dict[str, frozenset[Node]]:
        """Equations with the same leaves have the same formulas, and differ at most in their parameters."""
        return {term.name: term.leaves for term in self}

    @cached_property
    def parameters(self) -> dict[str, float]:
        return {name: value for term in self for name, value in term.parameters.items()}

    @property
    def alpha(self) -> float | None:
        """None if ω is not α|k|²."""
        return self.parameters.get("alpha")

    @property
    def brief(self) -> list[str]:
        """Its numbers, for the title of a figure."""
        numbers = self.parameters
        return [f"λ = {numbers['lam']:g}", *([] if self.alpha == 1 else [f"α = {self.alpha:g}"])]

    @cached_property
    def moves(self) -> bool:
        return any(term.moves for term in self)

    @cached_property
    def calls_python(self) -> bool:
        return any(term.calls_python for term in self)

    @property
    def attracts(self) -> bool:
        return any(term.attracts for term in self)

    def nonlinear_rate(self, peak: float) -> float:
        return sum(term.nonlinear_rate(peak) for term in self)

    def frequency(self, s: SymbolicGrid) -> Field:
        return sum(term.frequency(s) for term in self)

    def potential(self, s: SymbolicGrid, t: Field) -> Field:
        return sum(term.potential(s, t) for term in self)

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return sum(term.self_potential(s, rho, t) for term in self)

    def total_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """V + U."""
        return self.potential(s, t) + self.self_potential(s, rho, t)

    def loss(self, s: SymbolicGrid) -> Field:
        return sum(term.loss(s) for term in self)

    def damping(self, s: SymbolicGrid) -> Field:
        return sum(term.damping(s) for term in self)

    def flow(self, s: SymbolicGrid, h: Field) -> Field:
        """exp(−ihω − h · damping)."""
        return prod(term.flow(s, h) for term in self)
