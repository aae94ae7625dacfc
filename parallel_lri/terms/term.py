"""The contract of a term of the equation

    u_t = −i[ω(k) + V(x, t) + U(ρ)] u − [loss(ρ) + damping(k)] u + drive(x, t) + noise,      ρ = |u|²

A term is a frozen dataclass. It holds what its `Reader` has handed out, and overrides the parts that it adds to.
The rest of the package sees their sums. ω belongs to the dispersion, of which an equation has exactly one.
"""

from dataclasses import dataclass
from typing import Any

from ..inputs.white_noise import WhiteNoise
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import each
from ..symbolic.symbols import Field, node_of
from .reader import Reader
from .spec import Spec


@dataclass(frozen=True)
class Attraction:
    """Whether U falls anywhere as the density rises. At high densities and small scales it falls like the power
    `inwards` of ρ, or rises like the power `outwards`."""

    anywhere: bool = False
    inwards: float = 0.0
    outwards: float = 0.0


class Term:
    """One term of one equation. Its methods are formulas, which are called on symbols during set-up."""

    spec: Spec

    @classmethod
    def read(cls, value: Any, reader: Reader) -> "Term | None":
        """From what a case or a program gives for its key. None if that means that the equation lacks the term."""
        raise NotImplementedError

    # The parts of the equation.

    def potential(self, s: SymbolicGrid, t: Field) -> Field:
        """Its part of V."""
        return 0

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """Its part of U, the real potential that the density makes."""
        return 0

    def loss(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """The rate at which it weakens u at each point."""
        return 0

    def damping(self, s: SymbolicGrid) -> Field:
        """The rate at which it weakens each mode."""
        return 0

    def drive(self, s: SymbolicGrid, t: Field) -> Field:
        """What it adds to u_t at each point, whatever u is."""
        return 0

    def noise(self) -> WhiteNoise | None:
        """What it adds to û after a step of size h, over √h."""
        return None

    # What follows from them. The defaults are right for a U that is linear in the density.

    def energy(self, s: SymbolicGrid, u_hat: Field, rho: Field, t: Field) -> Field:
        """Its energy's density, over the points or over the modes."""
        return self.potential(s, t) * rho + self.self_potential(s, rho, t) * rho / 2

    def self_potential_change(self, s: SymbolicGrid, rho: Field, change: Field, t: Field) -> Field:
        """To first order in a change of the density."""
        return self.self_potential(s, change, t)

    def rate(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """How fast its nonlinear part acts at each point. For the cubic term, |λ|ρ."""
        nonlinear_loss = each(lambda loss: abs(loss) if node_of(loss).reads_solution else 0, self.loss(s, rho, t))
        return abs(self.self_potential(s, rho, t)) + nonlinear_loss

    def stiffness(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        """ρ times how much U changes with a short ripple of the density. For the cubic term, |λ|ρ as well."""
        return self.rate(s, rho, t)

    def attraction(self) -> Attraction:
        """Whether it may make a cloud collapse."""
        return Attraction()
