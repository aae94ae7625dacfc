"""The equation of several components. Its physics comes as stacks, with one part for each."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..inputs.formula import shown
from ..symbolic.graph import MODES, Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import Matrix, Stack, each, part, parts
from ..symbolic.symbols import Field, is_zero, node_of
from ..terms import TERMS
from ..terms.band import Band
from ..terms.dispersion import Dispersion
from ..terms.kernel import Kernel
from ..terms.matrices import Coupling, MatrixTerm, MutualInteraction
from ..terms.nonlinearity import Nonlinearity
from ..terms.response import Response
from ..terms.term import FieldTerm, Term
from .equation import Equation

COMPONENTS = "components"  # what a scheme must accept
MOST_COMPONENTS = 6
JOINT = Nonlinearity.name, Response.name, Kernel.name, Coupling.name  # no component has its own of these
OWN = tuple(name for name in TERMS if name not in JOINT)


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

    @classmethod
    def joining(cls, joint: Mapping[str, Term | None], own: Mapping[str, Mapping[str, Term | None]]) -> "Mixture":
        """A λ that is one number acts between every pair of components."""
        require_names(list(own))
        joint, lam = dict(joint), joint[Nonlinearity.name]
        if joint.get(Response.name):
            raise InputError(f"{Response.phrase} is not supported with components")
        if isinstance(lam, Nonlinearity):
            joint[lam.name] = MutualInteraction(((complex(lam.value),) * len(own),) * len(own))
        elif not isinstance(lam, MutualInteraction):
            raise InputError("a nonlinearity that varies, or is complex, is not supported with components")
        for term in joint.values():
            if isinstance(term, MatrixTerm) and term.size != len(own):
                raise InputError(
                    f"the {term.name} is a {term.size} x {term.size} matrix, but there are {len(own)} components: "
                    + ", ".join(own)
                )
        terms = tuple(term for name in JOINT if (term := joint.get(name)))
        return cls(terms, {name: Equation.of(some) for name, some in _with_named_alphas(own).items()})

    @property
    def components(self) -> tuple[str, ...]:
        return tuple(self.own)

    def __iter__(self) -> Iterator[Term]:
        terms = [*self.terms, *(term for one in self.own.values() for term in one)]
        return iter({id(term): term for term in terms}.values())

    def _mapped(self, change: Callable[[Term], Term | None]) -> "Mixture":
        new = {id(term): change(term) for term in self}

        def changed(terms: Sequence[Term]) -> tuple[Term, ...]:
            return tuple(found for term in terms if (found := new[id(term)]) is not None)

        return Mixture(changed(self.terms), {name: Equation(changed(one.terms)) for name, one in self.own.items()})

    def with_term(self, name: str, term: Term | None) -> "Mixture":
        """For a joint term."""
        return Mixture.joining({**self._joint, name: term}, {one: own.by_name for one, own in self.own.items()})

    def with_own_terms(self, changes: Mapping[str, Mapping[str, Term | None]]) -> "Mixture":
        own = {name: {**one.by_name, **changes.get(name, {})} for name, one in self.own.items()}
        return Mixture.joining(self._joint, own)

    @property
    def _joint(self) -> dict[str, Term]:
        return {term.name: term for term in self.terms}

    def alone(self, component: str) -> Equation:
        """What that component would obey if the others were empty, and it were not coupled to them."""
        j, lam = self.components.index(component), self._joint[Nonlinearity.name]
        assert isinstance(lam, MutualInteraction)
        joint = {lam.name: Nonlinearity(lam.entries[j][j].real), Kernel.name: self._joint.get(Kernel.name)}
        return Equation.of({**self.own[component].by_name, **joint})

    @property
    def singles(self) -> list[Equation]:
        return [self.alone(name) for name in self.own]

    @property
    def labelled_fields(self) -> dict[str, FieldTerm]:
        found: dict[str, Term | None] = dict(self._joint)
        for name in OWN:
            terms = {component: one.by_name.get(name) for component, one in self.own.items()}
            is_shared = len(set(map(id, terms.values()))) == 1
            found |= {name if is_shared else f"{name}_{component}": term for component, term in terms.items()}
        return {label: term for label, term in found.items() if isinstance(term, FieldTerm)}

    @property
    def leaves(self) -> dict[str, frozenset[Node]]:
        own = {f"{term.name} of {name}": term.leaves for name, one in self.own.items() for term in one}
        return own | {term.name: term.leaves for term in self.terms}

    @cached_property
    def demands(self) -> dict[str, str]:
        """A scheme that takes components takes their coupling."""
        of_terms = {
            name: text for term in self if not isinstance(term, Coupling) for name, text in term.demands.items()
        }
        return {COMPONENTS: "components", **of_terms}

    @property
    def alpha(self) -> float | None:
        alphas = {one.alpha for one in self.own.values()}
        return alphas.pop() if len(alphas) == 1 else None

    @property
    def brief(self) -> list[str]:
        return [f"components {', '.join(self.own)}", *super().brief]

    @property
    def notation(self) -> str:
        own = Equation(tuple({term.name: term for term in self if term.name != Dispersion.name}.values())).notation
        whole = f"i d/dt u = dispersion(k) u + {own.partition('= ')[2]}".replace("+ -", "-")
        return re.sub(r"\bu\b(?!\|)", "u_j", whole)

    @property
    def rate_in_words(self) -> str:
        return "the largest nonlinear rate"

    @property
    def coupling(self) -> Coupling | None:
        return next((term for term in self.terms if isinstance(term, Coupling)), None)

    def groups(self, among: Sequence[int]) -> list[tuple[int, ...]]:
        return self.coupling.groups(among) if self.coupling else super().groups(among)

    @property
    def conserved_groups(self) -> list[tuple[str, ...]]:
        groups = [tuple(self.components[j] for j in group) for group in self.groups(range(len(self.own)))]
        closed = [names for names in groups if not any(term.exchanges for name in names for term in self.own[name])]
        return closed if len(groups) > 1 else []

    def band(self, grid: Grid) -> Band:
        return Band.spanning(
            [one.band(grid) for one in self.own.values()], self.coupling.spread if self.coupling else 0
        )

    # Formulas.

    def field(self, s: SymbolicGrid) -> Field:
        return Stack(s.field(MODES) for _ in self.own)

    def member(self, kind: type[Term], s: SymbolicGrid) -> Any:
        if kind.name in JOINT:
            return super().member(kind, s)
        members = Stack(one.member(kind, s) for one in self.own.values())
        if not callable(kind.absent):
            return members
        return lambda *args: each(lambda member, *own_args: member(*own_args), members, *args)

    def _sum(self, of_term: Callable[..., Field], *fields: Field) -> Field:
        own = each(lambda one, *own_fields: one._sum(of_term, *own_fields), Stack(self.own.values()), *fields)
        return super()._sum(of_term, *fields) + own

    def flow(self, s: SymbolicGrid, h: Field) -> Field:
        """With a coupling it is a matrix. The first component's turning is taken out of that, as a common factor."""
        flows = Stack(one.flow(s, h) for one in self.own.values())
        if self.coupling is None or is_zero(h):
            return flows
        omega, damping = self.frequency(s), self.damping(s)
        common = flows.parts[0]
        if len(set(map(node_of, parts(damping)))) > 1:  # taking one's damping out would make the others overflow
            common = next(iter(self.own.values())).only(Dispersion.name).flow(s, h)
        else:
            damping = 0
        exponential = self.coupling.exponential(h, -h * (1j * (omega - part(omega, 0)) + damping))
        return _Product(exponential, common)

    def driven(self, s: SymbolicGrid, h: Field, at_start: Field, change: Field) -> Field:
        if self.coupling is None or is_zero(h) or all(map(is_zero, parts(at_start))):
            return super().driven(s, h, at_start, change)
        z = -h * (1j * self.frequency(s) + self.damping(s))
        first, second = (self.coupling.exponential(h, z, order) for order in (1, 2))
        return h * (first * at_start + second * change)


@dataclass(frozen=True)
class _Product:
    """A matrix, times a factor that all its entries share."""

    matrix: Matrix
    factor: Field

    def __mul__(self, values: Field) -> Field:
        return self.factor * (self.matrix * values)


def _with_named_alphas(own: Mapping[str, Mapping[str, Term | None]]) -> dict[str, dict[str, Term | None]]:
    """Equal values of α become one term, since that saves transforms. The others need numbers of their own."""
    by_value: dict[float, Dispersion] = {}
    found = {name: dict(terms) for name, terms in own.items()}
    for terms in found.values():
        if isinstance(term := terms[Dispersion.name], Dispersion):
            suffix = f" {len(by_value)}" if by_value else ""
            terms[term.name] = by_value.setdefault(term.value, replace(term, suffix=suffix))
    return found
