"""The transform of a one-dimensional grid whose length cannot be folded into two axes. ducc0 computes it."""

from collections.abc import Sequence

import numpy as np


class UnfoldedTransform:
    """Transforms work arrays in place, by way of a copy as ordinary complex numbers.

    Each of `portions` has one plane, and one slot in each block. Its first `n` lanes hold the points.
    """

    def __init__(self, n: int, portions: Sequence[np.ndarray]) -> None:
        from ducc0.fft import c2c

        self._c2c, self._n = c2c, n
        _, blocks, _, _, lanes = portions[0].shape
        self._copies = np.zeros((len(portions), blocks * lanes), f"c{2 * portions[0].itemsize}")
        # Two pairs for each array: its real parts in the copy and in the slots, and then its imaginary parts.
        self._pairs: list[tuple[np.ndarray, np.ndarray]] = []
        for copy, portion in zip(self._copies.reshape(-1, blocks, lanes), portions, strict=True):
            self._pairs += [(copy.real, portion[0, :, 0, 0]), (copy.imag, portion[0, :, 0, 1])]

    def __call__(self, arrays: int, forward: bool) -> None:
        """Transform the first so many arrays."""
        if arrays == 0:
            return
        pairs, values = self._pairs[: 2 * arrays], self._copies[:arrays, : self._n]
        for in_copy, in_slots in pairs:
            in_copy[...] = in_slots
        self._c2c(values, (1,), forward, 0, values, 1)  # unnormalised, in place, on one thread
        for in_copy, in_slots in pairs:
            in_slots[...] = in_copy
