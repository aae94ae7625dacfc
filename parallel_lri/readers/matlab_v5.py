"""MATLAB's level 5 files (save -v6 and -v7), as a stream: scipy.io would put the whole array on every rank."""

import io
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..foundations.boxes import Box
from ..foundations.units import bytes_text
from .arrays import MOST_WHOLE, StoredArray, read_exactly, read_stream
from .scipy_files import whole_mat_arrays

_HEADER = 128
_COMPRESSED = 15
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMERIC_CLASSES = range(6, 16)
_STRUCT_CLASS, _OPAQUE_CLASS = 2, 17
_COMPLEX = 0x800


class _Inflated(io.RawIOBase):
    """A compressed element, read as a stream of its plain bytes."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._inflater = file, zlib.decompressobj()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b""
        while not data and not self._inflater.eof:
            compressed = self._inflater.unconsumed_tail or self._file.read(1 << 16)
            data = self._inflater.decompress(compressed, len(buffer))
            if not data and not compressed:
                raise EOFError("the file ends too early")
        buffer[: len(data)] = data
        return len(data)


def _tag(stream: IO[bytes], order: str) -> tuple[int, int, int]:
    """An element's type, its length, and the padding after it. A short one shares 8 bytes with its tag."""
    (word,) = struct.unpack(order + "I", read_exactly(stream, 4))
    if word >> 16:
        return word & 0xFFFF, word >> 16, 4 - (word >> 16)
    (length,) = struct.unpack(order + "I", read_exactly(stream, 4))
    return word, length, -length % 8


def _small_element(stream: IO[bytes], order: str) -> bytes:
    _, length, padding = _tag(stream, order)
    if length > 4096:
        raise ValueError("a variable's header is damaged")
    return read_exactly(stream, length + padding)[:length]


@contextmanager
def _variable(path: Path, order: str, start: int) -> Iterator[tuple[IO[bytes], str, tuple[int, ...], int]]:
    """The stream at a variable's data, with its name, its shape in the order of storage, and its flags."""
    with path.open("rb") as file:
        file.seek(start)
        stream: IO[bytes] = file
        if _tag(file, order)[0] == _COMPRESSED:
            stream = io.BufferedReader(_Inflated(file))
            _tag(stream, order)
        (flags,) = struct.unpack_from(order + "I", _small_element(stream, order))
        dims = b"" if flags & 0xFF == _OPAQUE_CLASS else _small_element(stream, order)
        name = _small_element(stream, order).decode("latin-1")
        yield stream, name, tuple(np.frombuffer(dims, order + "i4").tolist()[::-1]), flags
        if stream is not file:
            stream.read(16)  # at the end of the data, this reaches zlib's checksum


def _read(path: Path, order: str, start: int, box: Box) -> Iterator[tuple[Box, np.ndarray]]:
    with _variable(path, order, start) as (stream, _, shape, flags):
        for unit in (1, 1j) if flags & _COMPLEX else (1,):
            kind, _, padding = _tag(stream, order)
            for piece, values in read_stream(stream, shape, np.dtype(order + _TYPES[kind]), box):
                yield piece, unit * values
            stream.read(padding)


def mat_arrays(path: Path) -> dict[str, StoredArray]:
    arrays, structs = {}, []
    with path.open("rb") as file:
        order = "<" if read_exactly(file, _HEADER).endswith(b"IM") else ">"
        while (start := file.tell()) < path.stat().st_size:
            file.seek(_tag(file, order)[1], io.SEEK_CUR)
            with _variable(path, order, start) as (_, name, shape, flags):
                numeric = flags & 0xFF in _NUMERIC_CLASSES
                problem = None if numeric else "a cell, text or sparse matrix, not a full numeric array"
                if flags & 0xFF == _STRUCT_CLASS:
                    structs.append(name)
                    problem = f"a struct, which is read only from a file of up to {bytes_text(MOST_WHOLE)}"
                if name:  # the nameless one is MATLAB's own record of objects
                    arrays[name] = StoredArray(
                        shape, partial(_read, path, order, start), bool(flags & _COMPLEX), problem
                    ).transposed()
    if structs and path.stat().st_size <= MOST_WHOLE:
        return {name: array for name, array in arrays.items() if name not in structs} | whole_mat_arrays(path, structs)
    return arrays
