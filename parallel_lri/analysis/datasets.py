"""Fields and runs as xarray datasets. xarray is an optional extra, and this module alone imports it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid
from ..foundations.notices import Notice, Warn
from ..storage.directory import step_of
from ..storage.formats import components_of, reading
from ..storage.snapshot import read_entry

try:
    import xarray
    from xarray.backends import BackendArray
    from xarray.core import indexing
except ImportError:
    raise InputError("to_xarray needs xarray, of the `notebook` extra: python -m pip install xarray") from None


def of_field(u: np.ndarray, grid: Grid, time: float, components: Sequence[str]) -> xarray.Dataset:
    points: dict[str, Any] = {"component": list(components)} if components else {}
    points |= {axis: x.ravel() for axis, x in zip(AXES, grid.coordinates(), strict=False)}
    axes = list(points)
    return xarray.Dataset(
        {"u": (axes, u), "density": (axes, abs(u) ** 2), "phase": (axes, np.angle(u))}, {**points, "time": time}
    )


class _Frames(BackendArray):
    """Snapshots along a first axis, and their components along a second. Only what is indexed gets read."""

    def __init__(
        self,
        paths: Sequence[Path],
        components: Sequence[str],
        shape: tuple[int, ...],
        dtype: type,
        read: Callable[..., np.ndarray],
    ) -> None:
        self._paths, self._read, self.dtype = paths, read, np.dtype(dtype)
        self._endings = np.array([f"_{name}" for name in components] or "")
        self.shape = len(paths), *self._endings.shape, *shape

    def _part(self, key: tuple[Any, ...]) -> np.ndarray:
        first = 1 + self._endings.ndim  # of the axes of space
        frames, endings = np.arange(len(self._paths))[key[0]], np.asarray(self._endings[key[1:first]])
        out = np.empty(np.broadcast_to(0, self.shape)[key].shape, self.dtype)
        for frame in np.ndindex(frames.shape):
            with reading(self._paths[frames[frame]]) as file:
                for place in np.ndindex(endings.shape):
                    out[frame + place] = np.transpose(self._read(file, endings[place], key[first:][::-1]))
        return out

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._part)


def _u(file: Any, ending: str, key: Any) -> np.ndarray:
    return np.sqrt(file[f"density{ending}"][key]) * np.exp(1j * file[f"phase{ending}"][key])


_VARIABLES: dict[str, tuple[type, Callable[..., np.ndarray]]] = {
    "u": (complex, _u),
    "density": (float, lambda file, ending, key: file[f"density{ending}"][key]),
    "phase": (float, lambda file, ending, key: file[f"phase{ending}"][key]),
}


def _points(path: Path) -> dict[str, np.ndarray]:
    with reading(path) as file:
        return {axis: file[axis][()] for axis in AXES[: file["density"].ndim]}


def _same_points(ours: dict[str, np.ndarray], theirs: dict[str, np.ndarray]) -> bool:
    """To round-off, since a finer grid with a longer stride may compute the same points in another way."""
    return all(
        x.shape == y.shape and abs(x - y).max() <= 1e-13 * abs(x).max()
        for x, y in zip(ours.values(), theirs.values(), strict=True)
    )


def _left_out(paths: Sequence[Path], chosen: Path) -> Notice:
    first, last = step_of(paths[0]), step_of(paths[-1])
    steps = f"step {last}" if first == last else f"steps {first} to {last}"
    return Notice(
        "snapshots left out",
        f"the dataset leaves out {len(paths)} snapshot(s), of {steps}. They have other points than that of step "
        f"{step_of(chosen)}, since a restart changed the grid, the plane or the stride. "
        f"to_xarray(step={last}) gives those with the points of step {last}",
    )


def of_diagnostics(diagnostics: dict[str, np.ndarray]) -> xarray.Dataset:
    columns = {name: ("t", column) for name, column in diagnostics.items() if name != "time"}
    return xarray.Dataset(columns, {"t": diagnostics.get("time", [])})


def with_snapshots(dataset: xarray.Dataset, snapshots: Sequence[Path], chosen: Path, warn: Warn) -> xarray.Dataset:
    """One set of coordinates labels all the frames, so only the snapshots with the `chosen` one's points are taken."""
    points = _points(chosen)
    is_alike = {path: _same_points(points, _points(path)) for path in snapshots}
    paths = [path for path in snapshots if is_alike[path]]
    if others := [path for path in snapshots if not is_alike[path]]:
        warn(_left_out(others, chosen))
    with reading(chosen) as file:
        components = components_of(file)
    coordinates = {
        "time": [read_entry(path).time for path in paths],
        **({"component": list(components)} if components else {}),
        **points,
    }
    shape = tuple(map(len, points.values()))
    frames = {name: _Frames(paths, components, shape, *how) for name, how in _VARIABLES.items()}
    lazy = {name: xarray.Variable(list(coordinates), indexing.LazilyIndexedArray(one)) for name, one in frames.items()}
    return dataset.assign_coords(coordinates).assign(lazy)
