"""A plane or line through a stored field, at screen resolution and in bounded memory."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..evolution.solution import Solution
from ..foundations.boxes import ceil_div, pieces, whole
from ..foundations.grid import AXES
from ..storage.checkpoint import Checkpoint, read_checkpoint
from ..storage.formats import check_version, components_of, reading

Plane = tuple[int, float]  # an axis and a position on it


@dataclass(frozen=True)
class Section:
    """The density and phase on a plane or a line through a field."""

    time: float
    coordinates: dict[str, np.ndarray]  # one or two axes, in the order of the arrays' indices
    cut: str  # such as "z = 3.14", or empty
    density: np.ndarray
    phase: np.ndarray
    component: str = ""


def _most_points(shape: tuple[int, ...]) -> int:
    return 4096 if sum(n > 1 for n in shape) == 1 else 512


def _cut(shape: tuple[int, ...], origin: ArrayLike, length: ArrayLike, plane: Plane | None) -> Plane | None:
    """Only a field with three real axes needs cutting; by default through the middle of z."""
    return plane or (2, np.add(origin, np.divide(length, 2))[2]) if sum(n > 1 for n in shape) == 3 else None


def _section(time: float, points: list[np.ndarray], density: np.ndarray, phase: np.ndarray, component: str) -> Section:
    kept = {axis: x for axis, x in zip(AXES, points, strict=False) if len(x) > 1} or {"x": points[0]}
    cut = ", ".join(f"{axis} = {x[0]:.3g}" for axis, x in zip(AXES, points, strict=False) if axis not in kept)
    shape = [len(x) for x in kept.values()]
    return Section(time, kept, cut, density.reshape(shape), phase.reshape(shape), component)


def of_snapshot(path: Path, plane: Plane | None = None) -> list[Section]:
    """One for each component, as in the functions below."""
    with reading(path) as file:
        check_version(file, path)
        shape = file["density"].shape[::-1]
        picks = [slice(None, None, ceil_div(n, _most_points(shape))) for n in shape]
        if cut := _cut(shape, file.attrs.get("origin", 0), file.attrs["length"], plane):
            nearest = int(np.argmin(abs(file[AXES[cut[0]]][:] - cut[1])))
            picks[cut[0]] = slice(nearest, nearest + 1)
        points = [file[axis][pick] for axis, pick in zip(AXES, picks, strict=False)]

        def section(component: str) -> Section:
            ending = f"_{component}" if component else ""
            density, phase = (file[name + ending][tuple(picks[::-1])].T for name in ("density", "phase"))
            return _section(float(file.attrs["time"]), points, density, phase, component)

        return [section(name) for name in components_of(file) or [""]]


def of_checkpoint(path: Path, plane: Plane | None = None) -> list[Section]:
    checkpoint = read_checkpoint(path)
    places: dict[str, tuple[int, ...]] = {name: (index,) for index, name in enumerate(checkpoint.case.components)}
    return [_of_coefficients(checkpoint, plane, name, place) for name, place in (places or {"": ()}).items()]


def _of_coefficients(checkpoint: Checkpoint, plane: Plane | None, component: str, place: tuple[int, ...]) -> Section:
    """Adding up the modes that are equal modulo M gives the field's exact values at M points."""
    grid = checkpoint.case.grid
    sizes = [min(n, _most_points(grid.shape)) for n in grid.shape]
    points = [a + np.arange(m) * L / m for m, L, a in zip(sizes, grid.length, grid.origin, strict=True)]
    if cut := _cut(grid.shape, grid.origin, grid.length, plane):
        sizes[cut[0]], points[cut[0]] = 1, np.array([cut[1]])
    folded = np.zeros(sizes, complex)
    with reading(checkpoint.path) as file:
        for box in pieces(whole(grid.shape), 1 << 18):
            u_hat, modes = file["u_hat"][(*place, *box)], list(grid.modes(box))
            if cut:
                axis, position = cut[0], cut[1] - grid.origin[cut[0]]
                u_hat = (u_hat * np.exp(1j * position * grid.wavenumbers(box)[axis])).sum(axis, keepdims=True)
                modes[axis] = np.zeros((1, 1, 1), int)
            np.add.at(folded, tuple(mode % m for mode, m in zip(modes, sizes, strict=True)), u_hat)
    u = np.fft.ifftn(folded, norm="forward")
    return _section(checkpoint.clock.time, points, abs(u) ** 2, np.angle(u), component)


def of_solution(solution: Solution, time: float, plane: Plane | None = None) -> list[Section]:
    """Every rank gets the sections, and must call this."""
    grid = solution.grid
    picks = [np.arange(0, n, ceil_div(n, _most_points(grid.shape))) for n in grid.shape]
    if cut := _cut(grid.shape, grid.origin, grid.length, plane):
        picks[cut[0]] = np.array([np.argmin(abs(grid.coordinates()[cut[0]] - cut[1]))])
    points = [x.ravel()[pick] for x, pick in zip(grid.coordinates(), picks, strict=True)]
    values = {
        name: one.values_at(picks) for name, one in zip(solution.components or [""], solution.singles, strict=True)
    }
    return [_section(time, points, abs(u) ** 2, np.angle(u), name) for name, u in values.items()]
