"""The symmetric low-regularity integrator of Alama Bronsard, Bruned, Maierhofer and Schratz."""

from math import isfinite

import numpy as np

from ..engines.tiles import Tile, Tiles, dot
from ..foundations.errors import NumericalError
from .base import Scheme
from .cubic import first_row, minus_second_row, send_pair, send_turned_pair
from .phi import phi2

TOLERANCE = 1e-14
MOST_ITERATIONS = 100


class Lri2Symmetric(Scheme):
    """A and B as in lri2, without the τ² term, and taken at the midpoint m = (û + conj(E) û⁺)/2:

    m = û + (F A + conj(E) F B)/2, by fixed-point iteration from m = û
    û⁺ = E (2m − û)
    """

    name, order, transforms = "lri2-symmetric", 2, 6
    arrays, tables = 2, 1

    def prepare(self) -> None:
        sweep, tau, c = self.sweep, self.tau, 0.5j * self.tau * self.normalisation
        self.Va = None if self.V is None else sweep.filtered(self.V, lambda k2: c * phi2(1j * tau * k2))
        self.P_bar = sweep.multiplier(lambda k2: np.conj(c * self.lam * phi2(2j * tau * k2)))
        self.E = sweep.propagator(tau)
        self.m, self.partial = (sweep.spectral_tiles(sweep.spectral_zeros()) for _ in range(2))

    def step(self, u_hat: Tiles) -> None:
        sweep = self.sweep
        sweep.spectral(lambda f, g, t, m, u_hat: np.copyto(m, u_hat), self.m, u_hat)
        for _ in range(MOST_ITERATIONS):
            self._change = self._size = 0.0
            sweep.spectral(send_pair, self.m, self.P_bar, send=2)
            sweep.physical(first_row, self.Va)
            sweep.spectral(self._add_A, u_hat, self.m, self.partial, self.E, self.P_bar, send=2)
            sweep.physical(minus_second_row, self.Va)
            sweep.spectral(self._add_B, self.m, self.partial, self.E)
            excess = sweep.total(self._change - TOLERANCE**2 * self._size)
            if not isfinite(excess):
                break
            if excess <= 0:
                sweep.spectral(self._finish, u_hat, self.m, self.E)
                return
        how = f"did not converge in {MOST_ITERATIONS} iterations" if isfinite(excess) else "diverged"
        raise NumericalError(f"the fixed-point iteration of {self.name} {how}")

    @staticmethod
    def _add_A(f: Tile, g: Tile, t: Tile, u_hat: Tile, m: Tile, partial: Tile, E: Tile, P_bar: Tile) -> None:
        np.add(u_hat, f, partial)
        send_turned_pair(f, g, m, E, P_bar)

    def _add_B(self, f: Tile, g: Tile, t: Tile, m: Tile, partial: Tile, E: Tile) -> None:
        f *= np.conjugate(E, t)
        np.subtract(partial, f, f)
        np.subtract(f, m, t)
        m[...] = f
        self._change += dot(t, t)
        self._size += dot(f, f)

    @staticmethod
    def _finish(f: Tile, g: Tile, t: Tile, u_hat: Tile, m: Tile, E: Tile) -> None:
        np.add(m, m, t)
        t -= u_hat
        np.multiply(E, t, u_hat)
