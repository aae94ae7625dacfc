"""Arrays in files, read one box at a time in bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import IO

import numpy as np

from ..foundations.boxes import Box, overlap, pieces, relative, shape_of, whole

POINTS = 1 << 16  # read at once

Reader = Callable[[Box], Iterator[tuple[Box, np.ndarray]]]


@dataclass(frozen=True)
class StoredArray:
    """`read(box)` gives the pieces of a part of the array, as a source does."""

    shape: tuple[int, ...]
    read: Reader
    unusable: str | None = None  # what it holds, if not numbers
    fourier: bool | None = None  # where the file itself says

    def transposed(self) -> "StoredArray":
        """The array that a writer in Fortran order meant."""
        return StoredArray(
            self.shape[::-1], lambda box: ((at[::-1], x.T) for at, x in self.read(box[::-1])), self.unusable
        )


def unusable(dtype: np.dtype) -> str | None:
    if dtype.hasobject:
        return "pickled Python objects, which are never loaded; save a plain numeric array"
    return None if dtype.kind in "biufc" else f"data of type {dtype}, not numbers"


def sliced(part: Callable[[Box], np.ndarray]) -> Reader:
    """For formats that can give any box."""
    return lambda box: ((piece, part(piece)) for piece in pieces(box, POINTS))


def mapped(path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype) -> Reader:
    """For raw numbers in C order. A fresh map for each piece lets its pages go."""
    return sliced(lambda box: np.memmap(path, dtype, "r", offset, shape)[box])


def read_exactly(stream: IO[bytes], count: int) -> bytes:
    if len(data := stream.read(count)) != count:
        raise EOFError("the file ends too early")
    return data


def read_stream(
    stream: IO[bytes], shape: tuple[int, ...], dtype: np.dtype, box: Box
) -> Iterator[tuple[Box, np.ndarray]]:
    """For compressed numbers in C order: pass over them all, and keep those in `box`."""
    for piece in pieces(whole(shape), POINTS):
        size = shape_of(piece)
        data = np.frombuffer(read_exactly(stream, prod(size) * dtype.itemsize), dtype).reshape(size)
        if common := overlap(piece, box):
            yield common, data[relative(common, piece)]
