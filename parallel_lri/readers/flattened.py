"""A field that was saved as one column or row. `axes` says in which order its points run."""

from collections.abc import Iterator
from dataclasses import replace
from math import prod

import numpy as np

from ..case.keys import DataFile
from ..foundations.boxes import Box, overlap, relative, shape_of
from ..foundations.grid import AXES, Grid
from .arrays import StoredArray
from .catalogue import Catalogue


def _sizes(grid: Grid) -> dict[str, int]:
    return {axis: n for axis, n in zip(AXES, grid.shape, strict=False) if n > 1}


def is_flat(shape: tuple[int, ...], grid: Grid) -> bool:
    return len(_sizes(grid)) > 1 and prod(shape) == max(shape, default=1) == grid.size


def gives_the_order(data: DataFile, grid: Grid) -> bool:
    return sorted(data.axes or "") == list(_sizes(grid))


def order_advice(grid: Grid) -> str:
    order = "".join(_sizes(grid))
    return (
        f'list the axes from the slowest to the fastest: axes = "{order}" if {order[-1]} changes from each value to '
        f'the next, or axes = "{order[::-1]}" if {order[0]} does'
    )


def unflattened(found: Catalogue, data: DataFile, grid: Grid) -> Catalogue:
    if not gives_the_order(data, grid):
        return found
    shape = tuple(_sizes(grid)[axis] for axis in data.axes or "")
    folded = {name: _folded(array, shape) for name, array in found.arrays.items() if is_flat(array.shape, grid)}
    return replace(found, arrays=found.arrays | folded)


def _folded(array: StoredArray, shape: tuple[int, ...]) -> StoredArray:
    """A box is read in one pass over the planes that it touches, since a compressed file can only be streamed."""
    line, plane = array.view([array.shape.index(prod(shape))]), prod(shape[1:])

    def read(box: Box) -> Iterator[tuple[Box, np.ndarray]]:
        for (run,), values in line.read((slice(box[0].start * plane, box[0].stop * plane),)):
            for piece in _boxes(run.start, run.stop, shape):
                here, values = np.split(values, [prod(shape_of(piece))])
                if common := overlap(piece, box):
                    yield common, here.reshape(shape_of(piece))[relative(common, piece)]

    return replace(array, shape=shape, read=read, dims=())


def _boxes(start: int, stop: int, shape: tuple[int, ...]) -> Iterator[Box]:
    """The few boxes that make up a run of points in C order."""
    strides = [prod(shape[axis + 1 :]) for axis in range(len(shape))]
    while start < stop:
        index = [start // stride % n for stride, n in zip(strides, shape, strict=True)]
        axis = next(axis for axis, stride in enumerate(strides) if start % stride == 0 and start + stride <= stop)
        count = min((stop - start) // strides[axis], shape[axis] - index[axis])
        lengths = [1] * axis + [count, *shape[axis + 1 :]]
        yield tuple(slice(i, i + n) for i, n in zip(index, lengths, strict=True))
        start += count * strides[axis]
