"""The rows of numbers in a text, read in time and memory that are linear in their count."""

import re
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, repeat
from operator import contains

import numpy as np

from ..foundations.errors import InputError
from ..foundations.interruptions import heeded
from ..inputs.formula import shown
from .text_numbers import Kind, cells_of, is_data, parsed, require_few_cells, separator_of

MOST_LINES_ABOVE, MOST_CHARACTERS_ABOVE = 1 << 16, 1 << 22
_PIECE = 1 << 16  # characters that are split into cells at once
_NO_FORMAT = "is not a .npy, .npz, HDF5, netCDF or MATLAB file, and holds no rows of numbers"

_COMMENT = re.compile(r"\s*(#(?![A-Z/0]+[!?]|N/A)|%|!|//|```)")  # not a spreadsheet's #N/A or #DIV/0!
# °, ² and µ have the same bytes in most of Windows's code pages, and they change what a column's name means.
_LEGACY_SIGNS = {0xDC00 + ord(sign): sign for sign in "°²µ"}  # `decode` leaves such bytes as surrogates
_PLAIN = re.compile(r"[-+.0-9eE \t\n,;|]*")

Piece = tuple[int, str]  # whole lines, after the number of the first


@dataclass(frozen=True)
class Table:
    """The numbers of a text, and how they were laid out."""

    numbers: np.ndarray  # row after row
    above: list[str]  # the lines before the first row
    separator: str | None
    width: int  # in cells
    used: list[int]  # the cells that hold numbers
    remarks: list[int]  # and those that hold words
    is_even: bool  # whether the last row is as long as the others

    @cached_property
    def filled(self) -> set[int]:
        return {*self.used, *self.remarks}

    @cached_property
    def numbers_its_rows(self) -> bool:
        first = self.numbers[:: len(self.used)]
        return np.array_equal(first, np.arange(1, len(first) + 1))

    def array(self) -> np.ndarray:
        """Rows that only wrap a long list become that list."""
        return self.numbers.reshape(-1, len(self.used)) if self.is_even else self.numbers


def _pieces(text: str, number: int) -> Iterator[Piece]:
    start = 0
    while start < len(text):
        stop = text.find("\n", start + _PIECE) + 1 or len(text)
        piece = text[start:stop]
        if not piece.isascii():
            piece = unicodedata.normalize("NFKC", piece.translate(_LEGACY_SIGNS))
            piece = piece.replace("−", "-").replace("\u200b", "")
        yield number, piece
        start, number = stop, number + piece.count("\n")


def _lines(pieces: Iterable[Piece]) -> Iterator[tuple[int, str]]:
    """Those that are not blank, each after its number."""
    for first, piece in pieces:
        yield from ((n, line) for n, line in enumerate(piece.split("\n"), first) if line.strip(' \t,;|"'))


def _last_row(pieces: Sequence[Piece]) -> str:
    for piece in reversed(pieces):
        if rows := [line for _, line in _lines([piece]) if not _COMMENT.match(line)]:
            return rows[-1]
    raise InputError(_NO_FORMAT)


def _above(pieces: Sequence[Piece], separator: str | None) -> tuple[list[str], int]:
    """The lines before the first row of numbers, and the number of its line."""
    above, characters = list[str](), 0
    for n, line in _lines(pieces):
        if not _COMMENT.match(line) and is_data(cells_of(line, separator)):
            return above, n
        above.append(line)
        if len(above) > MOST_LINES_ABOVE or (characters := characters + len(line)) > MOST_CHARACTERS_ABOVE:
            raise InputError(
                f"{_NO_FORMAT} in its first {MOST_LINES_ABOVE} lines or {MOST_CHARACTERS_ABOVE} characters"
            )
    raise InputError(_NO_FORMAT)


class _Cells:
    """Every cell of the rows, in flat arrays."""

    def __init__(self, pieces: Sequence[Piece], start: int, separator: str | None) -> None:
        self._pieces, self._separator = pieces, separator
        self._lines, self._lengths, self._kinds = array("i"), array("i"), bytearray()
        self._real, self._imaginary = array("d"), array("d")  # the second stays empty until a cell is not plain
        for piece in heeded(pieces):
            if piece[0] < start or not self._add_plain(*piece):
                for n, line in _lines([piece]):
                    if n >= start and not _COMMENT.match(line):
                        self._add(n, cells_of(line, separator))
        self.kinds, self.lengths = np.frombuffer(self._kinds, np.uint8), np.frombuffer(self._lengths, np.intc)
        self.starts = np.cumsum(self.lengths, dtype=np.intc) - self.lengths  # of the rows
        self.columns = np.arange(len(self.kinds), dtype=np.intc) - np.repeat(self.starts, self.lengths)

    def _add_plain(self, first: int, piece: str) -> bool:
        """The quick way, if all the cells are plain real numbers."""
        if not _PLAIN.fullmatch(piece):
            return False
        lines = piece.split("\n")
        rows = [line.split(self._separator) for line in lines if line.strip()]
        cells = list(chain.from_iterable(rows))
        with suppress(ValueError):
            self._real += array("d", map(float, cells))
            self._kinds += bytes(map(contains, cells, repeat(".")))  # which gives NUMBER or WITH_POINT
            self._lines.extend(n for n, line in enumerate(lines, first) if line.strip())
            self._lengths.extend(map(len, rows))
            return True
        return False

    def _add(self, n: int, cells: list[str]) -> None:
        require_few_cells(len(self._kinds) + len(cells))
        self._lines.append(n)
        self._lengths.append(len(cells))
        self._fill_imaginary()
        for kind, value in map(parsed, cells):
            self._kinds.append(kind)
            self._real.append(value.real)
            self._imaginary.append(value.imag)

    def _fill_imaginary(self) -> None:
        self._imaginary.frombytes(bytes(8 * (len(self._real) - len(self._imaginary))))

    def numbers(self, chosen: np.ndarray) -> np.ndarray:
        real = np.frombuffer(self._real)[chosen]
        if not np.frombuffer(self._imaginary).any():
            return real
        self._fill_imaginary()
        values = real.astype(complex)
        values.imag = np.frombuffer(self._imaginary)[chosen]
        return values

    def row_of(self, index: int) -> int:
        return int(np.searchsorted(self.starts, index, "right")) - 1

    def line_of(self, row: int) -> int:
        return self._lines[row]

    def located(self, index: int) -> str:
        """A cell and its line, in words."""
        number = self.line_of(self.row_of(index))
        piece = next(piece for piece in reversed(self._pieces) if piece[0] <= number)
        line = piece[1].split("\n")[number - piece[0]]
        return f"{shown(cells_of(line, self._separator)[self.columns[index]])} in line {number}"


def _first(found: np.ndarray) -> int | None:
    return int(found.argmax()) if found.any() else None


def _has_decimal_commas(cells: _Cells) -> bool:
    if ((cells.kinds == Kind.WITH_COMMA) | (cells.kinds == Kind.WITH_BOTH)).any():
        return True
    if (index := _first(cells.kinds == Kind.AMBIGUOUS)) is not None:
        raise InputError(
            f"has {cells.located(index)}, whose comma may mark decimals or thousands; write it with a point"
        )
    return False


def _require_full_rows(cells: _Cells, used: np.ndarray, last_may_be_short: bool) -> None:
    """Names the first fault: a row that is short, or a cell of a `used` column that is not a sure number."""
    wrong = cells.kinds >= Kind.EMPTY
    if _has_decimal_commas(cells):
        wrong |= (cells.kinds == Kind.WITH_POINT) | (cells.kinds == Kind.WITH_BOTH)
    index, columns = _first(wrong & used[cells.columns]), np.flatnonzero(used)
    row = _first(cells.lengths[: -1 if last_may_be_short else None] <= columns[-1])
    if row is not None and (index is None or row <= cells.row_of(index)):
        count = used[: cells.lengths[row]].sum()
        raise InputError(f"has {count} value(s) in line {cells.line_of(row)}, but {len(columns)} in others")
    if index is not None and cells.kinds[index] < Kind.EMPTY:
        raise InputError(f"has {cells.located(index)}, whose point may mark thousands, as others have decimal commas")
    if index is not None:
        raise InputError(f"has {cells.located(index)}, which is not a number")


def table(text: str, first_line: int = 1) -> Table:
    """Lines before the first row of numbers are titles, names and units."""
    pieces = list(_pieces(text, first_line))
    separator = separator_of(_last_row(pieces))
    above, start = _above(pieces, separator)
    cells = _Cells(pieces, start, separator)
    width = int(cells.lengths.max())
    # A column of words alone is somebody's remarks.
    remarks = np.bincount(cells.columns[cells.kinds == Kind.WORDS], minlength=width) == len(cells.lengths)
    used = np.zeros(width, bool)
    used[cells.columns[cells.kinds != Kind.EMPTY]] = True
    used &= ~remarks
    _require_full_rows(cells, used, last_may_be_short=separator is None)
    columns = [np.flatnonzero(chosen).tolist() for chosen in (used, remarks)]
    is_even = not used[cells.lengths[-1] :].any()
    return Table(cells.numbers(used[cells.columns]), above, separator, width, columns[0], columns[1], is_even)
