"""A matrix of numbers as a table: some columns are coordinates, and each row is a point."""

import re
from collections import Counter
from math import prod

import numpy as np

from ..case.keys import DataFile
from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid
from ..inputs.formula import shown
from .arrays import StoredArray
from .catalogue import Catalogue
from .flattened import gives_the_order, order_advice
from .headers import Header
from .vocabulary import Quantity, label, letter

# An array in a binary file is looked at as a table only if it is this narrow and small, since that reads it whole.
MOST_COLUMNS = 8
MOST_NUMBERS = 1 << 21
MOST_TEXT_COLUMNS = 1 << 16  # each becomes an array of its own


def is_ramp(values: np.ndarray) -> bool:
    """Whether values rise or fall in equal steps, as far as a few printed digits show."""
    if len(values) < 3 or values.imag.any() or not np.isfinite(values).all():
        return False
    line, step = np.linspace(values[0].real, values[-1].real, len(values), retstep=True)
    return bool(abs(values.real - line).max() < (0.2 if len(values) > 7 else 0.03) * abs(step))


def _runs_like_a_coordinate(values: np.ndarray) -> bool:
    """A ramp; or one whose values each last for some rows, or which starts again, as in nested loops."""
    if len(values) < 4 or not is_ramp(line := np.unique(values)):
        return False
    steps = np.diff(np.searchsorted(line, values))
    around = 1 - len(line)
    return any(set(sign * steps) <= allowed for sign in (1, -1) for allowed in ({0, 1}, {1, 2, around}))


def _lattice(columns: list[np.ndarray]) -> tuple[list[np.ndarray], np.ndarray] | None:
    """The points along each axis and the rows in C order, if there is exactly one row for each point of a grid."""
    if any(column.imag.any() or not np.isfinite(column).all() for column in columns):
        return None
    lines, places = zip(*(np.unique(column.real, return_inverse=True) for column in columns), strict=True)
    if prod(map(len, lines)) != len(columns[0]):
        return None
    order = np.ravel(np.ravel_multi_index(places, tuple(map(len, lines))))
    return (list(lines), np.argsort(order)) if len(np.unique(order)) == len(order) else None


def _counts_rows(column: np.ndarray) -> bool:
    return column[0] in (0, 1) and bool((np.diff(column) == 1).all())


def _leading_coordinates(columns: list[np.ndarray]) -> dict[str, int]:
    """Without names: the first columns, if they make an evenly spaced grid and leave a column of values."""
    first = int(len(columns) > 2 and _counts_rows(columns[0]) and is_ramp(columns[1]))
    for count in range(1, min(len(AXES), len(columns) - first - 1) + 1):
        if len(columns[0]) > 3 and (lattice := _lattice(columns[first : first + count])):
            even = all(len(line) < 3 or is_ramp(line) for line in lattice[0])
            # Nested loops are no accident, even with unequal steps; but one column of distinct values may be anything.
            nested = sum(len(line) > 2 for line in lattice[0]) > 1
            is_grid = is_ramp(columns[first]) if count == 1 else even or nested
            return {AXES[n]: first + n for n in range(count)} if is_grid else {}
    return {}


def _named_coordinates(columns: list[np.ndarray], names: tuple[str, ...]) -> dict[str, int]:
    named = [n for n, name in enumerate(names) if letter(name) not in ("", "c") and not name.lower().startswith("k")]
    if len(named) == sum(map(bool, names)):  # in "x, y" and "x, y, z", the last holds the values
        if len(named) == 1 and is_ramp(columns[named[0]]):
            raise InputError(f"has the coordinate {shown(names[named[0]])}, and no column of values")
        named = named[:-1]
    axes = {letter(names[n]): n for n in reversed(named)}
    axes = {axis: axes[axis] for axis in (*AXES, "t") if axis in axes}
    if not axes:
        # "position", "distance": names that mean nothing else.
        leading = _leading_coordinates(columns)
        unknown = {axis: n for axis, n in leading.items() if names[n] or len(leading) > 1}
        return unknown if all(label(names[n]).quantity is Quantity.UNKNOWN for n in unknown.values()) else {}
    for chosen in axes, {axis: n for axis, n in axes.items() if axis != "t"}:  # T may be something else than time
        if chosen and _lattice([columns[n] for n in chosen.values()]):
            return chosen
    finite = all(np.isfinite(columns[n]).all() for n in axes.values())
    cause = "some points are missing or given twice" if finite else "a coordinate is not finite"
    listed = ", ".join(shown(names[n]) for n in axes.values())
    raise InputError(f"has coordinates in {listed}, but not one row for each point of a grid: {cause}")


def _believed(header: Header, columns: list[np.ndarray]) -> Header:
    """A title such as "density profile" may have as many words as there are columns."""
    if len(header.names) < 2 or any(map(letter, header.names)) or not is_ramp(columns[0]):
        return header
    if label(header.names[0]).quantity in (Quantity.DENSITY, Quantity.AMPLITUDE, Quantity.POTENTIAL):
        return Header(titles=(*header.titles, " ".join(header.names)))
    return header


def as_table(found: Catalogue, is_asked_for: bool = False) -> Catalogue:
    """The columns of a file's one matrix. Those that are no coordinates get the axes of those that are.

    One that is too wide stays a matrix, unless its names or the case ask for a table.
    """
    (matrix,) = found.arrays.values()
    values = matrix.values()
    values = values.reshape(len(values), -1)
    if not found.header.names and len(values) < values.shape[1] and is_ramp(values[0]) and not is_ramp(values[-1]):
        values = values.T  # as savetxt(path, (x, re, im)) writes them
    if values.shape[1] > MOST_TEXT_COLUMNS:
        if is_asked_for or found.header.names:
            raise InputError(f"has {values.shape[1]} columns, but a table may have at most {MOST_TEXT_COLUMNS}")
        return found
    columns = [column if column.imag.any() else column.real for column in values.T]
    header = _believed(found.header, columns)
    numbers = tuple(str(n + 1) for n in range(len(columns)))
    names, counts = list(header.names or numbers), Counter(header.names)
    for n, name in enumerate(header.names):
        if name and counts[name] > 1:
            names[n] = f"{numbers[n]}: {name}"
    axes = _named_coordinates(columns, header.names) if header.names else _leading_coordinates(columns)
    lattice = _lattice([columns[n] for n in axes.values()]) if axes else None
    lines, order = lattice or ([], None)
    arrays = {axis: StoredArray.in_memory(line, role="coordinate") for axis, line in zip(axes, lines, strict=True)}
    aliases = {alias: axis for axis, n in axes.items() for alias in (names[n], numbers[n])}
    for n, column in enumerate(columns):
        if n not in axes.values():
            name = names[n] or numbers[n]
            is_index = _counts_rows(column) and (not names[n] or (n == 0 and bool(axes)))  # as pandas and R write
            on_grid = column[order].reshape([len(line) for line in lines]) if axes else column
            unit = header.units[n] if header.units else ""
            role = "part" if is_index else "field"
            arrays[name] = StoredArray.in_memory(on_grid, dims=tuple(axes), unit=unit, role=role)
            aliases[numbers[n]] = name
    return Catalogue(arrays, header=header, columns=aliases)


def lone_matrix(found: Catalogue) -> StoredArray | None:
    """The file's only array, if it could be a table."""
    if len(found.arrays) != 1 or found.kind:
        return None
    (array,) = found.arrays.values()
    if array.role == "table":
        return array
    if len(array.shape) != 2 or array.unusable or array.is_complex or any(array.dims):
        return None
    return array if 1 < min(array.shape) <= MOST_COLUMNS and prod(array.shape) <= MOST_NUMBERS else None


def names_a_matrix(header: Header) -> bool:
    """Whether the names only count columns, as Var1, Var2, ... do."""
    stems = {re.sub(r"\d+$", "#", name) for name in header.names}
    return len(header.names) > 3 and len(stems) == 1 and stems.pop().endswith("#")


def _require_no_coordinates(matrix: StoredArray, grid: Grid) -> None:
    values = matrix.values()
    for what, lines in ("column", values.T), ("row", values):
        # The corner of a matrix with coordinates in its margins holds anything.
        if _runs_like_a_coordinate(lines[0, 1:]) and not _runs_like_a_coordinate(lines[-1, 1:]):
            raise InputError(
                f"has a first {what} that runs like a coordinate, but not one row for each point of a grid of shape "
                f"{grid.shape}",
                advice="Save the values alone, or one row for each point with its coordinates first",
            )


def as_meant(found: Catalogue, data: DataFile, grid: Grid) -> Catalogue:
    """A file's one matrix is a field on two axes, or frames of a field on one, or a table. The case tells which."""
    if (matrix := lone_matrix(found)) is None:
        return found
    sizes = [n for n in grid.shape if n > 1]
    if found.header.names:
        is_matrix = sorted(matrix.shape) == sorted(sizes) or (len(sizes) == 2 and names_a_matrix(found.header))
        return found if is_matrix and not data.dataset else as_table(found)
    if data.dataset:
        wanted = [data.dataset] if isinstance(data.dataset, str) else data.dataset
        if all(name.isdigit() or name in AXES for name in wanted) and wanted[0] not in found.arrays:
            return as_table(found, is_asked_for=True)
        if matrix.role == "table":
            raise InputError(f"has no column {shown(wanted[0])}. Its columns have no names, and are numbered from 1")
    if sorted(matrix.shape) == sorted(sizes):
        return found
    table = as_table(found)
    coordinates = sum(array.role == "coordinate" for array in table.arrays.values())
    if coordinates > 1 and not data.dataset:
        return table
    if len(sizes) > 1:
        has_a_row_a_point = matrix.shape[0] == grid.size and matrix.shape[1] <= 4 and data.frame is None
        if has_a_row_a_point and gives_the_order(data, grid):
            return table
        _require_no_coordinates(matrix, grid)
        if has_a_row_a_point:
            raise InputError(
                f"has a row for each point of a grid of shape {grid.shape}, but no coordinates that tell their order",
                advice=f"Save them as its first columns, or {order_advice(grid)}",
            )
        return found
    if data.dataset or data.frame is not None or len(data.axes or "") > 1:
        return found
    if coordinates:
        return table
    rows, width = matrix.shape
    if rows - grid.size not in (0, 1) and width - grid.size not in (0, 1):
        _require_no_coordinates(matrix, grid)
    by_rows = rows - grid.size in (0, 1) or (rows > width and width - grid.size not in (0, 1))
    return table if matrix.role == "table" and by_rows else found
