"""The box that a file's own coordinates give, against the case's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..foundations.errors import InputError
from ..foundations.grid import Grid
from .catalogue import Coordinate

TOLERANCE = 2e-4  # of a side


@dataclass(frozen=True)
class Extent:
    """Where a periodic box starts, and its sides."""

    origin: tuple[float, ...]
    length: tuple[float, ...]
    rounding: tuple[float, ...] | float = 0.0  # how far either may be off, where coordinates have few digits

    def matches(self, grid: Grid) -> bool:
        if len(self.origin) != grid.ndim:
            return False
        gaps = np.subtract([self.origin, self.length], [grid.origin, grid.length])
        return bool(np.all(abs(gaps) <= TOLERANCE * np.array(grid.length) + self.rounding))

    def __str__(self) -> str:
        origin, length = (", ".join(f"{x:.7g}" for x in numbers) for numbers in (self.origin, self.length))
        return f"grid.origin = [{origin}] and grid.length = [{length}]"


def extent_of(coordinates: Sequence[Coordinate | None], period: Sequence[int], grid: Grid | None) -> Extent | None:
    """When a period has that many points. An axis without coordinates is as in `grid`, if there is one."""
    if not any(coordinates) or (grid is None and not all(coordinates)):
        return None
    origin, length = (list(grid.origin), list(grid.length)) if grid else ([0.0] * len(period), [0.0] * len(period))
    for axis, (coordinate, n) in enumerate(zip(coordinates, period, strict=True)):
        if coordinate:
            origin[axis], length[axis] = float(coordinate.points.min()), abs(coordinate.step) * n
    rounding = tuple(2 * x.unevenness * abs(x.step) if x else 0.0 for x in coordinates)
    return Extent(tuple(origin), tuple(length), rounding)


def spans_the_box(coordinate: Coordinate | None, length: float) -> bool:
    """Whether its first and last points lie a whole side apart, so that they are one point."""
    return coordinate is not None and abs(np.ptp(coordinate.points) - length) < 0.1 * abs(coordinate.step)


def step_warnings(coordinates: Sequence[Coordinate | None]) -> list[str]:
    """Points that lie nearer to another of the grid's points than to their own are refused."""
    warnings = []
    for coordinate in filter(None, coordinates):
        fault = f"coordinate {coordinate.name} does not rise in equal steps, as the grid's points do"
        if not coordinate.unevenness < 0.5:
            raise InputError(f"cannot be used, since its {fault}", advice="Interpolate it to equal steps first")
        if coordinate.unevenness > 0.02:
            warnings.append(f"its {fault}; its points are off by up to {coordinate.unevenness:.2g} of a step")
    return warnings


def extent_warning(extent: Extent | None, coordinates: Sequence[Coordinate | None], grid: Grid) -> str | None:
    if extent is None or extent.matches(grid):
        return None
    counts = all(x.step == 1 and x.points[0] in (0, 1) for x in filter(None, coordinates)) and any(coordinates)
    opening = "unless they only count its points, its" if counts else "its"
    return f"{opening} coordinates give {extent}, but the case has {Extent(grid.origin, grid.length)}"
