"""Arrays in files, read one box at a time in bounded memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import prod
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..foundations.boxes import Box, overlap, pieces, relative, shape_of, whole
from ..foundations.errors import InputError
from ..foundations.units import bytes_text
from ..inputs.lazy_fields import assembled

POINTS = 1 << 16  # read at once
MOST_WHOLE = 64 << 20  # bytes of a file that has to be read whole

Reader = Callable[[Box], Iterator[tuple[Box, np.ndarray]]]


@dataclass(frozen=True)
class StoredArray:
    """`read(box)` gives the pieces of a part of the array, as a lazy field does."""

    shape: tuple[int, ...]
    read: Reader
    is_complex: bool = False
    unusable: str | None = None  # what it holds, if not numbers that can be read
    dims: tuple[str, ...] = ()  # the names of its axes, where the file has them
    role: str = "field"  # or "coordinate"; "part" of something else that is listed; "table", a matrix of text
    fourier: bool | None = None  # where the file itself says
    unit: str = ""  # where the file gives one apart from the name

    @classmethod
    def of(cls, shape: Sequence[int], read: Reader, dtype: np.dtype, **others: Any) -> StoredArray:
        problem = None if dtype.kind in "biufc" else f"data of type {dtype}, not numbers"
        if dtype.hasobject:
            problem = "pickled Python objects, which are never loaded; save a plain numeric array"
        return cls(tuple(shape), read, dtype.kind == "c", problem, **others)

    @classmethod
    def in_memory(cls, values: np.ndarray, **others: Any) -> StoredArray:
        return cls.of(values.shape, sliced(values.__getitem__), values.dtype, **others)

    def values(self, box: Box | None = None) -> np.ndarray:
        return assembled(self.read(box := box or whole(self.shape)), box)

    def sample(self) -> np.ndarray:
        """Its middle, or all of it if it is small."""
        width = round(POINTS ** (1 / max(1, sum(n > 1 for n in self.shape))))
        width = max(self.shape) if prod(self.shape) <= POINTS else width
        return self.values(tuple(slice(max(0, (n - width) // 2), min(n, (n + width) // 2)) for n in self.shape))

    def view(self, axes: Sequence[int | None], fixed: Mapping[int, int] | None = None) -> StoredArray:
        """Its `axes`, in that order, with None for a new one of length 1. The others are `fixed`, by default at 0."""

        def read(box: Box) -> Iterator[tuple[Box, np.ndarray]]:
            stored = [slice(i := (fixed or {}).get(axis, 0), i + 1) for axis in range(len(self.shape))]
            for axis, part in zip(axes, box, strict=True):
                if axis is not None:
                    stored[axis] = part
            kept = [axis for axis in axes if axis is not None]
            for at, values in self.read(tuple(stored)):
                piece = tuple(slice(0, 1) if axis is None else at[axis] for axis in axes)
                yield piece, np.moveaxis(values, kept, range(len(kept))).reshape(shape_of(piece))

        shape = tuple(1 if axis is None else self.shape[axis] for axis in axes)
        dims = tuple("" if axis is None else self.dims[axis] for axis in axes) if self.dims else ()
        return replace(self, shape=shape, read=read, dims=dims)

    def transposed(self) -> StoredArray:
        """The array that a writer in Fortran order meant."""
        return self.view(range(len(self.shape))[::-1])

    def joined(self, imaginary: StoredArray) -> StoredArray:
        def read(box: Box) -> Iterator[tuple[Box, np.ndarray]]:
            yield from self.read(box)
            yield from ((piece, 1j * values) for piece, values in imaginary.read(box))

        return replace(self, read=read, is_complex=True)

    def transformed(self, function: Callable[[np.ndarray], np.ndarray]) -> StoredArray:
        """A function of a real array's values, in double precision."""
        return replace(self, read=lambda box: ((at, function(values.astype(float))) for at, values in self.read(box)))

    def with_phase(self, phase: StoredArray) -> StoredArray:
        def read(box: Box) -> Iterator[tuple[Box, np.ndarray]]:
            angles = phase.read(box)
            for piece, modulus in self.read(box):
                at, angle = next(angles, (None, np.zeros(0)))
                if at != piece:  # the two are stored in different orders
                    angle = phase.values(piece).real
                # Where the field vanishes, programs write any phase, NaN too.
                yield piece, modulus * np.exp(1j * np.where(modulus == 0, 0, angle))

        return replace(self, read=read, is_complex=True)

    def reversed_along(self, axis: int) -> StoredArray:
        def mirrored(box: Box) -> Box:
            n, part = self.shape[axis], box[axis]
            return (*box[:axis], slice(n - part.stop, n - part.start), *box[axis + 1 :])

        def read(box: Box) -> Iterator[tuple[Box, np.ndarray]]:
            return ((mirrored(piece), np.flip(values, axis)) for piece, values in self.read(mirrored(box)))

        return replace(self, read=read)


def require_small(path: Path, what: str) -> None:
    if (size := path.stat().st_size) > MOST_WHOLE:
        raise InputError(
            f"has {bytes_text(size)}, but {what} is read whole, up to {bytes_text(MOST_WHOLE)}",
            advice="Save it as .npy or HDF5",
        )


def unit_in(attributes: Mapping[str, Any]) -> str:
    unit = attributes.get("units", attributes.get("unit", ""))
    return unit.decode(errors="replace") if isinstance(unit, bytes) else unit if isinstance(unit, str) else ""


def unpacked(values: np.ndarray, attributes: Mapping[str, Any]) -> np.ndarray:
    """As netCDF's conventions say."""
    missing = [np.ravel(attributes[name]) for name in ("_FillValue", "missing_value") if name in attributes]
    if values.dtype.kind == "f":
        missing.append(
            np.array([9.969209968386869e36], values.dtype.type if values.itemsize > 2 else float)
        )  # never written
    for marks in missing:
        if marks.dtype.kind in "iufc" and np.isin(values, marks).any():
            raise InputError(f"has missing points, marked with the fill value {marks[0]}")
    if values.dtype.kind == "i" and attributes.get("_Unsigned") in ("true", b"true"):
        values = values.view(values.dtype.str.replace("i", "u"))
    if "scale_factor" not in attributes and "add_offset" not in attributes:
        return values
    scale, offset = (np.ravel(attributes.get(name, n))[0] for name, n in (("scale_factor", 1), ("add_offset", 0)))
    return values * np.float64(scale) + np.float64(offset)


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
