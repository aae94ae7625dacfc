"""NumPy's .npy and .npz."""

import struct
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO
from zipfile import ZIP_STORED, ZipFile

import numpy as np
from numpy.lib import format as npy

from ..foundations.boxes import Box
from .arrays import StoredArray, mapped, read_stream


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    """The shape in the order of storage, whether that is reversed, and the type."""
    first_version = npy.read_magic(stream) == (1, 0)
    shape, fortran, dtype = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(stream)
    return shape[::-1] if fortran else shape, fortran, dtype


def _raw(path: Path, start: int) -> StoredArray:
    with path.open("rb") as stream:
        stream.seek(start)
        shape, fortran, dtype = _header(stream)
        array = StoredArray.of(shape, mapped(path, stream.tell(), shape, dtype), dtype)
    return array.transposed() if fortran else array


def _read_compressed(path: Path, member: str, box: Box) -> Iterator[tuple[Box, np.ndarray]]:
    with ZipFile(path) as archive, archive.open(member) as stream:
        shape, _, dtype = _header(stream)
        yield from read_stream(stream, shape, dtype, box)


def npy_arrays(path: Path) -> dict[str, StoredArray]:
    return {"": _raw(path, 0)}


def npz_arrays(path: Path) -> dict[str, StoredArray]:
    arrays = {}
    with ZipFile(path) as archive, path.open("rb") as file:
        for member in archive.infolist():
            if not member.filename.endswith(".npy"):
                continue
            if member.compress_type == ZIP_STORED:
                # The data follow the member's 30-byte local header, its name and its extra field.
                file.seek(member.header_offset + 26)
                array = _raw(path, member.header_offset + 30 + sum(struct.unpack("<HH", file.read(4))))
            else:
                with archive.open(member) as stream:
                    shape, fortran, dtype = _header(stream)
                array = StoredArray.of(shape, partial(_read_compressed, path, member.filename), dtype)
                array = array.transposed() if fortran else array
            arrays[member.filename.removesuffix(".npy")] = array
    return arrays
