"""HDF5 files: anyone's, MATLAB's (save -v7.3), and our own checkpoints and snapshots."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ..foundations.boxes import Box
from ..foundations.errors import InputError
from ..storage.formats import check_version, kind_of
from .arrays import StoredArray, sliced, unusable

_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"))


def open_file(path: Path) -> h5py.File:
    access = h5py.h5p.create(h5py.h5p.FILE_ACCESS)
    access.set_sieve_buf_size(0)  # with one, each rank of a row of pencils would read the whole row's data
    # The chunk cache keeps a compressed chunk from being inflated again for each piece that touches it.
    access.set_cache(0, 10007, 1 << 26, 0.75)
    # No locks, which fail on NFS and Lustre; but a file that is already open here must be opened as it was then.
    for locking in (False, False), (False, True), (True, True), (True, False):
        access.set_file_locking(*locking)
        try:
            return h5py.File(h5py.h5f.open(os.fsencode(path), h5py.h5f.ACC_RDONLY, access))
        except OSError as error:
            if "locking" not in str(error):
                raise
    raise InputError("is open in this process in a way that HDF5 cannot share; close it first")


def _pair(dtype: np.dtype) -> list[str] | None:
    """The names of a compound type's real and imaginary parts."""
    names = {name.lower(): name for name in dtype.names or ()}
    return next(([names[part] for part in pair] for pair in _PAIRS if set(pair) == set(names)), None)


def _read(path: Path, name: str, box: Box) -> Iterator[tuple[Box, np.ndarray]]:
    with open_file(path) as file:
        dataset = file[name]
        pair = _pair(dataset.dtype)

        def part(piece: Box) -> np.ndarray:
            data = dataset[piece]
            return data if pair is None else data[pair[0]] + 1j * data[pair[1]]

        yield from sliced(part)(box)


def _read_polar(path: Path, box: Box) -> Iterator[tuple[Box, np.ndarray]]:
    with open_file(path) as file:
        yield from sliced(lambda piece: np.sqrt(file["density"][piece]) * np.exp(1j * file["phase"][piece]))(box)


def hdf5_arrays(path: Path) -> dict[str, StoredArray]:
    arrays: dict[str, StoredArray] = {}
    with path.open("rb") as raw:
        matlab = raw.read(6) == b"MATLAB"
    with open_file(path) as file:
        kind = kind_of(file)
        if kind is not None:
            check_version(file, path)

        def visit(name: str, item: h5py.HLObject) -> None:
            if isinstance(item, h5py.Dataset) and item.shape and not item.is_scale and not name.startswith("#"):
                problem = None if _pair(item.dtype) else unusable(item.dtype)
                if item.attrs.get("MATLAB_class") in (b"char", b"cell"):
                    problem = "text or a cell array, not numbers"
                array = StoredArray(item.shape, partial(_read, path, name), problem)
                reverse = matlab or "MATLAB_class" in item.attrs or kind == "snapshot"
                arrays[name] = array.transposed() if reverse else array

        file.visititems(visit)
        if kind == "snapshot":
            arrays["u"] = StoredArray(file["density"].shape, partial(_read_polar, path)).transposed()
    return {name: replace(array, fourier=name == "u_hat") if kind else array for name, array in arrays.items()}
