"""An equation is its terms. Its physics is the sum of theirs."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..foundations.grid import Grid
from ..symbolic.graph import MODES
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import each, parts
from ..symbolic.symbols import Field, is_zero, node_of
from ..terms.band import Band
from ..terms.dispersion import Dispersion, Parabolic
from ..terms.nonlinearity import cubic
from ..terms.response import LINEAR, Linear, Response
from ..terms.term import Term
from .traits import Inputs, Traits


@dataclass(frozen=True)
class Equation:
    """u_t = −i[ω + V + U] u − [loss + damping] u + drive + noise, in the letters of `terms/term.py`."""

    terms: tuple[Term, ...]

    def _placed(self) -> Iterable[tuple[str, Term]]:
        """Each term with the component that has it, or with "" if it belongs to the whole."""
        return (("", term) for term in self.terms)

    def __iter__(self) -> Iterator[Term]:
        return iter({id(term): term for _, term in self._placed()}.values())

    @cached_property
    def by_name(self) -> dict[str, Term]:
        return {term.spec.name: term for term in self}

    def mapped(self, change: Callable[[Term], Term | None]) -> "Equation":
        """With each term changed, or left out."""
        return Equation(tuple(found for term in self if (found := change(term)) is not None))

    def only(self, name: str) -> "Equation":
        return self.mapped(lambda term: term if term.spec.name == name else None)

    # One field, as a `Mixture` has several.

    @property
    def components(self) -> tuple[str, ...]:
        return ()

    @property
    def singles(self) -> list["Equation"]:
        """Each component's equation, as if it were alone."""
        return [self]

    def for_each(self, of_own_terms: Callable[["Equation"], Any]) -> Any:
        """A function of the terms that a component has to itself: one value, or with components a stack."""
        return of_own_terms(self)

    def field(self, s: SymbolicGrid) -> Field:
        """New coefficients, of the solution's form."""
        return self.for_each(lambda _: s.field(MODES))

    # What follows from its terms.

    @cached_property
    def inputs(self) -> Inputs:
        return Inputs(self._placed())

    @cached_property
    def traits(self) -> Traits:
        return Traits(list(self), has_components=bool(self.components))

    @property
    def response(self) -> Response | Linear:
        return getattr(self.by_name.get("nonlinearity"), "response", LINEAR)

    @property
    def alpha(self) -> float | None:
        """None unless ω is α|k|², with one α for all the components."""
        alphas = {term.alpha.value if isinstance(term, Parabolic) else None for term in parts(dispersion_of(self))}
        return alphas.pop() if len(alphas) == 1 else None

    def band(self, grid: Grid) -> Band:
        return dispersion_of(self).band(grid)

    # Its physics, as formulas. `terms/term.py` says what each is, and `linear_part.py` has the rest.

    def _sum(self, of_term: Callable[..., Field], *fields: Field) -> Field:
        """`of_term` gets a term, and the parts of the `fields` that it acts on."""
        return sum(of_term(term, *fields) for term in self.terms)

    def potential(self, s: SymbolicGrid, t: Field) -> Field:
        """As a field, even if it is the same at all points."""
        everywhere = s.x[0] == s.x[0]
        V = self._sum(lambda term: term.potential(s, t))
        return each(lambda one: one if is_zero(one) or node_of(one).space else one * everywhere, V)

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return self._sum(lambda term, rho: term.self_potential(s, rho, t), rho)

    def total_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """V + U."""
        return self.potential(s, t) + self.self_potential(s, rho, t)

    def loss(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return self._sum(lambda term, rho: term.loss(s, rho, t), rho)

    def damping(self, s: SymbolicGrid) -> Field:
        return self._sum(lambda term: term.damping(s))

    def drive(self, s: SymbolicGrid, t: Field) -> Field:
        return self._sum(lambda term: term.drive(s, t))

    def noise(self, h: Field) -> Field:
        """What is added to û after a step of size h."""
        return self._sum(lambda term: np.sqrt(h) * noise.symbol if (noise := term.noise()) else 0)

    def energy(self, s: SymbolicGrid, u_hat: Field, rho: Field, t: Field) -> Field:
        """Of an equation with one kind of term: a density over the modes, or over the points."""
        return self._sum(lambda term, u_hat, rho: term.energy(s, u_hat, rho, t), u_hat, rho)

    def self_potential_change(self, s: SymbolicGrid, rho: Field, change: Field, t: Field) -> Field:
        return self._sum(lambda term, rho, change: term.self_potential_change(s, rho, change, t), rho, change)

    def rate(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return self._sum(lambda term, rho: term.rate(s, rho, t), rho)

    def stiffness(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """The largest among the components."""
        of_each = parts(self._sum(lambda term, rho: term.stiffness(s, rho, t), rho))
        return reduce(np.maximum, {node_of(one): one for one in of_each}.values())


def dispersion_of(equation: Equation) -> Any:
    """A `Dispersion`, or with components a stack of them."""
    return equation.for_each(lambda own: own.by_name[Dispersion.spec.name])


def may_collapse(equation: Equation, grid: Grid) -> bool:
    """Whether an attraction outgrows both the dispersion and any repulsion, as a cloud shrinks."""
    attraction = equation.traits.attraction
    inwards, outwards = attraction.inwards, attraction.outwards
    return inwards > outwards and inwards * grid.ndim >= min(equation.band(grid).order, 2) * 0.95


def cubic_equation(lam: float) -> Equation:
    """That of the paper."""
    return Equation((cubic(lam), Parabolic.of(1.0)))
