"""The first-order low-regularity integrator of Ostermann and Schratz."""

import numpy as np

from ..engines.tiles import Tile, Tiles
from .base import Scheme
from .cubic import first_row, send_pair
from .phi import phi1


class Lri1(Scheme):
    """û⁺ = E (û + F[iτ(λ u φ(−2iτΔ)ū − φ(−iτΔ)V) u])"""

    name, order, transforms = "lri1", 1, 3
    tables = 1

    def prepare(self) -> None:
        sweep, tau, c = self.sweep, self.tau, 1j * self.tau * self.normalisation
        self.Va = None if self.V is None else sweep.filtered(self.V, lambda k2: c * phi1(1j * tau * k2))
        self.P_bar = sweep.multiplier(lambda k2: np.conj(c * self.lam * phi1(2j * tau * k2)))
        self.E = sweep.propagator(tau)

    def step(self, u_hat: Tiles) -> None:
        self.sweep.spectral(send_pair, u_hat, self.P_bar, send=2)
        self.sweep.physical(first_row, self.Va)
        self.sweep.spectral(self._finish, u_hat, self.E)

    @staticmethod
    def _finish(A_hat: Tile, g: Tile, t: Tile, u_hat: Tile, E: Tile) -> None:
        u_hat += A_hat
        u_hat *= E
