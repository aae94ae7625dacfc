"""Finding the array that a case means in a user's file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import h5py

from ..case.formula import shown, suggestion
from ..case.keys import DataFile
from ..foundations.boxes import Box, shape_of
from ..foundations.collective import together
from ..foundations.errors import InputError, LriError, StorageError
from ..foundations.grid import Grid
from ..model.sources import Pieces, Source
from ..storage.checksum import verify
from ..storage.files import read_failure
from ..storage.formats import kind_of, reading
from .arrays import StoredArray
from .hdf5_files import hdf5_arrays, open_file
from .matlab_v5 import mat_arrays
from .numpy_files import npy_arrays, npz_arrays

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@contextmanager
def _reading(key: str, path: Path) -> Iterator[None]:
    try:
        yield
    except StorageError:
        raise
    except LriError as error:
        raise InputError(f"{key}: {path} {error}".replace(f"{path} {path}", str(path))) from None
    except MemoryError:
        raise
    except Exception as error:  # a damaged file can make its reader raise nearly anything
        if getattr(error, "errno", None):
            raise read_failure(f"{key}: cannot read {path}", error.errno) from None  # type: ignore[attr-defined]
        cause = f"it is damaged or cut short ({error})"
        raise InputError(f"{key}: cannot read {path}: {cause}") from None


def _arrays(path: Path) -> tuple[dict[str, StoredArray], str | None]:
    """The arrays in a file, whose format is told by its content, and its kind if it is one of ours."""
    with path.open("rb") as file:
        head = file.read(128)
    if head.startswith(b"\x93NUMPY"):
        return npy_arrays(path), None
    if head.startswith(b"PK"):
        return npz_arrays(path), None
    if head[124:] in (b"\x00\x01IM", b"\x01\x00MI"):
        return mat_arrays(path), None
    if h5py.is_hdf5(path):
        with open_file(path) as file:
            kind = kind_of(file)
        return hdf5_arrays(path), kind
    if head.startswith(b"\x80"):
        raise InputError("is a Python pickle, which is never loaded; save a plain array with numpy.save")
    raise InputError("is not a .npy, .npz, HDF5 or MATLAB (v5 to v7.3) file")


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(n for n in shape if n != 1)


def _choose(arrays: dict[str, StoredArray], name: str | None, grid: Grid) -> StoredArray:
    if name is not None:
        if list(arrays) == [""]:
            raise InputError("holds one nameless array, so leave `dataset` out")
        if (name := name.strip("/")) not in arrays:
            raise InputError(f"has no array {shown(name)}; {suggestion(name, arrays)}")
    elif len(arrays) == 1:
        (name,) = arrays
    else:
        fitting = [n for n, a in arrays.items() if not a.unusable and _squeezed(a.shape) == _squeezed(grid.shape)]
        if len(fitting) > 1:
            raise InputError(f"has several arrays that fit: {shown(fitting, 200)}. Choose one with `dataset`")
        if not fitting:
            held = shown({name: array.unusable or array.shape for name, array in arrays.items()}, 300)
            raise InputError(f"has no numeric array of the grid's shape {grid.shape}. It holds {held}")
        (name,) = fitting
    array = arrays[name]
    if array.unusable:
        raise InputError(f"holds {array.unusable}")
    if _squeezed(array.shape) != _squeezed(grid.shape):
        swapped = sorted(_squeezed(array.shape)) == sorted(_squeezed(grid.shape))
        hint = ". The first index must run along x, as from ndgrid, not meshgrid" if swapped else ""
        raise InputError(f"holds an array of shape {array.shape}, but grid.shape is {grid.shape}{hint}")
    return array


def find(key: str, data: DataFile, grid: Grid) -> tuple[Source, bool]:
    """The source for `key`, checked from the file's headers alone, and whether the file has our checksums."""
    path = Path(data.path)
    with _reading(key, path):
        arrays, kind = _arrays(path)
        ours = "potential" if key == "equation.potential" else "u_hat" if kind == "checkpoint" else "u"
        array = _choose(arrays, data.dataset or (ours if kind else None), grid)
        fourier = data.space == "fourier" if array.fourier is None else array.fourier
        if data.space is not None and fourier != (data.space == "fourier"):
            raise InputError(f'is a {kind} whose array is not in "{data.space}" space; leave `space` out')

    def read(box: Box) -> Pieces:
        # Axes of length 1 may stand anywhere, as in MATLAB's N x 1 vectors.
        long_axes = (s for s, n in zip(box, grid.shape, strict=True) if n != 1)
        stored_box = tuple(slice(0, 1) if n == 1 else next(long_axes) for n in array.shape)
        with _reading(key, path):
            for stored, values in array.read(stored_box):
                found = (s for s, n in zip(stored, array.shape, strict=True) if n != 1)
                piece = tuple(slice(0, 1) if n == 1 else next(found) for n in grid.shape)
                yield piece, values.reshape(shape_of(piece))

    length = None
    if kind is not None:
        with reading(path) as file:
            length = tuple(file.attrs["length"].tolist())
    return Source(f"{key}: {path}", read, fourier, length=length), kind is not None


def file_source(key: str, data: DataFile, grid: Grid, comm: Intracomm | None) -> Source:
    """Without a communicator, checksums are not verified."""
    if comm is None:
        return find(key, data, grid)[0]
    with together(comm):
        source, checksummed = find(key, data, grid)
    if checksummed:
        verify(Path(data.path), comm)
    return source
