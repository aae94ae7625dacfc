"""Our CSV files as cells under a heading, also after a spreadsheet, NumPy or pandas has saved them again."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import IO

from ..foundations.errors import InputError
from ..inputs.formula import shown
from .files import unreadable

ROSTER_COLUMNS = "member", "state", "step", "time", "cause"
_NEEDED = {
    "diagnostics.csv": ("step", "time", "mass", "energy"),
    "spectra.csv": ("step", "time", "k", "mass"),
    "members.csv": ROSTER_COLUMNS,
}
_OURS = re.compile(
    r"step|time|k|members?|state|cause|norm_h[-+.\w]+|(mass|energy|kinetic|potential|interaction|coupling|momentum"
    r"|max_abs|vortex|angular_momentum|centre|width)(_\w+)?"
)
_SEPARATORS = ",;\t| "
_NO_ROW = re.compile(r'[\s,;|"\0\x1a]*|"?sep=."?\s*')
_ROW_NUMBERS = re.compile(r"Unnamed: 0(\.\d+)?")  # what pandas calls its index when it reads that back


def is_ours(column: str) -> bool:
    """Any other column is the user's, or that of a term of theirs."""
    return bool(_OURS.fullmatch(column))


def needed_columns(path: Path) -> Sequence[str]:
    """Those that every file of that name has, and by which its heading is known."""
    return _NEEDED.get(path.name, ("step",))


def refusal(path: Path, line: int, cause: str, mend: str = "Correct that line") -> InputError:
    return InputError(f"line {line} of {path} {cause}", advice=f"{mend}, or put back the file that the run wrote")


@dataclass(frozen=True)
class Heading:
    """The name of each cell of the rows below it, which is empty where there is none, and what separates them."""

    names: tuple[str, ...]
    separator: str

    @property
    def columns(self) -> list[str]:
        return list(filter(None, self.names))


@dataclass(slots=True)
class RawRow:
    """A row as it stands in the file. Its cells may be too few or too many."""

    number: int
    text: str
    cells: list[str]
    heading: Heading


def _split(text: str, separator: str, more: Iterator[str] | tuple[()] = ()) -> list[str]:
    """A quoted cell may go on in `more` lines."""
    if '"' not in text:
        return text.split() if separator == " " else [cell.strip() for cell in text.split(separator)]
    reader = csv.reader(chain([text], more), delimiter=separator, skipinitialspace=True, strict=True)
    return [cell.strip() for cell in next(reader)]


def _splits(text: str, separators: str) -> Iterator[tuple[str, list[str]]]:
    for separator in separators:
        with suppress(csv.Error):
            yield separator, _split(text, separator)


def _heading_in(text: str, needed: Sequence[str]) -> Heading | None:
    for separator, names in _splits(text.lstrip("\ufeff#"), _SEPARATORS):  # numpy.savetxt makes it a comment
        if set(needed) <= set(names):
            return Heading(tuple("" if _ROW_NUMBERS.fullmatch(name) else name for name in names), separator)
    return None


def _fitted(heading: Heading, first_row: str) -> Heading:
    """numpy.savetxt takes its heading as given, so the rows may have another separator."""
    splits = _splits(first_row, heading.separator + _SEPARATORS)
    fitting = (separator for separator, cells in splits if len(cells) == len(heading.names))
    return replace(heading, separator=next(fitting, heading.separator))


@contextmanager
def _opened(path: Path) -> Iterator[IO[str]]:
    """Bytes of a legacy code page pass as surrogates: harmless in a note, and refused in a number."""
    with unreadable(path):
        with path.open("rb") as file:
            is_wide = file.read(2) in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        encoding, errors = ("utf-16", "replace") if is_wide else ("utf-8-sig", "surrogateescape")
        with path.open(encoding=encoding, errors=errors) as text:
            yield text


def _first_heading(path: Path, numbered: Iterator[tuple[int, str]]) -> Heading | None:
    needed = needed_columns(path)
    for number, text in numbered:
        if _NO_ROW.fullmatch(text):
            continue
        if (heading := _heading_in(text, needed)) is None:
            cause = f"is {shown(text.strip())}, and not a heading with the columns {', '.join(needed)}"
            raise refusal(path, number, cause, "Begin the file with its heading")
        if twice := [name for name in heading.columns if heading.names.count(name) > 1]:
            raise refusal(path, number, f"names the column {shown(twice[0])} twice")
        return heading
    return None


def columns(path: Path) -> list[str]:
    """Empty if the file is empty, as a power cut can leave it, or if there is none."""
    if not exists(path):
        return []
    with _opened(path) as file:
        heading = _first_heading(path, enumerate(file, 1))
    return heading.columns if heading else []


def exists(path: Path) -> bool:
    with unreadable(path):
        return path.exists()


def lines(path: Path) -> Iterator[RawRow]:
    """All that are neither blank nor a heading. A later heading may give the same columns another order."""
    if not exists(path):
        return
    with _opened(path) as file:
        numbered = enumerate(file, 1)
        if (heading := _first_heading(path, numbered)) is None:
            return
        known, more, is_fitted = heading.columns, (text for _, text in numbered), False
        for number, text in numbered:
            if _NO_ROW.fullmatch(text):
                continue
            if "step" in text and (again := _heading_in(text, needed_columns(path))):
                if sorted(again.columns) != sorted(set(again.columns) & set(known)):
                    raise refusal(path, number, "is a second heading, with other columns than the first")
                heading, is_fitted = again, False
                continue
            if not is_fitted:
                heading, is_fitted = _fitted(heading, text), True
            try:
                cells = _split(text, heading.separator, more)
            except csv.Error:
                raise refusal(path, number, "has a quotation mark that does not enclose a cell") from None
            yield RawRow(number, text, cells, heading)


def cells_by_column(path: Path, line: RawRow) -> dict[str, str]:
    """Only a column of the user's may lack its cell, and only a row's number may lack a column."""
    names, cells = line.heading.names, line.cells
    if len(cells) != len(names) and (any(cells[len(names) :]) or any(map(is_ours, names[len(cells) :]))):
        cause = f"has {len(cells)} cell(s), but the heading has {len(names)}: {shown(line.text.strip())}"
        raise refusal(path, line.number, cause)
    row = dict(zip(names, cells, strict=False))
    if row.pop("", None) is not None:
        for place, (name, cell) in enumerate(zip(names, cells, strict=False)):
            if cell and not name and not (cell.isdecimal() and not any(names[:place])):
                raise refusal(path, line.number, f"has {shown(cell)} in a column with no name", "Name that column")
    return row


def quoted(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if re.search('[,"\n]', cell) else cell
