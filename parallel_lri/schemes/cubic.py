"""Kernels that the low-regularity schemes share.

For an even multiplier m, m(Δ)ū = conj F⁻¹[conj(m) û]. So ū is never transformed: u travels to the points
beside a filtered copy of itself, which is conjugated on arrival.
"""

import numpy as np

from ..engines.tiles import Tile


def send_pair(f: Tile, g: Tile, t: Tile, u_hat: Tile, P_bar: Tile) -> None:
    """Send u and conj(a), where a = P(Δ)ū."""
    f[...] = u_hat
    np.multiply(P_bar, f, g)


def send_turned_pair(f: Tile, g: Tile, u_hat: Tile, E: Tile, P_bar: Tile) -> None:
    """Send w = E u and −conj(b). The sign comes from conjugating the factor i in the table."""
    np.multiply(E, u_hat, f)
    np.conjugate(P_bar, g)
    g *= f


def rate(u: Tile, a: Tile, Va: Tile | None) -> None:
    """Turn the arriving conj(a) into a u − Va."""
    np.conjugate(a, a)
    a *= u
    if Va is not None:
        a -= Va


def first_row(u: Tile, a: Tile, t: Tile, Va: Tile | None) -> None:
    """u ← (a u − Va) u."""
    rate(u, a, Va)
    u *= a


def minus_second_row(w: Tile, b: Tile, t: Tile, Va: Tile | None) -> None:
    """w ← −(b w − Vb) w. V is real, so with the tables' factor i included, −Vb = conj(Va)."""
    first_row(w, b, t, None if Va is None else np.conjugate(Va, t))
