"""A keyed hash of 64-bit words, for values that must not depend on which rank computes them."""

from collections.abc import Sequence
from enum import IntEnum
from functools import reduce

import numpy as np

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


class Purpose(IntEnum):
    """Sets apart the random numbers that one seed gives for different uses. Stored runs depend on these values."""

    PHASES = 1
    FORCING = 2
    GAUSSIAN_DATA = 3
    NOISE = 4


def component_seed(seed: int, component: int) -> int:
    """So far apart that no ensemble's members reach the next component's seeds."""
    return seed + 10**12 * component


def mix(key: np.ndarray, counter: np.ndarray) -> np.ndarray:
    """Output number `counter` of SplitMix64 (Steele, Lea and Flood) seeded with `key`; one-to-one in each."""
    z = key + counter.astype(np.uint64) * _GOLDEN
    z ^= z >> np.uint64(30)
    z *= np.uint64(0xBF58476D1CE4E5B9)
    z ^= z >> np.uint64(27)
    z *= np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    return z


def mode_keys(seed: int, purpose: Purpose, modes: Sequence[np.ndarray]) -> np.ndarray:
    """A word for each mode. It does not depend on the grid's size either."""
    return reduce(mix, modes, mix(np.array([seed], np.uint64), np.array([purpose])))


def uniform(words: np.ndarray) -> np.ndarray:
    """In [0, 1)."""
    return (words >> np.uint64(11)) / 2**53


def complex_normal(words: np.ndarray, draw: int = 0) -> np.ndarray:
    """With mean |ξ|² = 1, by Box and Muller's method. Each `draw` is independent of the others."""
    size, angle = (uniform(mix(words, np.array([2 * draw + part]))) for part in (0, 1))
    return np.sqrt(-np.log1p(-size)) * np.exp(2j * np.pi * angle)
