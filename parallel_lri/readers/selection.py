"""The field that a case takes from a file: its arrays, its frame, and its axes in the grid's order."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..case.keys import DataFile
from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid
from ..inputs.formula import shown
from .arrays import StoredArray
from .axes import StoredAxes, axes_of, doubtful_pair, swapped, way_of
from .catalogue import Catalogue, Coordinate
from .choice import choose, doubts_about_a_density
from .plausibility import is_symmetric
from .quantities import Pick, combined
from .tables import MOST_NUMBERS, is_ramp
from .vocabulary import Quantity


@dataclass(frozen=True)
class Selection:
    """A field with the grid's axes, at the file's resolution."""

    array: StoredArray
    coordinates: list[Coordinate | None]  # the file's own, for each axis of the grid
    description: str  # in words
    notices: list[str]
    joins_parts: bool  # whether an axis of length 2 was taken for the real and the imaginary part


def _starts_with_a_coordinate(array: StoredArray, place: dict[str, int]) -> bool:
    """Whether a matrix's first "frame" is the x that was saved beside the values."""
    across = place.get("t", place.get("c"))
    if across is None or len(place) != 2 or any(array.dims) or max(array.shape) > MOST_NUMBERS:
        return False
    (along,) = set(place.values()) - {across}
    first, last = (array.view([along], {across: n}).values() for n in (0, array.shape[across] - 1))
    return is_ramp(first) and not is_ramp(last)


def _frame(
    array: StoredArray, stored_axes: StoredAxes, way: str, data: DataFile, what: str, doubts: list[str]
) -> int | None:
    place = dict(zip(way, stored_axes.long, strict=True))
    frames = array.shape[place["t"]] if "t" in place else 1
    if data.frame is not None and not -frames <= data.frame < frames:
        raise InputError(f"has {frames} frame(s) in {what}, so no frame = {data.frame}")
    frame = None if data.frame is None else data.frame % frames
    if (
        not frame
        and not ("c" in (data.axes or "") and not stored_axes.is_text)
        and _starts_with_a_coordinate(array, place)
    ):
        raise InputError(
            f"has a coordinate, and not a field, in the first row or column of {what}",
            advice="If the next is u itself, set frame = 1. Otherwise save it as text, with a first row that names "
            "the columns",
        )
    if frame is None and frames > 1:
        advice = "Choose one with frame = 0, or frame = -1 for the last"
        if frames == 2 and stored_axes.may_hold_parts and "c" not in way:
            advice += f', or if they are real and imaginary parts, axes = "{way.replace("t", "c")}"'
        raise InputError("; ".join([f"holds {frames} frames in {what}. {advice}", *doubts]))
    return frame


def _coordinates(
    found: Catalogue, stored_axes: StoredAxes, place: dict[str, int], grid: Grid
) -> list[Coordinate | None]:
    """An axis is looked up by the file's own letter for it, which may be another than the grid's."""
    coordinates = []
    for axis in AXES[: grid.ndim]:
        stored = place.get(axis)
        letter = "" if stored is None else stored_axes.letters[stored] or ("" if axis in stored_axes.letters else axis)
        coordinates.append(
            found.coordinate(letter, stored_axes.shape[stored]) if letter and stored is not None else None
        )
    return coordinates


def _require_a_space(found: Catalogue, data: DataFile) -> None:
    """A table against k or a frequency holds no values at the points."""
    if not found.is_table or data.space or any(array.role == "coordinate" for array in found.arrays.values()):
        return
    for name in (name for name in found.arrays if found.label(name).quantity is Quantity.WAVENUMBER):
        k = found.arrays[name].values().real
        advice = "Transform it to the grid's points first; if that column is the grid's axis, set space = \"physical\""
        for space, ordered in ("fourier", np.fft.fftshift(k)), ("fourier-centred", k):
            if is_ramp(ordered) and abs(ordered[len(k) // 2]) < 0.1 * (ordered[1] - ordered[0]):
                advice = f'If its values are fftn(u)/N, set space = "{space}"'
        raise InputError(f"has the column {shown(name)}, so it seems to hold a spectrum", advice=advice)


def _doubts_about_the_first_column(found: Catalogue, pick: Pick) -> list[str]:
    """Unequal steps keep a nameless column from being known as the coordinate."""
    if not found.is_table or "1" not in found.fields() or "1" in pick.names:
        return []
    if not (np.diff(found.arrays["1"].values().real) > 0).all():
        return []
    return ["its column 1 rises in unequal steps. If that is the coordinate, interpolate to equal steps first"]


def _doubts_about_the_order(field: StoredArray, stored_axes: StoredAxes, way: str) -> list[str]:
    """MATLAB saves x and y as two rows, whether the field was made with meshgrid or with ndgrid."""
    if (pair := doubtful_pair(stored_axes, way)) is None or is_symmetric(field, *map(AXES.index, pair)):
        return []
    return [
        f"the shapes of its coordinates do not tell {' from '.join(pair)}, so its axes are taken in the order of "
        f'ndgrid. Confirm that with axes = "{way}"; or if it was made with meshgrid, set axes = "{swapped(way, *pair)}"'
    ]


def select(found: Catalogue, data: DataFile, grid: Grid, is_potential: bool) -> Selection:
    _require_a_space(found, data)
    pick, notices = choose(found, data, grid, is_potential)
    stored, stored_axes = found.arrays[pick.names[0]], axes_of(found, pick)
    if stored.unusable:
        raise InputError(f"holds {stored.unusable}")
    way, doubts = way_of(stored_axes, data, grid)
    place = dict(zip(way, stored_axes.long, strict=True))
    if "c" in place and (stored.shape[place["c"]] != 2 or not stored_axes.may_hold_parts):
        raise InputError(f'has no axis of a real and an imaginary part where axes = "{way}" puts c')
    description, fixed = f"{pick}, of shape {stored.shape}", {}
    if (frame := _frame(stored, stored_axes, way, data, description, doubts)) is not None:
        fixed = {place["t"]: frame} if "t" in place else {}
        description += f", frame {frame} of 0 to {stored.shape[place['t']] - 1 if fixed else 0}"
    axes = [place.get(axis) for axis in AXES[: grid.ndim]]
    field, conversions = combined(found, pick, lambda array: array.view(axes, fixed))
    if "c" in place:
        field = field.joined(stored.view(axes, fixed | {place["c"]: 1}))
    elif not is_potential and not data.dataset:
        doubts += doubts_about_a_density(found, pick, Path(data.path).name)
    if not data.axes:
        doubts += _doubts_about_the_order(field, stored_axes, way)
    words = ", ".join({"t": "frame", "c": "re/im"}.get(axis, axis) for axis in way)
    return Selection(
        replace(field, dims=()),
        _coordinates(found, stored_axes, place, grid),
        f"{description}, with the axes ({words})",
        notices + conversions + doubts + _doubts_about_the_first_column(found, pick),
        "c" in place,
    )
