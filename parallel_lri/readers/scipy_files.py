"""Small and legacy formats, through SciPy: MATLAB's version 4 and its structs, and classic netCDF."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..foundations.boxes import Box
from .arrays import StoredArray, require_small, sliced, unit_in, unpacked


def _members(name: str, value: Any) -> Iterator[tuple[str, StoredArray]]:
    if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
        for member in value.dtype.names:
            yield from _members(f"{name}.{member}", value[member].item())
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        yield name, StoredArray.in_memory(value)


def whole_mat_arrays(path: Path, names: list[str] | None = None) -> dict[str, StoredArray]:
    from scipy.io import loadmat

    require_small(path, "a MATLAB file of version 4, or one with structs,")
    with path.open("rb") as file:
        return dict(
            pair for name, value in loadmat(file, variable_names=names).items() for pair in _members(name, value)
        )


def _read(path: Path, name: str, box: Box) -> Iterator[tuple[Box, np.ndarray]]:
    from scipy.io import netcdf_file

    def part(piece: Box) -> np.ndarray:
        with netcdf_file(path, mmap=True) as file:
            return unpacked(np.array(file.variables[name][piece]), file.variables[name]._attributes)

    return sliced(part)(box)


def netcdf_arrays(path: Path) -> dict[str, StoredArray]:
    from scipy.io import netcdf_file

    with netcdf_file(path, mmap=True) as file:
        found = [
            (name, x.shape, x.data.dtype, x.dimensions, unit_in(x._attributes))
            for name, x in file.variables.items()
            if x.shape
        ]
    arrays = {}
    for name, shape, dtype, dims, unit in found:
        role = "coordinate" if dims == (name,) else "field"
        arrays[name] = StoredArray.of(shape, partial(_read, path, name), dtype, dims=dims, role=role, unit=unit)
    return arrays
