"""The φ-functions of exponential integrators, to full precision for every argument."""

from math import factorial

import numpy as np
from numpy.typing import ArrayLike

from .symbols import tabulated

# For |z| < 1 the closed forms cancel, and 18 terms of the series reach round-off.
_PHI2_SERIES = [1 / factorial(n + 2) for n in reversed(range(18))]


@tabulated
def phi1(z: ArrayLike) -> np.ndarray:
    """φ₁(z) = (e^z − 1)/z, to full precision even near 0.

    Args:
        z: A number, an array, or a table in the formula of a scheme.
    """
    z = np.asarray(z, complex)
    return np.piecewise(z, [abs(z) < 1], [lambda z: 1 + z * phi2(z), lambda z: np.expm1(z) / z])


@tabulated
def phi2(z: ArrayLike) -> np.ndarray:
    """φ₂(z) = (e^z − 1 − z)/z², to full precision even near 0.

    Args:
        z: A number, an array, or a table in the formula of a scheme.
    """
    z = np.asarray(z, complex)
    return np.piecewise(z, [abs(z) < 1], [lambda z: np.polyval(_PHI2_SERIES, z), lambda z: (np.expm1(z) - z) / z**2])


def psi(z: ArrayLike) -> np.ndarray:
    """ψ(z) = (e^z − 1 − z e^z)/z²."""
    z = np.asarray(z, complex)
    return np.piecewise(z, [abs(z) < 1], [lambda z: -np.exp(z) * phi2(-z), lambda z: (np.exp(z) * (1 - z) - 1) / z**2])
