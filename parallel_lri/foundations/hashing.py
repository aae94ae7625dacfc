"""A keyed hash of 64-bit words, for values that must not depend on which rank computes them."""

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
