"""What the splitting schemes share: the exact flow of the nonlinear and potential terms."""

import numpy as np

from ..engines.tiles import Tile
from .base import Scheme


class Splitting(Scheme):
    transforms = 2

    def rotate(self, u: Tile, g: Tile, t: Tile, V: Tile | None) -> None:
        """u ← u exp(iα) with α = τ(λ|u|² − V), from s = tan(α/2): far cheaper than a sine and a cosine."""
        u, t = u.ravel(), t.ravel()
        s, r = g.view(float).reshape(2, -1)
        np.square(u.view(float), t.view(float))
        np.add(t.real, t.imag, s)
        s *= self.lam * self.tau / 2
        if V is not None:
            s -= np.multiply(V.ravel(), self.tau / 2, r)
        np.tan(s, s)
        np.square(s, r)
        r += 1
        np.divide(2, r, r)
        np.subtract(r, 1, t.real)  # cos α = 2/(1 + s²) − 1
        np.multiply(r, s, t.imag)  # sin α = 2s/(1 + s²)
        u *= t

    @staticmethod
    def receive(f: Tile, g: Tile, t: Tile, u_hat: Tile, E: Tile) -> None:
        np.multiply(E, f, u_hat)
