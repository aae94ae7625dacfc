"""Absorption, −iΓ(x)u."""

from ..inputs import values
from ..inputs.keys import Key
from ..symbolic.graph import POINTS
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field
from .term import FieldTerm


class Absorption(FieldTerm):
    """A loss at the points, at a rate Γ ≥ 0."""

    name = phrase = "absorption"
    key = Key(values.formula, None)
    example = "1 + cos(x)"
    notation = "- i absorption u"
    member = "Gamma"
    used_through = "s.Gamma"
    space = POINTS
    signed = False
    exchanges = True

    def loss(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return self.field
