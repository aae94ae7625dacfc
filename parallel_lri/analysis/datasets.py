"""Fields and runs as xarray datasets. xarray is an optional extra, and this module alone imports it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid
from ..storage.formats import reading
from ..storage.snapshot import read_entry

try:
    import xarray
    from xarray.backends import BackendArray
    from xarray.core import indexing
except ImportError:
    raise InputError("to_xarray needs xarray, of the `notebook` extra: python -m pip install xarray") from None


def of_field(u: np.ndarray, grid: Grid, time: float) -> xarray.Dataset:
    axes = list(AXES[: grid.ndim])
    points = {axis: x.ravel() for axis, x in zip(axes, grid.coordinates(), strict=True)}
    return xarray.Dataset(
        {"u": (axes, u), "density": (axes, abs(u) ** 2), "phase": (axes, np.angle(u))}, {**points, "time": time}
    )


class _Frames(BackendArray):
    """Snapshots along a first axis. Only what is indexed gets read."""

    def __init__(
        self, paths: Sequence[Path], shape: tuple[int, ...], dtype: type, read: Callable[..., np.ndarray]
    ) -> None:
        self._paths, self._read, self.shape, self.dtype = paths, read, (len(paths), *shape), np.dtype(dtype)

    def _part(self, key: tuple[Any, ...]) -> np.ndarray:
        chosen = np.arange(len(self._paths))[key[0]]
        out = np.empty(chosen.shape + np.broadcast_to(0, self.shape[1:])[key[1:]].shape, self.dtype)
        for place in np.ndindex(chosen.shape):
            with reading(self._paths[chosen[place]]) as file:
                out[place] = np.transpose(self._read(file, key[:0:-1]))
        return out

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._part)


_VARIABLES: dict[str, tuple[type, Callable[..., np.ndarray]]] = {
    "u": (complex, lambda file, key: np.sqrt(file["density"][key]) * np.exp(1j * file["phase"][key])),
    "density": (float, lambda file, key: file["density"][key]),
    "phase": (float, lambda file, key: file["phase"][key]),
}


def of_run(snapshots: Sequence[Path], diagnostics: dict[str, np.ndarray]) -> xarray.Dataset:
    columns = {name: ("t", column) for name, column in diagnostics.items() if name != "time"}
    dataset = xarray.Dataset(columns, {"t": diagnostics.get("time", [])})
    if not snapshots:
        return dataset
    entries = {path: read_entry(path) for path in snapshots}
    shape = entries[snapshots[-1]].shape
    paths, axes = [path for path, entry in entries.items() if entry.shape == shape], list(AXES[: len(shape)])
    with reading(paths[-1]) as file:
        dataset = dataset.assign_coords(
            {"time": [entries[path].time for path in paths], **{axis: file[axis][()] for axis in axes}}
        )
    lazy = {name: indexing.LazilyIndexedArray(_Frames(paths, shape[::-1], *how)) for name, how in _VARIABLES.items()}
    return dataset.assign({name: xarray.Variable(["time", *axes], array) for name, array in lazy.items()})
