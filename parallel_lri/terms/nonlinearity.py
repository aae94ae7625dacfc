"""The cubic term, λ|u|²u."""

from ..inputs import values
from ..inputs.keys import Key
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field
from .term import NumberTerm


class Nonlinearity(NumberTerm):
    """U = −λρ. It focuses if λ is positive."""

    name = "nonlinearity"
    key = Key(values.number, NumberTerm.usual)
    example = -1.5
    phrase = "the nonlinearity"
    member = "lam"
    used_through = "s.lam"
    may_be_ignored = True  # people write schemes that have a nonlinearity of their own
    energy_column = "interaction"

    @classmethod
    def describe(cls, value: float | None) -> str:
        return f"lambda = {value:g}"

    @property
    def must_be_used(self) -> bool:
        return self.value != 0

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return -self.symbol * rho

    def energy(self, s: SymbolicGrid, power: Field, rho: Field, t: Field) -> Field:
        return -self.symbol / 2 * rho**2

    def nonlinear_rate(self, peak: float) -> float:
        return abs(self.value) * peak * peak

    @property
    def attracts(self) -> bool:
        return self.value > 0
