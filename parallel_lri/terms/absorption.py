"""Absorption, −iΓ(x)u."""

from dataclasses import dataclass
from typing import Any, Self

from ..inputs import values
from ..inputs.keys import Key
from ..inputs.loading import Remedies
from ..inputs.term_inputs import StoredField
from ..symbolic.graph import POINTS
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field
from .reader import Reader
from .spec import Spec, WithComponents
from .term import Term

_REMEDIES = Remedies(
    lambda above: "For a complex A, set absorption = real(A), and add imag(A) to `potential`",
    lambda gain: (
        f"For a gain, add {gain:g} to the absorption, and take it off again with dissipation = {-gain:g}, "
        "added to any that there is"
    ),
)


@dataclass(frozen=True)
class Absorption(Term):
    """A loss at the points, at a rate Γ ≥ 0."""

    Gamma: StoredField

    spec = Spec(
        "absorption",
        Key(values.formula, None),
        notation="- i absorption u",
        example="1 + cos(x)",
        components=WithComponents.OWN,
        used_through="s.Gamma",
    )

    @classmethod
    def read(cls, value: Any, reader: Reader) -> Self:
        return cls(reader.real_field(value, POINTS, _REMEDIES))

    def loss(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return self.Gamma.symbol
