"""What a file's numbers say about how it was meant. Only small samples are read."""

from math import prod

import numpy as np

from ..foundations.boxes import Box
from .arrays import POINTS, StoredArray


def _middle(n: int, width: int) -> slice:
    return slice(max(0, n // 2 - width), min(n, n // 2 + width + 1))


def _sample(array: StoredArray, axis: int, part: slice) -> np.ndarray:
    box: Box = tuple(part if i == axis else _middle(n, 32) for i, n in enumerate(array.shape))
    return np.moveaxis(np.nan_to_num(array.values(box)), axis, 0)


def repeats_its_end(array: StoredArray, axis: int, surely: bool = False) -> bool:
    """Whether the last points along an axis are the first again. Flat or vanishing ends prove nothing."""
    n = array.shape[axis]
    (first, second), (last,), middle = (_sample(array, axis, s) for s in (slice(0, 2), slice(n - 1, n), _middle(n, 1)))
    size = max(abs(first).max(), abs(middle).max())
    gap, step = abs(last - first).max(), abs(second - first).max()
    return bool(gap <= 1e-6 * step and step > 1e-5 * size if surely else gap <= 1e-4 * size)


def is_symmetric(array: StoredArray, first: int, second: int) -> bool:
    """Whether swapping two axes surely changes nothing. A sample cannot show that of a large array."""
    if prod(array.shape) > POINTS:
        return False
    values = np.nan_to_num(array.values())
    return bool(abs(values - values.swapaxes(first, second)).max() <= 1e-12 * abs(values).max())


def looks_centred(array: StoredArray) -> bool | None:
    """Whether coefficients are far larger in the middle than in the corner, or the reverse; None if neither."""
    middle = abs(array.values(tuple(_middle(n, min(n // 4, 16)) for n in array.shape))).max()
    corners = [
        tuple(slice(0, min(n // 4, 16) + 1) for n in array.shape),
        tuple(slice(n - 1 - min(n // 8, 15), n) for n in array.shape),
    ]
    corner = max(abs(array.values(box)).max() for box in corners)
    return True if middle > 100 * corner else False if corner > 100 * middle else None
