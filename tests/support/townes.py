"""The Townes profile Q, with ΔQ − Q + Q³ = 0 in two dimensions, and the exact collapse that it gives."""

from functools import cache

import numpy as np
from scipy.integrate import solve_bvp


@cache
def _profile():
    r = np.linspace(0, 30, 600)
    guess = np.array([2.2 / np.cosh(1.3 * r), -2.9 * np.tanh(1.3 * r) / np.cosh(1.3 * r)])
    ends = lambda near, far: np.array([near[1], far[0]])  # noqa: E731
    return solve_bvp(
        lambda r, y: np.array([y[1], y[0] - y[0] ** 3]), ends, r, guess, S=np.diag([0.0, -1]), tol=1e-8, max_nodes=10**5
    ).sol


def collapsing(x, y, t):
    """For λ = 1. It collapses at t = 1."""
    r, width = np.hypot(x, y), 1 - t
    Q = _profile()(np.minimum(r / width, 30).ravel())[0].reshape(r.shape)
    return Q / width * np.exp(1j * (4 - r**2) / (4 * width))
