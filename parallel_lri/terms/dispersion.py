"""Dispersion, αΔu."""

from math import prod

import numpy as np

from ..inputs import values
from ..inputs.keys import Key
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field
from .term import NumberTerm


class Dispersion(NumberTerm):
    """ω = α|k|²."""

    name = "dispersion"
    key = Key(values.number, None)
    example = 0.5
    phrase = "a dispersion other than 1"
    member = "alpha"
    used_through = "s.alpha, s.theta or s.flow"
    energy_column = "kinetic"

    @property
    def must_be_used(self) -> bool:
        """A formula that uses s.k2 by itself is right for α = 1."""
        return self.value != 1

    def frequency(self, s: SymbolicGrid) -> Field:
        return self.symbol * s.k2

    def flow(self, s: SymbolicGrid, h: Field) -> Field:
        """As a product over the axes, it needs no table of the grid's size."""
        return prod(np.exp(-1j * h * self.symbol * k * k) for k in s.k)
