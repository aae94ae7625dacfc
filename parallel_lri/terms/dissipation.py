"""Dissipation, −iD(k)u."""

from dataclasses import dataclass
from typing import Any, Self

from ..inputs import values
from ..inputs.keys import Key
from ..inputs.loading import Remedies
from ..inputs.term_inputs import StoredField
from ..symbolic.graph import MODES
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field
from .reader import Reader
from .spec import Spec, WithComponents
from .term import Term

_REMEDIES = Remedies(
    lambda above: "For a complex D, set dissipation = real(D), and add imag(D) to the formula in k of `dispersion`"
)


@dataclass(frozen=True)
class Dissipation(Term):
    """A damping of each mode at the rate D. Where D is negative, it drives."""

    D: StoredField

    spec = Spec(
        "dissipation",
        Key(values.formula, None),
        notation="- i dissipation(k) u",
        example="0.1 * k^2",
        components=WithComponents.OWN,
        used_through="s.flow or s.D",
    )

    @classmethod
    def read(cls, value: Any, reader: Reader) -> Self:
        return cls(reader.real_field(value, MODES, _REMEDIES))

    def damping(self, s: SymbolicGrid) -> Field:
        return self.D.symbol
