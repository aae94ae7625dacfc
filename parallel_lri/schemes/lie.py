"""Lie splitting."""

from ..engines.tiles import Tiles, load
from .splitting import Splitting


class Lie(Splitting):
    """û⁺ = E F[u exp(iτ(λ|u|² − V))]"""

    name, order = "lie", 1

    def prepare(self) -> None:
        self.E = self.sweep.propagator(self.tau, self.normalisation)

    def step(self, u_hat: Tiles) -> None:
        self.sweep.spectral(load, u_hat, send=1)
        self.sweep.physical(self.rotate, self.V)
        self.sweep.spectral(self.receive, u_hat, self.E)
