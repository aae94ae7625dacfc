"""The local nonlinear term, λ f(|u|²)u. Where λf has an imaginary part, that is a loss."""

from dataclasses import dataclass, field, replace
from numbers import Complex
from typing import Any

import numpy as np

from ..inputs import values
from ..inputs.keys import Key
from ..inputs.profiles import Profile
from ..inputs.term_inputs import Number
from ..inputs.values import Rows
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field
from .matrices import matrix_text
from .mutual_interaction import MutualInteraction
from .reader import Reader
from .response import LINEAR, Linear, Response
from .spec import Spec, WithComponents, value_text
from .term import Attraction, Term

VARYING = "varying nonlinearity"  # the demand of a λ that is not one real number


def _number_formula_or_matrix(value: Any) -> float | str | Rows:
    return values.matrix(value) if isinstance(value, list | tuple) else values.number_or_formula(value)


def _notation(term: "Nonlinearity") -> str:
    if not term.lam.must_be_used:
        return ""
    return "- lambda |u|^2 u" if term.response is LINEAR else "- lambda response(|u|^2) u"


@dataclass(frozen=True)
class Nonlinearity(Term):
    """U = −Re λf(ρ), and the loss Im λf(ρ). With f = ρ, it focuses where λ is positive.

    The key `response` gives f, and so may change while λ stays as it was read.
    """

    lam: Number | Profile
    at_the_start: tuple[complex, ...] = field(compare=False)  # a few values of λ, with the least and the greatest
    response: Response | Linear = LINEAR

    spec = Spec(
        "nonlinearity",
        Key(_number_formula_or_matrix, 1.0),
        notation=_notation,
        example=-1.5,
        energy="interaction",
        components=WithComponents.JOINT,
        implied=1.0,
        demands={"nonlinearity": "the nonlinearity"},
        used_through="s.lam",
        may_be_ignored=True,  # people write schemes that have a nonlinearity of their own
        words="the nonlinearity",
        describe=lambda value: f"lambda = {matrix_text(value) if isinstance(value, tuple) else value_text(value)}",
    )

    @classmethod
    def read(cls, value: Any, reader: Reader) -> Term:
        arguments = reader.arguments
        is_field = isinstance(value, np.ndarray) and value.shape in ((), reader.grid.shape)
        may_be_matrix = arguments.components or arguments.of_case
        if may_be_matrix and isinstance(value, list | tuple | np.ndarray) and not is_field:
            return MutualInteraction.of_rows(arguments.matrix(reader.name, value), reader)
        if isinstance(value, Complex) and value.imag:
            value = repr(complex(value))
        if arguments.is_number(value):
            return cubic(reader.number(value).value)
        profile = reader.profile(value)
        if (constant := profile.constant) is not None and profile.is_real and np.isfinite(constant):
            return cubic(constant.real)
        samples = profile.samples(reader.grid).ravel()
        picks = [pick(part(samples)) for pick in (np.argmin, np.argmax) for part in (np.real, np.imag)]
        return VaryingNonlinearity(profile, tuple(samples[picks]))

    def strength(self, t: Field) -> Field:
        """λ at that time."""
        return self.lam.at(t)

    def extremes(self) -> np.ndarray:
        """Of λ. One that changes with time may come to have either sign."""
        return np.array([*self.at_the_start, *([-1, 1] if self.lam.moves else [])])

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return (-self.strength(t) * self.response(rho)).real

    def loss(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return (self.strength(t) * self.response(rho)).imag

    def energy(self, s: SymbolicGrid, u_hat: Field, rho: Field, t: Field) -> Field:
        return (-self.strength(t) * self.response.integral(rho)).real

    def self_potential_change(self, s: SymbolicGrid, rho: Field, change: Field, t: Field) -> Field:
        return (-self.strength(t) * self.response.slope(rho, change)).real * change

    def rate(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return abs(self.strength(t)) * self.response.size(rho)

    def stiffness(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return abs(self.strength(t)) * (rho * abs(self.response.slope(rho)))

    def attraction(self) -> Attraction:
        extremes, (direction, power) = self.extremes(), self.response.growth()
        at_high_density = (extremes * direction).real
        return Attraction(
            bool((np.multiply.outer(extremes, self.response.slopes()).real > 0).any()),
            inwards=power if (at_high_density > 0).any() else 0.0,
            outwards=power if (at_high_density < 0).all() else 0.0,
        )


class VaryingNonlinearity(Nonlinearity):
    """λ depends on x or on t, or is complex."""

    spec = replace(
        Nonlinearity.spec, demands={VARYING: "a nonlinearity that is not one real number"}, may_be_ignored=False
    )


def cubic(lam: float) -> Nonlinearity:
    return Nonlinearity(Number("lam", lam), (lam,))
