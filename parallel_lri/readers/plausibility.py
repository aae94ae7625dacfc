"""What a file's numbers and coordinates say about how it was meant. Only small samples are read."""

import numpy as np

from ..foundations.boxes import Box
from ..foundations.grid import AXES, Grid
from .arrays import StoredArray
from .catalogue import Catalogue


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


def looks_centred(array: StoredArray) -> bool | None:
    """Whether coefficients are far larger in the middle than in the corner, or the reverse; None if neither."""
    middle = abs(array.values(tuple(_middle(n, min(n // 4, 16)) for n in array.shape))).max()
    corners = [
        tuple(slice(0, min(n // 4, 16) + 1) for n in array.shape),
        tuple(slice(n - 1 - min(n // 8, 15), n) for n in array.shape),
    ]
    corner = max(abs(array.values(box)).max() for box in corners)
    return True if middle > 100 * corner else False if corner > 100 * middle else None


def box_of(
    found: Catalogue, shape: tuple[int, ...], points: tuple[int, ...]
) -> tuple[list[float], list[float]] | str | None:
    """The origin and the sides that a file's coordinates give, when a period is that many `points`; or what is
    wrong with them."""
    origin, length = [], []
    for axis, n, period in zip(AXES, shape, points, strict=False):
        if n < 2 or (x := found.coordinate(axis, n)) is None:
            return None
        spacing = (x[-1] - x[0]) / (n - 1)
        if not spacing > 0 or abs(np.diff(x) - spacing).max() > 0.02 * spacing:
            return f"its coordinate {axis} does not rise in equal steps, as the grid's points do"
        origin.append(float(x[0]))
        length.append(float(spacing * period))
    return origin, length


def box_warning(box: tuple[list[float], list[float]] | str | None, grid: Grid) -> str | None:
    if box is None or isinstance(box, str):
        return box
    if len(box[0]) == grid.ndim and np.all(
        abs(np.subtract(box, [grid.origin, grid.length])) <= 2e-4 * np.array(grid.length)
    ):
        return None
    theirs, ours = (
        f"grid.origin = [{', '.join(f'{x:.7g}' for x in origin)}] "
        f"and grid.length = [{', '.join(f'{x:.7g}' for x in sides)}]"
        for origin, sides in (box, (grid.origin, grid.length))
    )
    return f"its coordinates give {theirs}, but the case has {ours}"
