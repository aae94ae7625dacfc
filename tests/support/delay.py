"""A delayed response of the medium, to first order: the Raman term of fibre optics.

This file is written for parallel_lri/terms/. The tests of the contract put it into a copy of the package.
"""

from dataclasses import dataclass
from typing import Any, Self

from ..inputs import values
from ..inputs.keys import Key
from ..inputs.term_inputs import Number
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import total
from ..symbolic.symbols import Field
from .reader import Reader
from .spec import Spec, WithComponents
from .term import Term


@dataclass(frozen=True)
class Delay(Term):
    """U = T ∂ρ/∂x, where ρ is the total density."""

    T: Number

    spec = Spec(
        "delay",
        Key(values.number, None),
        notation="+ delay (d/dx |u|^2) u",
        energy=None,
        components=WithComponents.JOINT,
    )

    @classmethod
    def read(cls, value: Any, reader: Reader) -> Self:
        return cls(reader.number(value))

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return self.T.symbol * s.convolved(1j * s.k[0], total(rho)).real
