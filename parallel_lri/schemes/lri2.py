"""The second-order low-regularity integrator of Ostermann, Wu and Yao."""

import numpy as np

from ..engines.tiles import Tile, Tiles
from .base import Scheme
from .cubic import minus_second_row, rate, send_pair, send_turned_pair
from .phi import phi2


class Lri2(Scheme):
    """With P = φ₂(2iθ), Va = φ₂(−iτΔ)V and Vb = φ₂(iτΔ)V:

    u = F⁻¹[û]      a = conj F⁻¹[conj(P) û]    A = iτ(λ a u − Va) u − (τ²/2)(λ|u|² − V)² u
    w = F⁻¹[E û]    b = conj F⁻¹[E P û]        B = iτ(λ b w − Vb) w
    û⁺ = E (û + F A) + F B
    """

    name, order, transforms = "lri2", 2, 6
    tables = 1

    def prepare(self) -> None:
        sweep, tau, c = self.sweep, self.tau, 1j * self.tau * self.normalisation
        self.Va = None if self.V is None else sweep.filtered(self.V, lambda k2: c * phi2(1j * tau * k2))
        self.P_bar = sweep.multiplier(lambda k2: np.conj(c * self.lam * phi2(2j * tau * k2)))
        self.E = sweep.propagator(tau)

    def step(self, u_hat: Tiles) -> None:
        self.sweep.spectral(send_pair, u_hat, self.P_bar, send=2)
        self.sweep.physical(self._A, self.V, self.Va)
        self.sweep.spectral(self._add_A, u_hat, self.E, self.P_bar, send=2)
        self.sweep.physical(minus_second_row, self.Va)
        self.sweep.spectral(self._add_B, u_hat)

    def _A(self, u: Tile, a: Tile, t: Tile, V: Tile | None, Va: Tile | None) -> None:
        rate(u, a, Va)
        weight = self.tau**2 / 2 * self.normalisation
        np.conjugate(u, t)
        t *= u
        if V is None:
            weight *= self.lam * self.lam
        else:
            t *= self.lam
            t -= V
        t *= t
        t *= weight
        a -= t
        u *= a

    @staticmethod
    def _add_A(f: Tile, g: Tile, t: Tile, u_hat: Tile, E: Tile, P_bar: Tile) -> None:
        # The second row leaves from the old û in the same visit, so F A needs no array of its own.
        np.multiply(E, f, t)
        send_turned_pair(f, g, u_hat, E, P_bar)
        np.add(f, t, u_hat)

    @staticmethod
    def _add_B(minus_B_hat: Tile, g: Tile, t: Tile, u_hat: Tile) -> None:
        u_hat -= minus_B_hat
