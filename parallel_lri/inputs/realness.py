"""Whether a file holds a complex field, beyond the round-off of single precision."""

from collections.abc import Callable
from math import prod

import numpy as np

from ..foundations.boxes import Box, whole
from .lazy_fields import Pieces


def values_are_complex(read: Callable[[Box], Pieces], shape: tuple[int, ...]) -> bool:
    parts = (np.asarray(values) for _, values in read(whole(shape)))
    sizes = [(abs(values.real).max(), abs(values.imag).max()) for values in parts]
    real, imaginary = np.max(np.array(sizes, float), axis=0)
    return bool(imaginary > 1e-6 * real)


def _paired_phases(n: int, generator: np.random.Generator) -> np.ndarray:
    """Random ones, conjugate at k and −k, and 0 at a Nyquist mode, which has no partner."""
    modes = np.fft.ifftshift(np.arange(n) - n // 2)
    angles = np.sign(modes) * generator.uniform(0, 2 * np.pi, n)[abs(modes)]
    return np.exp(1j * angles) * (2 * modes != -n)


def coefficients_are_complex(read: Callable[[Box], Pieces], shape: tuple[int, ...]) -> bool:
    """Those of a real field have a real sum with any paired phases. So no piece need meet its mirror image."""
    generator = np.random.default_rng(0)
    phases, total, power = [_paired_phases(n, generator) for n in shape], 0j, 0.0
    for piece, values in read(whole(shape)):
        weights = prod(np.ix_(*(along[part] for along, part in zip(phases, piece, strict=True))))
        terms = weights * np.asarray(values, complex)
        total, power = total + terms.sum(), power + np.vdot(terms, terms).real
    return bool(abs(total.imag) > 1e-5 * np.sqrt(power))
