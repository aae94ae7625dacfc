"""Absorption, −iΓ(x)u."""

from dataclasses import dataclass
from typing import Any, Self

from ..inputs import values
from ..inputs.keys import Key
from ..inputs.term_inputs import StoredField
from ..symbolic.graph import POINTS
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field
from .reader import Reader
from .spec import Spec, WithComponents
from .term import Term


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
        return cls(reader.real_field(value, POINTS, signed=False))

    def loss(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return self.Gamma.symbol
