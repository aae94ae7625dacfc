"""An equation is its terms. Its physics is the sum of theirs."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from math import prod

from ..engines.base import Engine
from ..foundations.grid import Grid
from ..symbolic.graph import Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field, node_of
from . import TERMS, WIDER
from .band import Band
from .dispersion import Dispersion
from .kernel import Kernel
from .nonlinearity import Nonlinearity
from .response import Response
from .term import FieldTerm, Term


@dataclass(frozen=True)
class Equation:
    """u_t = −i[ω + V + U] u − [loss + damping] u + drive + kicks, in the letters of `term.py`."""

    terms: tuple[Term, ...]

    @classmethod
    def of(cls, terms: Mapping[str, Term | None]) -> "Equation":
        """From the terms by name, where None stands for one that is absent."""
        return cls(tuple(term.within(terms) for name in TERMS if (term := terms.get(name)) is not None))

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
        """Its numbers and the names of its wider terms, for the title of a figure."""
        lam, words = self.parameters.get("lam"), []
        if lam is not None:
            words.append(f"λ = {lam:g}")
        if self.alpha not in (None, 1):
            words.append(f"α = {self.alpha:g}")
        return words + [name for name in self.demands if name in WIDER]

    @property
    def notation(self) -> str:
        """As a run prints it, with the dispersion first."""
        parts = [term.notation for term in sorted(self, key=lambda term: term.energy_column != "kinetic")]
        return "i u_t = " + " ".join(filter(None, parts)).removeprefix("+ ")

    @cached_property
    def demands(self) -> dict[str, str]:
        return {name: phrase for term in self for name, phrase in term.demands.items()}

    @cached_property
    def is_wider(self) -> bool:
        """Whether it goes beyond a cubic term and αΔ, with a potential, linear losses and forcing."""
        return not self.demands.keys().isdisjoint(WIDER)

    @cached_property
    def depends_on_time(self) -> bool:
        return any(term.depends_on_time for term in self)

    @cached_property
    def moves(self) -> bool:
        return any(term.moves for term in self)

    @cached_property
    def calls_python(self) -> bool:
        return any(term.calls_python for term in self)

    @cached_property
    def attracts(self) -> bool:
        return any(term.attraction.anywhere for term in self)

    def may_collapse(self, grid: Grid) -> bool:
        """Whether an attraction outgrows both the dispersion and any repulsion, as a cloud shrinks."""
        inwards, outwards = self._powers
        return inwards > outwards and inwards * grid.ndim >= min(self.band(grid).order, 2) * 0.95

    @cached_property
    def _powers(self) -> tuple[float, float]:
        found = [term.attraction for term in self]
        return max(one.inwards for one in found), max(one.outwards for one in found)

    def band(self, grid: Grid) -> Band:
        return next(band for term in self if (band := term.band(grid)))

    def rate(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return sum(term.rate(s, rho, t) for term in self)

    def stiffness(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return sum(term.stiffness(s, rho, t) for term in self)

    @property
    def rate_in_words(self) -> str:
        return "the largest nonlinear rate" if self.is_wider else "|lambda| * max|u|^2"

    def even_frequency(self, s: SymbolicGrid) -> Field:
        return sum(term.even_frequency(s) for term in self)

    def rest_frequency(self) -> Field:
        return sum(term.rest_frequency() for term in self)

    def frequency(self, s: SymbolicGrid) -> Field:
        return sum(term.frequency(s) for term in self)

    def potential(self, s: SymbolicGrid, t: Field) -> Field:
        return sum(term.potential(s, t) for term in self)

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return sum(term.self_potential(s, rho, t) for term in self)

    def total_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """V + U."""
        return self.potential(s, t) + self.self_potential(s, rho, t)

    def self_potential_change(self, s: SymbolicGrid, rho: Field, change: Field, t: Field) -> Field:
        return sum(term.self_potential_change(s, rho, change, t) for term in self)

    def loss(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return sum(term.loss(s, rho, t) for term in self)

    def drive(self, s: SymbolicGrid, t: Field) -> Field:
        return sum(term.drive(s, t) for term in self)

    def drive_at_modes(self, s: SymbolicGrid, t: Field) -> Field:
        """At those that the grid keeps. A drive that is the same at all points takes no transform."""
        drive = self.drive(s, t)
        return s.kept * s.all_modes(drive) if node_of(drive).space else drive * (s.k2 == 0)

    def damping(self, s: SymbolicGrid) -> Field:
        return sum(term.damping(s) for term in self)

    def flow(self, s: SymbolicGrid, h: Field) -> Field:
        """exp(−ihω − h · damping)."""
        return prod(term.flow(s, h) for term in self)


def default_warnings(equation: Equation, given: Collection[str]) -> list[str]:
    """For whoever has named only the `given` terms, and may not expect what a default adds."""
    if Kernel.name in equation.by_name and given and {Nonlinearity.name, Response.name}.isdisjoint(given):
        return ["beside the kernel, the equation has the default nonlinearity = 1. Set it, to 0 for the kernel alone"]
    return []
