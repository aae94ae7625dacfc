"""How a grid is distributed over ranks. Arithmetic only: nothing here starts MPI.

On a process grid p x q, a rank holds these parts of an N0 x N1 x N2 field:

    Fourier coefficients   N0/p x N1/q x N2
    between the two        N0/p x N1   x N2/q
    values at the points   N0   x N1/p x N2/q

q = 1 is a slab. Two dimensions have p alone, and one dimension is handled as the shape 1 x N.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from math import isqrt, prod
from numbers import Integral

from ..foundations.boxes import Box, ceil_div, share
from ..foundations.errors import InputError
from ..foundations.grid import shape_text


@dataclass(frozen=True)
class Decomposition:
    """A grid's shape, and the process grid over which it is split."""

    shape: tuple[int, ...]
    process_grid: tuple[int, ...]

    @property
    def ranks(self) -> int:
        return prod(self.process_grid)

    @property
    def is_pencil(self) -> bool:
        return prod(self.process_grid[1:]) > 1

    def _largest(self, whole_axis: int) -> tuple[int, ...]:
        """The largest local shape among ranks, in the layout where `whole_axis` is not split."""
        parts = list(self.process_grid)
        parts.insert(whole_axis, 1)
        return tuple(map(ceil_div, self.shape, parts))

    @property
    def local_points(self) -> int:
        return max(prod(self._largest(axis)) for axis in range(len(self.shape)))

    def box(self, rank: int, whole_axis: int) -> Box:
        """A rank's part in the layout where `whole_axis` is not split: the one that mpi4py-fft's Pencil gives it."""
        q = prod(self.process_grid[1:])
        parts, place = list(self.process_grid), list(divmod(rank, q)[: len(self.process_grid)])
        parts.insert(whole_axis, 1)
        place.insert(whole_axis, 0)
        return tuple(map(share, self.shape, parts, place))

    def __str__(self) -> str:
        if self.ranks == 1:
            return "1 rank"
        return f"{self.ranks} ranks, " + (f"{shape_text(self.process_grid)} pencils" if self.is_pencil else "slabs")


def _at_least_2d(shape: Sequence[int]) -> tuple[int, ...]:
    return tuple(shape) if len(shape) > 1 else (1, *shape)


def _limits(shape: Sequence[int]) -> tuple[int, ...]:
    """The most ranks along each axis of the process grid. Each splits two neighbouring axes of the grid in turn."""
    lengths = _at_least_2d(shape)
    return tuple(map(min, lengths, lengths[1:]))


def fitting_counts(shape: Sequence[int]) -> str:
    """The numbers of ranks that a grid can use, in words."""
    limits = _limits(shape)
    if min(limits) == 1 or len(limits) == 1:
        return "1" if max(limits) == 1 else f"any count up to {max(limits)}"
    return f"any count up to {max(limits)}, and any product of up to {limits[0]} by up to {limits[1]}"


def process_grids(shape: Sequence[int], ranks: int) -> list[tuple[int, ...]]:
    """Every process grid of `ranks` that leaves no rank empty."""
    limits = _limits(shape)
    if len(limits) == 1:
        return [(ranks,)] if ranks <= limits[0] else []
    smaller = range(1, min(isqrt(ranks), *limits) + 1)
    divisors = {d for p in smaller if ranks % p == 0 for d in (p, ranks // p)}
    return [(p, ranks // p) for p in sorted(divisors) if p <= limits[0] and ranks // p <= limits[1]]


def _cost(choice: Decomposition) -> tuple[float, int, int]:
    # Pencils exchange twice. Slabs only a few planes thick pay more than that in messages and buffers.
    thin = choice.ranks > 8 and choice.shape[0] < 8 * choice.ranks
    slab_factor = 1.5 if thin else 1.0
    factor = 1.25 if choice.is_pencil else slab_factor
    return factor * choice.local_points, max(choice.process_grid), choice.process_grid[-1]


def decompose(shape: Sequence[int], ranks: int, process_grid: Sequence[int] | None = None) -> Decomposition:
    """The decomposition asked for, or the best one."""
    possible = process_grids(shape, ranks)
    if not possible:
        raise InputError(_too_many(shape, ranks))
    if process_grid is None:
        return min((Decomposition(_at_least_2d(shape), grid) for grid in possible), key=_cost)
    for grid in possible:
        if all(isinstance(p, Integral) for p in process_grid) and _trimmed(grid) == _trimmed(process_grid):
            return Decomposition(_at_least_2d(shape), grid)
    raise InputError(
        f"parallel.process_grid = {list(process_grid)} does not fit {ranks} rank(s) on a {shape_text(shape)} grid",
        advice=f"Leave it out, or use one of {', '.join(str(list(grid)) for grid in possible)}",
    )


def _trimmed(grid: Sequence[int]) -> tuple[int, ...]:
    """Without its trailing ones, so that [4] and [4, 1] are the same process grid."""
    return _trimmed(grid[:-1]) if len(grid) > 1 and grid[-1] == 1 else tuple(grid)


def _too_many(shape: Sequence[int], ranks: int) -> str:
    if len(shape) == 1:
        return f"a one-dimensional grid runs on 1 rank, not {ranks}"
    most = prod(_limits(shape))
    below = islice((n for n in range(min(ranks, most), 0, -1) if process_grids(shape, n)), 3)
    above = islice((n for n in range(ranks, most + 1) if process_grids(shape, n)), 2)
    return (
        f"a {shape_text(shape)} grid cannot be split over {ranks} ranks. "
        f"The nearest counts that fit are {', '.join(map(str, sorted([*below, *above])))}; "
        f"it can use {fitting_counts(shape)}"
    )
