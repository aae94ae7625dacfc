"""An equation is its terms. Its physics is the sum of theirs."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import prod
from typing import Any

from ..engines.base import Engine
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..foundations.notices import Notice
from ..inputs.lazy_fields import LazyField
from ..symbolic.graph import MODES, Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.phi import phi1, phi2
from ..symbolic.stacks import each
from ..symbolic.symbols import Field, node_of
from ..terms import GENERAL, TERMS
from ..terms.band import Band
from ..terms.dispersion import Dispersion
from ..terms.kernel import Kernel
from ..terms.matrices import MatrixTerm
from ..terms.nonlinearity import Nonlinearity
from ..terms.response import Response
from ..terms.source import SourceTerm
from ..terms.term import FieldTerm, Term


@dataclass(frozen=True)
class Equation:
    """u_t = −i[ω + V + U] u − [loss + damping] u + drive + kicks, in the letters of `term.py`."""

    terms: tuple[Term, ...]

    @classmethod
    def of(cls, terms: Mapping[str, Term | None]) -> "Equation":
        """From the terms by name, where None stands for one that is absent."""
        for term in terms.values():
            if isinstance(term, MatrixTerm):
                raise InputError(f"a matrix for the {term.name} needs components, one for each of its rows")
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

    def _mapped(self, change: Callable[[Term], Term | None]) -> "Equation":
        """With each term changed, or left out."""
        return Equation(tuple(found for term in self if (found := change(term)) is not None))

    def loaded(self, engine: Engine, already: "Equation | None" = None) -> "Equation":
        """With each term loaded, apart from those of an equation that is `already` on this engine."""
        kept = list(already or ())
        return self._mapped(lambda term: term if term in kept else term.loaded(engine))

    def only(self, name: str) -> "Equation":
        return self._mapped(lambda term: term if term.name == name else None)

    @property
    def conservative(self) -> "Equation":
        """Without its losses and kicks."""
        return self._mapped(lambda term: None if term.exchanges else term)

    def with_random_terms_of(self, other: "Equation") -> "Equation":
        """For an equation that differs from this one only in its seeds."""
        theirs = (term for term in other if term.random)
        return self._mapped(lambda term: next(theirs) if term.random else term)

    @property
    def field_terms(self) -> list[FieldTerm]:
        return [term for term in self if isinstance(term, FieldTerm)]

    @property
    def labelled_fields(self) -> dict[str, FieldTerm]:
        """Those terms by their names in files, which end in a component's name unless all share the term."""
        return {term.name: term for term in self.field_terms}

    def with_field(self, label: str, lazy: LazyField) -> "Equation":
        old = self.labelled_fields[label]
        return self._mapped(lambda term: replace(old, lazy=lazy) if term is old else term)

    # One field, as `Mixture` has several.

    @property
    def components(self) -> tuple[str, ...]:
        return ()

    @property
    def singles(self) -> list["Equation"]:
        """Each component's equation, as if it were alone."""
        return [self]

    def groups(self, among: Sequence[int]) -> list[tuple[int, ...]]:
        """Those components, in the sets that exchange mass with one another."""
        return [(j,) for j in among]

    @property
    def conserved_groups(self) -> list[tuple[str, ...]]:
        """The sets of components, short of them all, whose mass nothing changes."""
        return []

    def field(self, s: SymbolicGrid) -> Field:
        """New coefficients, of the solution's form."""
        return s.field(MODES)

    def member(self, kind: type[Term], s: SymbolicGrid) -> Any:
        """A kind of term, as a scheme's formula sees it."""
        term = self.by_name.get(kind.name)
        return kind.absent if term is None else term.as_member(s)

    # Its properties.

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
        return next((term.value for term in self if isinstance(term, Dispersion)), None)

    @property
    def brief(self) -> list[str]:
        """Its numbers and the names of its general terms, for the title of a figure."""
        lam, words = self.parameters.get("lam"), []
        if lam is not None:
            words.append(f"λ = {lam:g}")
        if self.alpha not in (None, 1):
            words.append(f"α = {self.alpha:g}")
        return words + [name for name in self.demands if name in GENERAL]

    @property
    def notation(self) -> str:
        """As a run prints it, with the dispersion first."""
        parts = [term.notation for term in sorted(self, key=lambda term: term.energy_column != "kinetic")]
        return "i u_t = " + " ".join(filter(None, parts)).removeprefix("+ ")

    @cached_property
    def demands(self) -> dict[str, str]:
        return {name: phrase for term in self for name, phrase in term.demands.items()}

    @cached_property
    def is_general(self) -> bool:
        """Whether it goes beyond a cubic term and αΔ, with a potential, linear losses and forcing."""
        return not self.demands.keys().isdisjoint(GENERAL)

    @cached_property
    def depends_on_time(self) -> bool:
        return any(term.depends_on_time for term in self)

    @cached_property
    def moves(self) -> bool:
        return any(term.moves for term in self)

    @cached_property
    def rate_may_rise(self) -> bool:
        """Whether the nonlinear rate can grow within a step, however small it is at the start."""
        return any(term.name == SourceTerm.name or (term.name == Nonlinearity.name and term.moves) for term in self)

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

    @property
    def rate_in_words(self) -> str:
        return "the largest nonlinear rate" if self.is_general else "|lambda| * max|u|^2"

    # Its physics, as formulas. `term.py` says what each is.

    def _sum(self, of_term: Callable[..., Field], *fields: Field) -> Field:
        """`of_term` gets a term, and the parts of the `fields` that it acts on."""
        return sum(of_term(term, *fields) for term in self.terms)

    def frequency(self, s: SymbolicGrid) -> Field:
        return self._sum(lambda term: term.frequency(s))

    def even_frequency(self, s: SymbolicGrid) -> Field:
        return self._sum(lambda term: term.even_frequency(s))

    def rest_frequency(self) -> Field:
        return self._sum(lambda term: term.rest_frequency())

    def coupled(self, u_hat: Field) -> Field:
        return self._sum(lambda term, u_hat: term.coupled(u_hat), u_hat)

    def potential(self, s: SymbolicGrid, t: Field) -> Field:
        return self._sum(lambda term: term.potential(s, t))

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return self._sum(lambda term, rho: term.self_potential(s, rho, t), rho)

    def total_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """V + U."""
        return self.potential(s, t) + self.self_potential(s, rho, t)

    def self_potential_change(self, s: SymbolicGrid, rho: Field, change: Field, t: Field) -> Field:
        return self._sum(lambda term, rho, change: term.self_potential_change(s, rho, change, t), rho, change)

    def loss(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return self._sum(lambda term, rho: term.loss(s, rho, t), rho)

    def drive(self, s: SymbolicGrid, t: Field) -> Field:
        return self._sum(lambda term: term.drive(s, t))

    def drive_at_modes(self, s: SymbolicGrid, t: Field) -> Field:
        """At those that the grid keeps. A drive that is the same at all points takes no transform."""
        return each(lambda S: s.kept * s.all_modes(S) if node_of(S).space else S * (s.k2 == 0), self.drive(s, t))

    def damping(self, s: SymbolicGrid) -> Field:
        return self._sum(lambda term: term.damping(s))

    def noise(self, s: SymbolicGrid, h: Field) -> Field:
        return self._sum(lambda term: term.noise(s, h))

    def flow(self, s: SymbolicGrid, h: Field) -> Field:
        """exp(−ihω − h · damping)."""
        return prod(term.flow(s, h) for term in self)

    def driven(self, s: SymbolicGrid, h: Field, at_start: Field, change: Field) -> Field:
        """What the linear flow makes, within a time h, of a drive at the modes that changes evenly by `change`."""
        z = -h * (1j * self.frequency(s) + self.damping(s))
        return h * phi1(z) * at_start + h * phi2(z) * change

    def energy(self, s: SymbolicGrid, u_hat: Field, rho: Field, t: Field) -> Field:
        """Of an equation with one kind of term: a density over the modes, or over the points."""
        return self._sum(lambda term, u_hat, rho: term.energy(s, u_hat, rho, t), u_hat, rho)

    def rate(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return self._sum(lambda term, rho: term.rate(s, rho, t), rho)

    def stiffness(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """It is one for all the components."""
        return sum(term.stiffness(s, rho, t) for term in self.terms)


def default_warnings(equation: Equation, given: Collection[str]) -> list[Notice]:
    """For whoever has named only the `given` terms, and may not expect what a default adds."""
    if Kernel.name in equation.by_name and given and {Nonlinearity.name, Response.name}.isdisjoint(given):
        text = "beside the kernel, the equation has the default nonlinearity = 1. Set it, to 0 for the kernel alone"
        return [Notice("default nonlinearity", text)]
    return []
