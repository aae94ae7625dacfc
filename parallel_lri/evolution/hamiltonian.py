"""The operator H of i u_t = Hu + (losses, sources and noise). Hu is the derivative of the energy."""

from dataclasses import dataclass

from numpy import conj

from ..equation.equation import Equation
from ..equation.linear_part import LinearPart
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import TIME, Field, abs2, as_table


def Lz(s: SymbolicGrid, u_hat: Field) -> Field:
    """−i(x ∂/∂y − y ∂/∂x) u, at the points."""
    (x, y, *_), (kx, ky, *_) = s.x, s.k
    return (x * s.k_unit) * s.ifft(ky / s.k_unit * u_hat) - (y * s.k_unit) * s.ifft(kx / s.k_unit * u_hat)


@dataclass(frozen=True)
class Hamiltonian:
    """H = ω + R + V + U(ρ) − ΩL_z at the present time, in a frame that turns at the rate Ω = `rotation`."""

    s: SymbolicGrid
    equation: Equation
    rotation: float = 0.0

    def at_modes(self, v_hat: Field, tabulated: bool = False) -> Field:
        """(ω + R) v̂. A `tabulated` ω is worked out in double precision, since its factors may not fit in single."""
        linear = LinearPart(self.s, self.equation)
        return (as_table(linear.frequency) if tabulated else linear.frequency) * v_hat + linear.coupled(v_hat)

    def potential(self, rho: Field) -> Field:
        """V + U."""
        return self.equation.total_potential(self.s, rho, TIME)

    def at_points(self, v_hat: Field, rho: Field) -> Field:
        """The rest of Hv, with the density held at ρ."""
        return self.potential(rho) * self.s.ifft(v_hat) - (self.rotation and self.rotation * Lz(self.s, v_hat))

    def __call__(self, u_hat: Field) -> Field:
        """The coefficients of Hu, at the modes that the grid keeps."""
        return self.at_modes(u_hat, tabulated=True) + self.s.fft(self.at_points(u_hat, abs2(self.s.ifft(u_hat))))

    def density(self, u_hat: Field, u: Field) -> Field:
        """Re ū·Hu at the points. Only a grid that drops modes must take (V + U)u through them."""
        s = self.s
        if s.grid.dealias < 1:
            return (conj(u) * s.ifft(self(u_hat))).real
        return self.potential(abs2(u)) * abs2(u) + (conj(u) * s.ifft(self.at_modes(u_hat, tabulated=True))).real
