"""A line's numbers as NumPy, Fortran, MATLAB, Octave and spreadsheets write them."""

import csv
import re
from enum import IntEnum
from functools import lru_cache

from ..foundations.errors import InputError

MOST_CELLS = 1 << 24

_SIZE = r"(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
_PAIR = re.compile(r"\(\s*([^(),\s]+)\s*,\s*([^(),\s]+)\s*\)")  # Fortran and Octave: (1.0, 2.0)
_SPACED = re.compile(rf"(?<=[\d.]) +([+-]) +(?={_SIZE}[ij]\b)", re.IGNORECASE)  # MATLAB: 1 + 2i
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def require_few_cells(count: int) -> None:
    if count > MOST_CELLS:
        raise InputError(
            f"has more than {MOST_CELLS} values or lines, the most for a text file", advice="Save it as .npy or HDF5"
        )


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


class Kind(IntEnum):
    """What a cell holds. The kinds of number come first."""

    NUMBER = 0
    WITH_POINT = 1
    WITH_COMMA = 2
    WITH_BOTH = 3  # in the two parts of a complex number
    AMBIGUOUS = 4  # its comma may mark decimals or thousands
    EMPTY = 5
    WORDS = 6
    OTHER = 7


@lru_cache(1024)  # short cells cost the most for their bytes, and there are few of them
def parsed(cell: str) -> tuple[Kind, complex]:
    try:
        value = _number(cell.replace(",", "."))
    except ValueError:
        return (Kind.WORDS if re.fullmatch(r"[^\W\d][^\d]*", cell) else Kind.OTHER if cell else Kind.EMPTY), 0j
    if "," in cell:
        return (
            Kind.AMBIGUOUS if _THOUSANDS.fullmatch(cell) else Kind.WITH_BOTH if "." in cell else Kind.WITH_COMMA
        ), value
    return (Kind.WITH_POINT if "." in cell else Kind.NUMBER), value


def is_number(cell: str) -> bool:
    return parsed(cell)[0] < Kind.EMPTY


def is_data(cells: list[str]) -> bool:
    return 2 * sum(is_number(cell.strip("()")) for cell in cells) > sum(map(bool, cells))


def cells_of(line: str, separator: str | None) -> list[str]:
    line = _SPACED.sub(r"\1", _PAIR.sub(r"\1&\2", line) if "(" in line else line)
    if separator is None:
        words = [word.strip("\"'") for word in line.split()]
        if "*" not in line:
            return words
        repeats = (re.fullmatch(r"(\d{1,6})\*([^i].*)", word) or (word, 1, word) for word in words)  # Fortran: 3*0.0
        counted = [(found[2], int(found[1])) for found in repeats]
        require_few_cells(sum(count for _, count in counted))
        return [cell for cell, count in counted for _ in range(count)]
    return [cell.strip().strip("'") for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]


def separator_of(line: str) -> str | None:
    """From the last row, which titles do not disturb."""
    bare = re.sub(r'"[^"]*"', "0", _PAIR.sub("0", line))
    if found := next((mark for mark in ";|\t" if mark in bare.strip(" ")), None):
        return found if found != "\t" or all(is_number(cell) for cell in cells_of(line, found) if cell) else None
    words = bare.split()
    return (
        ","
        if "," in bare and not (len(words) > 1 and all(re.fullmatch(r"[^,]+(,[^,]+)?", word) for word in words))
        else None
    )
