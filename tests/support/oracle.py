"""The schemes as their formulas are printed: global arrays, NumPy's FFT, mpmath's φ. It shares no code with ours."""

from functools import cache
from itertools import pairwise

import mpmath
import numpy as np
import pytest

# Formulas are compared on noise and with long steps, where the guards rightly warn.
UNGUARDED = pytest.mark.filterwarnings("ignore:.*(Likeliest cause|step is too large|grid is too coarse):RuntimeWarning")


@cache
def exact(name, z):
    with mpmath.workdps(80):
        z, e = mpmath.mpc(z), mpmath.exp(z)
        if z == 0:
            return {"phi": 1.0, "psi": -0.5, "phi2": 0.5}[name]
        return complex({"phi": (e - 1) / z, "psi": (e - 1 - z * e) / z**2, "phi2": (e - 1 - z) / z**2}[name])


def table(name, z):
    return np.array([exact(name, complex(value)) for value in z.ravel()], complex).reshape(z.shape)


def wavenumbers(shape, length=2 * np.pi):
    sides = np.broadcast_to(length, len(shape))
    return np.meshgrid(
        *(np.fft.fftfreq(n, L / (2 * np.pi * n)) for n, L in zip(shape, sides, strict=True)), indexing="ij"
    )


def points(shape, length=2 * np.pi):
    sides = np.broadcast_to(length, len(shape))
    return np.meshgrid(*(np.arange(n) * L / n for n, L in zip(shape, sides, strict=True)), indexing="ij")


def apply(symbol, u):
    return np.fft.ifftn(symbol * np.fft.fftn(u))


def lri2(u, theta, tau, lam, V):
    E, bar = np.exp(-1j * theta), u.conj()
    phi, psi, w = table("phi", 2j * theta), table("psi", 2j * theta), apply(E, u)
    cubic = apply(E, apply(phi + psi, bar) * u**2) - apply(E * psi, bar) * w**2
    linear = apply(E, apply(table("phi2", 1j * theta), V) * u) + apply(table("phi2", -1j * theta), V) * w
    return w + 1j * tau * (lam * cubic - linear) - tau**2 / 2 * apply(E, (lam * abs(u) ** 2 - V) ** 2 * u)


def lri1(u, theta, tau, lam, V):
    rate = lam * u * apply(table("phi", 2j * theta), u.conj()) - apply(table("phi", 1j * theta), V)
    return apply(np.exp(-1j * theta), u + 1j * tau * rate * u)


def lri2_symmetric(u, theta, tau, lam, V):
    E, P = np.exp(-1j * theta), table("phi2", 2j * theta)
    Va, Vb = apply(table("phi2", 1j * theta), V), apply(table("phi2", -1j * theta), V)
    new = apply(E, u)
    for _ in range(30):
        m = (u + apply(E.conj(), new)) / 2
        w = apply(E, m)
        A = 1j * tau * (lam * apply(P, m.conj()) * m - Va) * m
        B = 1j * tau * (lam * apply((E * P).conj(), m.conj()) * w - Vb) * w
        new = apply(E, u + A) + B
    return new


def lie(u, theta, tau, lam, V):
    return apply(np.exp(-1j * theta), u * np.exp(1j * tau * (lam * abs(u) ** 2 - V)))


def strang(u, theta, tau, lam, V):
    return lie(apply(np.exp(-0.5j * theta), u), theta / 2, tau, lam, V)


def splitting4(u, theta, tau, lam, V):
    a1, a2, a3, b1, b2 = (
        0.0792036964311957,
        0.353172906049774,
        -0.0420650803577195,
        0.209515106613362,
        -0.143851773179818,
    )
    for a, b in (
        (a1, b1),
        (a2, b2),
        (a3, 0.5 - b1 - b2),
        (1 - 2 * (a1 + a2 + a3), 0.5 - b1 - b2),
        (a3, b2),
        (a2, b1),
        (a1, 0),
    ):
        u = apply(np.exp(-1j * a * theta), u)
        u = u * np.exp(1j * b * tau * (lam * abs(u) ** 2 - V))
    return u


def rk4ip(u, theta, tau, lam, V):
    def slope(c, v):
        w = apply(np.exp(-1j * c * theta), v)
        return apply(np.exp(1j * c * theta), 1j * tau * (lam * abs(w) ** 2 - V) * w)

    k1 = slope(0, u)
    k2 = slope(0.5, u + k1 / 2)
    k3 = slope(0.5, u + k2 / 2)
    return apply(np.exp(-1j * theta), u + (k1 + 2 * k2 + 2 * k3 + slope(1, u + k3)) / 6)


def merged_kick(y, k2, before, after, lam, V, Gamma=0):
    h, theta = (before + after) / 2, after * k2
    S = (before * table("phi2", 2j * before * k2) + after * table("phi2", -2j * theta)) / h
    W = apply((before * table("phi2", -1j * before * k2) + after * table("phi2", 1j * theta)) / h, V)
    v = apply(S, y)
    q = h * lam * y * v.conj() * np.exp(-h * Gamma)
    symbol = np.exp(2j * h * lam * np.mean(y.conj() * apply(1 - S.real, y)).real - 1j * theta)
    if before and after:
        c = np.sinc(theta / np.pi)
        C = 0.5j * (1 - c**3 * np.cos(theta)) / (theta + (theta == 0)) - c**2 * (1 - c**2) / 2
        symbol *= 1 + C * np.mean(abs(q) ** 2)
    return apply(symbol, np.exp(1j * (q - h * W) - h * Gamma) * (y - q**2 * (y - v) / 2))


STEPS = {step.__name__.replace("_", "-"): step for step in (lri2, lri1, lri2_symmetric, lie, strang, splitting4, rk4ip)}
GENERAL = [*STEPS, "lri2-merged"]  # the schemes for any dimension and potential


def solve(scheme, u, taus, lam, length=2 * np.pi, V=None):
    k2, V = sum(k**2 for k in wavenumbers(u.shape, length)), np.zeros(u.shape) if V is None else V
    if scheme == "lri2-merged":
        for before, after in pairwise([0, *taus, 0]):
            u = merged_kick(u, k2, before, after, lam, V)
        return u
    for tau in taus:
        u = STEPS[scheme](u, tau * k2, tau, lam, V)
    return u


def noise(shape, seed=0):
    """Every mode is excited, the Nyquist modes too."""
    rng = np.random.default_rng(seed)
    return 0.5 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))


def assert_close(actual, expected, tolerance=1e-12):
    assert np.shape(actual) == np.shape(expected)
    assert np.abs(actual - expected).max() <= tolerance * np.abs(expected).max()
