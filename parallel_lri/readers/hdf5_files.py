"""HDF5 files: anyone's, netCDF-4, MATLAB's (save -v7.3), Octave's, Julia's JLD2, and our own."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import h5py
import numpy as np

from ..foundations.boxes import Box
from ..foundations.errors import InputError
from ..storage.formats import components_of, reading
from .arrays import StoredArray, sliced, unit_in, unpacked

_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"))
_FILTERS = {307: "bzip2", 32001: "blosc", 32004: "lz4", 32008: "bitshuffle", 32013: "zfp", 32015: "zstd"}
Opener = Callable[[], AbstractContextManager[h5py.File]]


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


def _read(opened: Opener, name: str, box: Box) -> Iterator[tuple[Box, np.ndarray]]:
    with opened() as file:
        dataset = file[name]
        pair, names = _pair(dataset.dtype), ("_FillValue", "missing_value", "_Unsigned", "scale_factor", "add_offset")
        packing = {key: dataset.attrs[key] for key in names if key in dataset.attrs}
        for piece, data in sliced(dataset.__getitem__)(box):
            yield piece, unpacked(data, packing) if pair is None else data[pair[0]] + 1j * data[pair[1]]


def _obstacle(dataset: h5py.Dataset, path: Path) -> str | None:
    """HDF5 itself would read a missing part as zeros, and call a missing filter a failed read."""
    if dataset.attrs.get("MATLAB_class") in (b"char", b"cell"):
        return "text or a cell array, not numbers"
    for lazy in dataset.virtual_sources() if dataset.is_virtual else ():
        places = [path] if lazy.file_name == "." else [path.parent / lazy.file_name, Path(lazy.file_name)]
        places += [path.parent / Path(lazy.file_name).name]
        if not (found := next(filter(Path.is_file, places), None)):
            return f"a virtual array, whose part {lazy.file_name} is missing"
        with open_file(found) as part:
            if lazy.dset_name not in part:
                return f"a virtual array, whose part {lazy.dset_name} is missing from {found}"
    creation = dataset.id.get_create_plist()
    for code in (creation.get_filter(n)[0] for n in range(creation.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            with suppress(ImportError, OSError, RuntimeError):
                import hdf5plugin  # noqa: F401  registers its filters
        if not h5py.h5z.filter_avail(code):
            return (
                f"data compressed with the filter {_FILTERS.get(code, code)}, which this HDF5 lacks. "
                "Install it (pip install hdf5plugin), or save the file again with gzip"
            )
    return None


def _dims(dataset: h5py.Dataset) -> tuple[str, ...]:
    with suppress(KeyError, OSError, RuntimeError, TypeError, ValueError):
        return tuple(dim.label or (dim[0].name.rpartition("/")[2] if len(dim) else "") for dim in dataset.dims)
    return ()


def _datasets(group: h5py.Group, seen: list[h5py.Group], prefix: str = "") -> Iterator[tuple[str, h5py.Dataset | str]]:
    for name in (name for name in group if not name.startswith(("#", "_types"))):
        link = group.get(name, getlink=True)
        if isinstance(link, h5py.ExternalLink) and group.get(name) is None:
            yield prefix + name, f"a link to {link.filename}, which is missing"
        elif isinstance(item := group.get(name) if isinstance(link, h5py.SoftLink) else group[name], h5py.Group):
            yield from () if item in seen else _datasets(item, [*seen, item], f"{prefix}{name}/")
        elif isinstance(item, h5py.Dataset) and item.shape:
            yield prefix + name, item


def hdf5_arrays(path: Path, kind: str | None) -> dict[str, StoredArray]:
    """`kind` is that of one of our own files."""
    arrays: dict[str, StoredArray] = {}
    opened: Opener = partial(reading if kind else open_file, path)
    with path.open("rb") as raw:
        by_columns = raw.read(16).startswith((b"MATLAB", b"HDF5-based Julia", b"Julia data file"))
    with opened() as file:
        for name, item in _datasets(file, [file["/"]]):
            if isinstance(item, str):
                arrays[name] = StoredArray((), lambda box: iter(()), unusable=item)
            elif not (item.is_scale and str(item.attrs.get("NAME")).count("not a netCDF variable")):
                dtype, role = (
                    np.dtype(complex) if _pair(item.dtype) else item.dtype,
                    "coordinate" if item.is_scale else "field",
                )
                array = StoredArray.of(item.shape, partial(_read, opened, name), dtype, dims=_dims(item), role=role)
                array = replace(array, unusable=array.unusable or _obstacle(item, path), unit=unit_in(item.attrs))
                octave = "OCTAVE_NEW_FORMAT" in item.parent.attrs
                name = name.replace("/value", "") if octave else name
                arrays[name] = array.transposed() if by_columns or octave or "MATLAB_class" in item.attrs else array
        written_by = str(file.attrs.get("format"))
        components = components_of(file) if "parallel_lri " in written_by else ()
    for ending in [f"_{name}" for name in components] or [""] if "parallel_lri snapshot" in written_by else ():
        arrays |= _field_of_snapshot(arrays, ending)
    if kind == "checkpoint" and "u_hat" in arrays:
        axes = range(1, len(arrays["u_hat"].shape))
        arrays |= {f"u_hat_{name}": arrays["u_hat"].view(axes, {0: index}) for index, name in enumerate(components)}
    return {name: replace(array, fourier=name.startswith("u_hat")) if kind else array for name, array in arrays.items()}


def _field_of_snapshot(arrays: dict[str, StoredArray], ending: str) -> dict[str, StoredArray]:
    """u, or a component of it, from its density and its phase."""
    parts = {name: arrays[name] for name in (f"density{ending}", f"phase{ending}") if name in arrays}
    if len(parts) < 2:
        return {}
    density, phase = parts.values()
    u = density.transformed(np.sqrt).with_phase(phase.transformed(np.asarray))
    return {f"u{ending}": u, **{name: replace(array, role="part") for name, array in parts.items()}}
