"""The local nonlinear term, λ f(|u|²)u. Where λf has an imaginary part, that is a loss."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Complex
from typing import Any, Self

import numpy as np

from ..engines.base import Engine
from ..foundations.grid import Grid
from ..inputs import values
from ..inputs.arguments import Arguments
from ..inputs.keys import Key
from ..inputs.lazy_fields import LazyField
from ..inputs.profiles import Profile
from ..inputs.values import Rows
from ..symbolic.graph import REAL, Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import TIME, Field, node_of
from .matrices import MutualInteraction, matrix_text
from .response import Linear, Response, response_in
from .term import Attraction, FileReader, MarkedTerm, NumberTerm, Term, formula_text

VARYING, LOSSY = "varying nonlinearity", "nonlinear loss"  # what a scheme must accept, beside the term's name


def _number_formula_or_matrix(value: Any) -> float | str | Rows:
    return values.matrix(value) if isinstance(value, list | tuple) else values.number_or_formula(value)


class LocalInteraction(Term, ABC):
    """U = −Re λf(ρ), and the loss Im λf(ρ), whatever λ is."""

    response: Response | Linear

    name = "nonlinearity"
    phrase = "the nonlinearity"
    member = "lam"
    used_through = "s.lam"
    energy_column = "interaction"

    @abstractmethod
    def strength(self, t: Field) -> Field:
        """λ at that time."""

    @property
    @abstractmethod
    def extremes(self) -> np.ndarray:
        """A few values of λ, among them the least and the greatest."""

    def within(self, terms: Mapping[str, Term | None]) -> Self:
        response = response_in(terms)
        return self if response is self.response else replace(self, response=response)  # type: ignore[type-var]

    @property
    def notation(self) -> str:  # type: ignore[override]
        if not self.must_be_used:
            return ""
        return "- lambda |u|^2 u" if isinstance(self.response, Linear) else "- lambda response(|u|^2) u"

    @cached_property
    def exchanges(self) -> bool:
        return not self.response.is_real or node_of(self.strength(TIME)).kind != REAL

    @property
    def demands(self) -> dict[str, str]:
        return super().demands | ({LOSSY: "a nonlinear loss"} if self.exchanges else {})

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return (-self.strength(t) * self.response(rho)).real

    def self_potential_change(self, s: SymbolicGrid, rho: Field, change: Field, t: Field) -> Field:
        return (-self.strength(t) * self.response.slope(rho, change)).real * change

    def loss(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return (self.strength(t) * self.response(rho)).imag

    def energy(self, s: SymbolicGrid, u_hat: Field, rho: Field, t: Field) -> Field:
        return (-self.strength(t) * self.response.integral(rho)).real

    def rate(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return abs(self.strength(t)) * self.response.size(rho)

    def stiffness(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return abs(self.strength(t)) * (rho * abs(self.response.slope(rho)))

    @property
    def attraction(self) -> Attraction:
        direction, power = self.response.growth()
        at_high_density = (self.extremes * direction).real
        return Attraction(
            bool((np.multiply.outer(self.extremes, self.response.slopes()).real > 0).any()),
            inwards=power if (at_high_density > 0).any() else 0.0,
            outwards=power if (at_high_density < 0).all() else 0.0,
        )


@dataclass(frozen=True)
class Nonlinearity(LocalInteraction, NumberTerm):
    """λ is one real number. With f = ρ, it focuses if that is positive."""

    response: Response | Linear = Response.absent

    key = Key(_number_formula_or_matrix, NumberTerm.usual)
    example = -1.5
    may_be_ignored = True  # people write schemes that have a nonlinearity of their own

    @classmethod
    def from_case(cls, value: float | str | Rows | None, grid: Grid, read_file: FileReader) -> Term | None:
        if isinstance(value, tuple):
            return MutualInteraction.of("equation.nonlinearity", value)
        if isinstance(value, str):
            return _from_profile(Profile.of_text("equation.nonlinearity", value, grid), grid)
        return super().from_case(value, grid, read_file)

    @classmethod
    def from_argument(cls, value: Any, arguments: Arguments) -> Term | None:
        is_field = isinstance(value, np.ndarray) and value.shape in ((), arguments.grid.shape)
        if arguments.components and isinstance(value, list | tuple | np.ndarray) and not is_field:
            return MutualInteraction.of("the nonlinearity", arguments.matrix("nonlinearity", value))
        if isinstance(value, Complex) and value.imag:
            value = repr(complex(value))
        if arguments.is_number(value):
            return super().from_argument(value, arguments)
        return _from_profile(Profile.of_argument("the nonlinearity", value, arguments), arguments.grid)

    @classmethod
    def describe(cls, value: float | str | Rows | None) -> str:
        if isinstance(value, tuple):
            return f"lambda = {matrix_text(value)}"
        return f"lambda = {formula_text(value) if isinstance(value, str) else format(value, 'g')}"

    @property
    def must_be_used(self) -> bool:
        return self.value != 0

    def strength(self, t: Field) -> Field:
        return self.symbol

    @property
    def extremes(self) -> np.ndarray:
        return np.array([self.value])


@dataclass(frozen=True, eq=False)
class VaryingNonlinearity(LocalInteraction, MarkedTerm):
    """λ depends on x or on t, or is complex."""

    profile: Profile
    at_the_start: np.ndarray  # its extremes
    response: Response | Linear = Response.absent

    def loaded(self, engine: Engine) -> Self:
        return replace(self, profile=self.profile.loaded(engine))

    def as_member(self, s: SymbolicGrid) -> Field:
        return self.strength(TIME)

    def strength(self, t: Field) -> Field:
        return self.mark * self.profile.at(t)

    @property
    def extremes(self) -> np.ndarray:
        """One that changes with time may come to have either sign."""
        return np.append(self.at_the_start, [-1, 1]) if self.moves else self.at_the_start

    @property
    def demands(self) -> dict[str, str]:
        return super().demands | {VARYING: "a nonlinearity that is not one real number"}

    @property
    def moves(self) -> bool:
        return self.profile.moves

    @property
    def stored(self) -> Mapping[Node, LazyField]:
        return {self.profile.formula.values.node: self.profile.lazy}

    @property
    def periodic_fields(self) -> list[LazyField]:
        return [self.profile.lazy]

    @property
    def calls_python(self) -> bool:
        return self.profile.formula.python is not None


def _from_profile(profile: Profile, grid: Grid) -> Term:
    if (value := profile.constant) is not None and profile.is_real and np.isfinite(value):
        return Nonlinearity(value.real)
    samples = profile.samples(grid).ravel()
    picks = [pick(part(samples)) for pick in (np.argmin, np.argmax) for part in (np.real, np.imag)]
    return VaryingNonlinearity(profile, samples[picks])
