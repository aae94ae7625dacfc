"""The equation of several components. Its physics comes as stacks, with one part for each."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..inputs.formula import shown
from ..symbolic.stacks import Stack, each
from ..symbolic.symbols import Field
from ..terms import TERMS
from ..terms.band import Band
from ..terms.coupling import Coupling
from ..terms.mutual_interaction import MutualInteraction
from ..terms.nonlinearity import cubic
from ..terms.spec import WithComponents
from ..terms.term import Term
from .equation import Equation

MOST_COMPONENTS = 6
OWN = tuple(name for name, kind in TERMS.items() if kind.spec.components is WithComponents.OWN)
JOINT = tuple(name for name in TERMS if name not in OWN)  # no component has its own of these


def require_names(names: Sequence[Any]) -> None:
    """They become the ends of the names of columns and datasets."""
    if not 1 <= len(names) <= MOST_COMPONENTS:
        raise InputError(f"there are {len(names)} components; there may be from 1 to {MOST_COMPONENTS}")
    for name in names:
        if not isinstance(name, str) or not re.fullmatch(r"[a-z0-9][a-z0-9_]{0,23}", name):
            raise InputError(
                f"a component's name has up to 24 small letters, digits and underscores, unlike {shown(name)}"
            )
        if re.fullmatch(r"(by|flux)(_.*)?|(.*_)?error", name):
            raise InputError(
                f"a component cannot be named {name}, since the column mass_{name} would mean something else"
            )
        if list(names).count(name) > 1:
            raise InputError(f"two components are named {name}")


@dataclass(frozen=True)
class Mixture(Equation):
    """`terms` are those that join the components, and `own` has each component's other terms, by its name.

    A term that several components have is one object, so it is stored and computed once.
    """

    own: Mapping[str, Equation]

    def _placed(self) -> Iterable[tuple[str, Term]]:
        return [*super()._placed(), *((name, term) for name, one in self.own.items() for term in one)]

    def mapped(self, change: Callable[[Term], Term | None]) -> "Mixture":
        new = {id(term): change(term) for term in self}
        joint = Equation(self.terms).mapped(lambda term: new[id(term)])
        return Mixture(joint.terms, {name: one.mapped(lambda term: new[id(term)]) for name, one in self.own.items()})

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(self.own)

    @property
    def singles(self) -> list[Equation]:
        """What each would obey if the others were empty, and it were not coupled to them."""

        def alone(term: Term, j: int) -> Term:
            return cubic(term.lam.entries[j][j].real) if isinstance(term, MutualInteraction) else term

        joint = [term for term in self.terms if not isinstance(term, Coupling)]
        return [Equation((*(alone(term, j) for term in joint), *one)) for j, one in enumerate(self.own.values())]

    def for_each(self, of_own_terms: Callable[[Equation], Any]) -> Stack:
        return Stack(map(of_own_terms, self.own.values()))

    def band(self, grid: Grid) -> Band:
        coupling = coupling_of(self)
        return Band.spanning([one.band(grid) for one in self.own.values()], coupling.spread if coupling else 0)

    def _sum(self, of_term: Callable[..., Field], *fields: Field) -> Field:
        own = each(lambda one, *own_fields: one._sum(of_term, *own_fields), Stack(self.own.values()), *fields)
        return super()._sum(of_term, *fields) + own


def coupling_of(equation: Equation) -> Coupling | None:
    return next((term for term in equation.terms if isinstance(term, Coupling)), None)


def coupled_groups(equation: Equation, among: Sequence[int]) -> list[tuple[int, ...]]:
    """Those components, in the sets that exchange mass with one another."""
    coupling = coupling_of(equation)
    return coupling.groups(among) if coupling else [(j,) for j in among]


def conserved_groups(equation: Equation) -> list[tuple[str, ...]]:
    """The sets of components, short of them all, whose mass nothing changes."""
    if not isinstance(equation, Mixture) or any(
        term.spec.name in equation.traits.exchanging for term in equation.terms
    ):
        return []
    names = equation.components
    groups = [tuple(names[j] for j in group) for group in coupled_groups(equation, range(len(names)))]
    closed = [group for group in groups if not any(equation.own[name].traits.exchanging for name in group)]
    return closed if len(groups) > 1 else []
