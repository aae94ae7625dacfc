"""Rows of numbers as NumPy, Fortran, MATLAB, Octave and spreadsheets write them."""

import csv
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..foundations.errors import InputError
from ..inputs.formula import shown

_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|!|//|```)")  # not a spreadsheet's #N/A or #DIV/0!
_SIZE = r"(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
_PAIR = re.compile(r"\(\s*([^(),\s]+)\s*,\s*([^(),\s]+)\s*\)")  # Fortran and Octave: (1.0, 2.0)
_SPACED = re.compile(rf"(?<=[\d.]) +([+-]) +(?={_SIZE}[ij]\b)", re.IGNORECASE)  # MATLAB: 1 + 2i
# °, ² and µ have the same bytes in most of Windows's code pages, and they change what a column's name means.
_LEGACY_SIGNS = {0xDC00 + ord(sign): sign for sign in "°²µ"}  # `decode` leaves such bytes as surrogates
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def _number(cell: str) -> complex:
    text = cell.lower().replace(" ", "")
    if re.fullmatch(r"\([^ij]*\)", text):  # a spreadsheet's way to write a negative number, or just a number
        raise ValueError
    text = text.strip("()")
    if "&" in text:
        return complex(*(_number(part).real for part in text.split("&", 1)))
    if "_" in text or not re.search(r"\d|inf|nan", text):  # Python would take 1_0 and j for numbers
        raise ValueError
    text = re.sub(r"(?<=[\d.])[dq](?=[+-]?\d)", "e", text.replace("+-", "-"))
    text = re.sub(r"^([+-]?\d*\.\d+)([+-]\d{3})$", r"\1e\2", text)  # Fortran drops the E of a long exponent
    return complex(re.sub(r"\*?(i|im)$", "j", text))


def is_number(cell: str) -> bool:
    try:
        _number(cell.replace(",", "."))
    except ValueError:
        return False
    return True


def _is_data(cells: list[str]) -> bool:
    return 2 * sum(is_number(cell.strip("()")) for cell in cells) > sum(map(bool, cells))


def _cells(line: str, separator: str | None) -> list[str]:
    line = _SPACED.sub(r"\1", _PAIR.sub(r"\1&\2", line) if "(" in line else line)
    if separator is None:
        words = [word.strip("\"'") for word in line.split()]
        repeats = (re.fullmatch(r"(\d{1,6})\*([^i].*)", word) or (word, 1, word) for word in words)  # Fortran: 3*0.0
        return [found[2] for found in repeats for _ in range(int(found[1]))]
    return [cell.strip().strip("'") for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def _separator(line: str) -> str | None:
    """From the last row, which titles do not disturb."""
    bare = re.sub(r'"[^"]*"', "0", _PAIR.sub("0", line))
    if found := next((mark for mark in ";|\t" if mark in bare.strip(" ")), None):
        return found if found != "\t" or all(is_number(cell) for cell in _cells(line, found) if cell) else None
    words = bare.split()
    return (
        ","
        if "," in bare and not (len(words) > 1 and all(re.fullmatch(r"[^,]+(,[^,]+)?", word) for word in words))
        else None
    )


@dataclass(frozen=True)
class Table:
    """The numbers of a text, and how they were laid out."""

    rows: list[list[complex]]
    above: list[str]  # the lines before the first row
    separator: str | None
    width: int  # in cells
    used: list[int]  # the cells that hold numbers
    remarks: list[int]  # and those that hold words

    def array(self) -> np.ndarray:
        """Rows that only wrap a long list become that list."""
        even = len(self.rows[0]) == len(self.rows[-1])
        values = np.array(self.rows if even else [value for row in self.rows for value in row])
        return values if values.imag.any() else values.real


def table(lines: Sequence[str], first_line: int = 1) -> Table:
    """Lines before the first row of numbers are titles, names and units."""
    cleaned = (unicodedata.normalize("NFKC", line.translate(_LEGACY_SIGNS)) for line in lines)
    cleaned = (line.replace("−", "-").replace("\u200b", "") for line in cleaned)
    numbered = [(n, line) for n, line in enumerate(cleaned, first_line) if line.strip(' \t,;|"')]
    data = [(n, line) for n, line in numbered if not _COMMENT.match(line)]
    separator = _separator(data[-1][1]) if data else None
    rows = [(n, _cells(line, separator)) for n, line in data]
    start = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise InputError("is not a .npy, .npz, HDF5, netCDF or MATLAB file, and holds no rows of numbers")
    rows = rows[start:]
    width = max(len(cells) for _, cells in rows)
    used = [column for column in range(width) if any(cells[column : column + 1] not in ([], [""]) for _, cells in rows)]
    # A column of words alone is somebody's remarks.
    remarks = [
        column
        for column in used
        if all(
            re.fullmatch(r"[^\W\d][^\d]*", "".join(cells[column : column + 1])) and not is_number(cells[column])
            for _, cells in rows
        )
    ]
    used = [column for column in used if column not in remarks]
    with_commas = [(n, cell) for n, cells in rows for cell in cells if "," in cell and is_number(cell)]
    if with_commas and all(_THOUSANDS.fullmatch(cell) for _, cell in with_commas):
        n, cell = with_commas[0]
        raise InputError(
            f"has {shown(cell)} in line {n}, whose comma may mark decimals or thousands; write it with a point"
        )
    values = []
    for n, cells in rows:
        cells = [cells[column] for column in used if column < len(cells)]
        if len(cells) != len(used) and (n != rows[-1][0] or separator):
            raise InputError(f"has {len(cells)} value(s) in line {n}, but {len(used)} in others")
        if wrong := [cell for cell in cells if not is_number(cell) or (with_commas and "." in cell)]:
            why = (
                "whose point may mark thousands, as others have decimal commas"
                if is_number(wrong[0])
                else "which is not a number"
            )
            raise InputError(f"has {shown(wrong[0])} in line {n}, {why}")
        values.append([_number(cell.replace(",", ".")) for cell in cells])
    above = [line for n, line in numbered if n < rows[0][0]]
    return Table(values, above, separator, width, used, remarks)
