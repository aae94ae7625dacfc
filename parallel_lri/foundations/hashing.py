"""A keyed hash of 64-bit words, for values that must not depend on which rank computes them."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def mix(key: np.ndarray, counter: np.ndarray) -> np.ndarray:
    """Output number `counter` of SplitMix64 (Steele, Lea and Flood) seeded with `key`; one-to-one in each."""
    z = key + counter.astype(np.uint64) * _GOLDEN
    z ^= z >> np.uint64(30)
    z *= np.uint64(0xBF58476D1CE4E5B9)
    z ^= z >> np.uint64(27)
    z *= np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    return z


def mode_keys(seed: int, purpose: int, modes: Sequence[np.ndarray]) -> np.ndarray:
    """A word for each mode. It does not depend on the grid's size either."""
    return reduce(mix, modes, mix(np.array([seed], np.uint64), np.array([purpose])))


def uniform(words: np.ndarray) -> np.ndarray:
    """In [0, 1)."""
    return (words >> np.uint64(11)) / 2**53
