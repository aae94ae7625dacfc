"""Text files: a matrix, a table of columns, or the variables that Octave saves."""

import re
from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np

from ..foundations.errors import InputError
from ..foundations.grid import AXES
from ..foundations.text import decode
from .arrays import StoredArray, require_small
from .text_numbers import table


def _octave_arrays(text: str) -> dict[str, StoredArray]:
    arrays = {}
    for found in re.finditer(
        r"^# name: (\S+)\n# type: (?:global )?(?:float |complex |\w*int\d+ |bool )*matrix\n(.*?)(?=^# name|\Z)",
        text,
        re.M | re.S,
    ):
        lines, first = found[2].split("\n"), text.count("\n", 0, found.start(2)) + 1
        if lines[0].startswith("# ndims"):
            shape = tuple(map(int, lines[1].split()))
            values = table(lines[2:], first + 2).array().reshape(shape, order="F") if prod(shape) else np.zeros(0)
        else:
            shape = tuple(int(line.partition(":")[2]) for line in lines[:2])
            values = table(lines[2:], first + 2).array().reshape(shape) if prod(shape) else np.zeros(0)
        arrays[found[1]] = StoredArray.in_memory(values)
    return arrays


def _evenly_spaced(values: np.ndarray) -> bool:
    steps = np.diff(values.real)
    return len(steps) > 1 and not values.imag.any() and steps[0] > 0 and bool(np.ptp(steps) < 0.05 * steps[0])


def _columns(values: np.ndarray, names: list[str]) -> dict[str, StoredArray]:
    """With columns x, y and z, each row is a point of a grid."""
    columns = {name: column if column.imag.any() else column.real for name, column in zip(names, values.T, strict=True)}
    axes = {axis: name for axis in AXES for name in names if re.fullmatch(rf"{axis}\s*([(\[].*)?", name.lower())}
    if not axes:
        return {name: StoredArray.in_memory(column) for name, column in columns.items() if name}
    lines, places = zip(*(np.unique(columns[name], return_inverse=True) for name in axes.values()), strict=True)
    shape = tuple(map(len, lines))
    order = np.ravel(np.ravel_multi_index(places, shape))
    if not len(order) == len(set(order)) == prod(shape) or not all(np.isfinite(line).all() for line in lines):
        raise InputError(f"has columns {', '.join(axes)}, but not one row for each point of a grid")
    arrays = {axis: StoredArray.in_memory(line, role="coordinate") for axis, line in zip(axes, lines, strict=True)}
    for name in (name for name in names if name and name not in axes.values()):  # pandas's row numbers have no name
        arrays[name] = StoredArray.in_memory(columns[name][np.argsort(order)].reshape(shape), dims=tuple(axes))
    return arrays


def text_arrays(path: Path) -> dict[str, StoredArray]:
    require_small(path, "a text file")
    text = decode(path.read_bytes())
    if re.search(r"^# name: \S+\n# type: ", text, re.MULTILINE):
        return _octave_arrays(text)
    found = table(text.split("\n"))
    values = found.array()
    if values.ndim == 1 or values.shape[1] == 1:
        return {"": StoredArray.in_memory(values)}
    arrays = {"": StoredArray.in_memory(values, role="table")}
    if len(set(found.header)) == values.shape[1]:
        return _columns(values, found.header) | {"": replace(arrays[""], role="part")}
    if values.shape[1] <= 3 < len(values):
        first = "x" if _evenly_spaced(values[:, 0]) else "1"
        return arrays | _columns(values, [first, *map(str, range(2, values.shape[1] + 1))])
    return arrays
