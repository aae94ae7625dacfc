"""A data file's arrays, each with the lines of a case that would read it."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from ..foundations.errors import InputError
from ..foundations.grid import AXES
from ..inputs.formula import shown
from . import plausibility
from .arrays import StoredArray
from .axes import StoredAxes, axes_of, doubtful_pair, orders, swapped
from .catalogue import Catalogue, catalogue, explained
from .choice import likeliest, likely_parts, may_be_a_density
from .coordinates import Extent, extent_of
from .quantities import Pick, combined, picks, polar_picks
from .tables import MOST_COLUMNS, as_table, lone_matrix, names_a_matrix
from .vocabulary import Quantity

_DOUBTFUL = {
    Quantity.DENSITY_SYMBOL,
    Quantity.MODULUS_OR_SQUARE,
    Quantity.PHASE_SYMBOL,
    Quantity.POTENTIAL,
}


def _readings(stored_axes: StoredAxes) -> dict[str, dict[int, str]]:
    """The letters of the long axes that the file gives; and where it leaves frames open, the likeliest other way."""
    long, letters = stored_axes.long, dict(zip(stored_axes.long, stored_axes.stated, strict=True))
    if stored_axes.stated == ["t"]:
        return {"": {long[0]: "x"}}
    if sorted(stored_axes.stated) == ["t", "z"]:
        swapped = {axis: "x" if letter == "t" else "t" for axis, letter in letters.items()}
        return {"if its time counts frames": letters, "if its time is the grid's axis, as in optics": swapped}
    if len(long) > 1 and stored_axes.shape[long[-1]] == 2 and stored_axes.may_hold_parts and not letters[long[-1]]:
        letters[long[-1]] = "c"
    open_axes = [axis for axis in long if not letters[axis]]
    spatial = [stored_axes.shape[axis] for axis in long if letters[axis] != "c"]
    if "t" in letters.values() or not open_axes or len(spatial) < 2 or (len(set(spatial)) == 1 and len(spatial) < 4):
        return {"": letters}
    last = len(spatial) > 2 and spatial[0] == spatial[1] != spatial[-1]
    frames = open_axes[-last]
    which = "first" if frames == long[0] else "last" if last or frames == long[-1] else "middle"
    framed = {f"if its {which} axis counts frames": letters | {frames: "t"}}
    return framed if len(spatial) > 3 else {"": letters, **framed}


def _completed(stored_axes: StoredAxes, letters: dict[int, str]) -> Iterator[str]:
    """Each way that a reading allows."""
    spatial = [axis for axis, letter in letters.items() if letter not in ("t", "c")]
    if not 0 < len(spatial) <= 3:
        return
    for order in orders([letters[axis] for axis in spatial], "".join(AXES[: len(spatial)])):
        yield (way := "".join((letters | dict(zip(spatial, order, strict=True))).values()))
        if pair := doubtful_pair(stored_axes, way):
            yield swapped(way, *pair)


def _offered_ways(stored_axes: StoredAxes) -> dict[str, list[str]]:
    """Each with the conditions under which it is the right one."""
    by_condition: dict[str, dict[str, None]] = defaultdict(dict)
    for one in stored_axes.alternatives():
        for condition, letters in _readings(one).items():
            by_condition[condition] |= dict.fromkeys(_completed(one, letters))
    return {
        way: [condition, f"if its axes are ({', '.join(way)})" if len(ways) > 1 else ""]
        for condition, ways in by_condition.items()
        for way in ways
    }


def _keys(found: Catalogue, pick: Pick, stored_axes: StoredAxes, way: str) -> dict[str, Any]:
    letters = dict(zip(stored_axes.long, way, strict=True))
    spatial = sorted((axis for axis in letters if letters[axis] in AXES), key=letters.__getitem__)
    field = _field(found, pick, spatial)
    closed = not found.kind and all(
        n > 4 and plausibility.repeats_its_end(field, axis, True) for axis, n in enumerate(field.shape)
    )
    keys: dict[str, Any] = {"grid.shape": (shape := [n - closed for n in field.shape])}
    coordinates = [
        found.coordinate(stored_axes.letters[axis] or letters[axis], stored_axes.shape[axis]) for axis in spatial
    ]
    extent = extent_of([x if x and x.unevenness < 0.5 else None for x in coordinates], shape, None)
    if extent is None and found.origin and found.length and len(found.length) == len(shape):
        extent = Extent(found.origin, found.length)
    if extent:
        keys["grid.origin"] = [float(f"{x:.15g}") for x in extent.origin]
        keys["grid.length"] = [float(f"{x:.15g}") for x in extent.length]
    if len(letters) > 1 and not field.fourier:
        keys["initial.axes"] = way
    if "t" in way:
        keys["initial.frame"] = 0
    return keys


def _field(found: Catalogue, pick: Pick, axes: list[int]) -> StoredArray:
    """A fault in the values is left for the run to report."""
    try:
        field, _ = combined(found, pick, lambda array: array.view(axes))
        field.sample()
    except InputError:
        return found.arrays[pick.names[0]].view(axes)
    return field


def _line(key: str, value: Any) -> str:
    text = tomli_w.dumps({"value": value}).removeprefix("value").strip()
    return key + " " + (re.sub(r",?\n\]", "]", text).replace("[\n    ", "[").replace("\n   ", ""))


def _matrix_or_table(found: Catalogue) -> Catalogue:
    """With no grid to tell, a matrix is a table if it has names or coordinates, or is a narrow text."""
    if (matrix := lone_matrix(found)) is None or names_a_matrix(found.header):
        return found
    table = as_table(found)
    has_coordinates = any(array.role == "coordinate" for array in table.arrays.values())
    is_narrow = matrix.role == "table" and matrix.shape[1] <= 3 < matrix.shape[0]
    return table if found.header.names or has_coordinates or is_narrow else found


def _offers(found: Catalogue) -> dict[Pick, str]:
    """The picks that are worth a case's lines, each with the condition under which it gives u."""
    if found.is_table and not found.header.names:
        parts = likely_parts(found)
        columns = dict.fromkeys(picks(found, False)[:MOST_COLUMNS], "if this column is u itself")
        return {parts: "if these are the real and the imaginary part", **columns} if parts else columns
    offers = dict.fromkeys(likeliest(found, False), "")
    single = {pick.names[0] for pick in offers if len(pick.names) == 1}
    for pick in list(offers):
        quantity = found.label(pick.names[0]).quantity
        is_real = pick.is_plain and not found.arrays[pick.names[0]].is_complex
        if is_real and quantity in (Quantity.PHASE, Quantity.DERIVED):
            del offers[pick]
        elif (is_real and quantity in _DOUBTFUL) or may_be_a_density(found, pick):
            offers[pick] = "if this is u itself"
    polar = [pick for pick in polar_picks(found, False, surely=False) if single >= set(pick.names)]
    return dict.fromkeys(polar, "if the second is the phase of the first") | offers


def _entry(found: Catalogue, pick: Pick) -> str:
    array = found.arrays[pick.names[0]]
    kind = array.unusable or ("complex" if array.is_complex or len(pick.names) > 1 else "real")
    axes = f", axes {shown(array.dims, 200)}" if any(array.dims) else ""
    return f"\n{pick}: shape {array.shape}, {kind}{axes}"


def _lines(found: Catalogue, pick: Pick, condition: str, path: Path) -> Iterator[str]:
    where: dict[str, Any] = {"initial.kind": "file", "initial.path": str(path)}
    if any(pick.names):
        where["initial.dataset"] = pick.names if len(pick.names) > 1 else pick.names[0]
    stored_axes = axes_of(found, pick)
    for way, conditions in _offered_ways(stored_axes).items():
        if heading := ", and ".join(filter(None, (condition, *conditions))):
            yield heading + ":"
        keys = _keys(found, pick, stored_axes, way) | where
        yield from (f"  {_line(key, value)}" for key, value in sorted(keys.items()))


def listing(path: Path) -> Iterator[str]:
    with explained(f"info: {path}"):
        found = _matrix_or_table(catalogue(path))
        offers = _offers(found)
        for pick in dict.fromkeys([*offers, *(Pick((name,)) for name in found.arrays)]):
            yield _entry(found, pick)
            if pick in offers and not found.arrays[pick.names[0]].unusable:
                yield from _lines(found, pick, offers[pick], path)
