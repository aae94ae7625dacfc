"""Dissipation, −iD(k)u."""

from ..inputs import values
from ..inputs.keys import Key
from ..symbolic.graph import MODES
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field
from .term import FieldTerm


class Dissipation(FieldTerm):
    """A damping of each mode at the rate D. Where D is negative, it drives."""

    name = phrase = "dissipation"
    key = Key(values.formula, None)
    example = "0.1 * k^2"
    notation = "- i dissipation(k) u"
    member = "D"
    used_through = "s.flow or s.D"
    space = MODES
    exchanges = True

    def damping(self, s: SymbolicGrid) -> Field:
        return self.field
