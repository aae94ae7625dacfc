"""Strang splitting."""

import numpy as np

from ..engines.tiles import Tiles
from .splitting import Splitting


class Strang(Splitting):
    """v = F⁻¹[E^½ û], then û⁺ = E^½ F[v exp(iτ(λ|v|² − V))]"""

    name, order = "strang", 2

    def prepare(self) -> None:
        self.first_half = self.sweep.propagator(self.tau / 2)
        self.second_half = self.sweep.propagator(self.tau / 2, self.normalisation)

    def step(self, u_hat: Tiles) -> None:
        self.sweep.spectral(lambda f, g, t, u_hat, E: np.multiply(E, u_hat, f), u_hat, self.first_half, send=1)
        self.sweep.physical(self.rotate, self.V)
        self.sweep.spectral(self.receive, u_hat, self.second_half)
