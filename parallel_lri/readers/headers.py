"""Which of the lines above a table's numbers name its columns, and which gives their units."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..foundations.errors import InputError
from ..inputs.formula import shown
from .text_numbers import is_number
from .text_rows import Table
from .vocabulary import Quantity, is_unit, label, letter

_COLUMN = r"col(?:umn)?\.?\s*#?(\d+)\s*[:=.)-]?\s*"
_NUMBER = r"[(\[$]?(\d+)(?:\s*[:=)\]]|\.?\s+-|\.?\s)\s*(?=[^\s\d])"


@dataclass(frozen=True)
class Header:
    """What stands above the numbers. Names and units are empty, or have an entry for each column of numbers."""

    names: tuple[str, ...] = ()
    units: tuple[str, ...] = ()
    titles: tuple[str, ...] = ()


def _protected(line: str, mark: str) -> str:
    """With a stand-in for a mark that does not separate, such as the comma of psi(x,y)."""
    return re.sub(rf"{re.escape(mark)}[\w,]*(\))?", lambda run: run[0].replace(mark, "\1") if run[1] else run[0], line)


def _splittings(line: str, separator: str | None) -> Iterator[list[str]]:
    """A header is typed by hand, and need not be separated as the numbers are."""
    line = re.sub(r"^columns?\s*[:=]\s*|^variables\s*=\s*", "", line.lstrip("#%!/ "), flags=re.IGNORECASE)
    for mark in dict.fromkeys((separator, "\t", ",", ";")):
        if mark and mark in line:
            cells = next(csv.reader([_protected(line, mark)], delimiter=mark, skipinitialspace=True))
            yield [cell.replace("\1", mark) for cell in cells]
    yield re.findall(r'"[^"]*"|\S+', line)
    yield re.findall(
        r"(?:\d+[:.] +)?\S+(?: +(?:\[[^\]]{,200}\]|\([^)]{,200}\)))?", line
    )  # units in brackets after the names
    yield re.findall(r"(?:(?:re|im|abs|arg) )?\S+", line, re.IGNORECASE)  # Re u  Im u
    yield re.split(r"\s{2,}", line.strip())


def _cells(line: str, table: Table) -> list[str] | None:
    """The line's cells above the columns of numbers, if it has one for each."""
    for cells in _splittings(line, table.separator):
        cells = [re.sub(r"^\d+(:|\. )\s*", "", cell.strip().strip("\"'")) for cell in cells]  # 1:x 2:re
        extra = [cell for column, cell in enumerate(cells) if cell and column not in table.filled]
        if len(cells) > table.used[-1] and not extra:
            return [cells[column] for column in table.used]
        # R numbers its rows, and gives that column no name.
        is_short = len(cells) + 1 == table.width == len(table.used) and line.startswith('"')
        if is_short and table.numbers_its_rows:
            return ["", *cells]
    return None


def _are_units(cells: Sequence[str]) -> bool:
    return 2 * sum(is_unit(cell) or bool(re.fullmatch(r"\[.*\]|\(.*\)", cell)) for cell in cells) >= len(cells)


def _says_something(cells: Sequence[str]) -> bool:
    return any(letter(cell) or label(cell).quantity is not Quantity.UNKNOWN for cell in cells)


def _require_values_under_every_name(table: Table) -> None:
    for line in table.above if table.separator else ():
        cells = [cell.strip() for cell in next(_splittings(line, table.separator))]
        empty = [cell for n, cell in enumerate(cells) if cell and n not in table.filled]
        is_last = line is table.above[-1] and len(cells) == table.width
        if empty and (is_last or (len(cells) >= table.width and all(_says_something([cell]) for cell in cells))):
            raise InputError(f"has no values in its column {shown(empty[0])}")


def _line_of_names(worded: dict[int, list[str]], table: Table) -> int | None:
    """Usually the last. But units, remarks and rulers may follow the names, and a title may have as many words."""
    candidates = [n for n, cells in worded.items() if "=" not in cells]  # not a remark such as "t = 0"
    candidates = [n for n in candidates if not (n - 1 in worded and _is_only_units(worded[n]))]
    final = next((n for n in reversed(range(len(table.above))) if not _is_ruler_or_units(table.above[n])), 0)
    last = [n for n in candidates if n >= final]  # those that only rulers and units follow
    # Words that commas or tabs separate, as they do the numbers, are no title.
    near = [n for n in candidates if n >= final or (table.separator and table.separator in table.above[n])]
    telling = [n for n in candidates if _names_columns(worded[n]) or (n >= final and any(map(letter, worded[n])))]
    telling = telling or [n for n in near if _says_something(worded[n])]
    if telling:
        return telling[-1]
    return last[-1] if last and len(table.used) > 1 else None


def _legend_entries(line: str, table: Table) -> list[tuple[int, str]]:
    """The numbers and names in "column 1: x", "column 1: x, column 2: re" or "1: x"."""
    text = line.lstrip("#%!/ \t").rstrip()
    if re.match(_COLUMN, text, re.IGNORECASE):
        parts = re.split(rf"\b{_COLUMN}", text, flags=re.IGNORECASE)
        entries = [(int(n), name.strip(" \t,;\"'")) for n, name in zip(parts[1::2], parts[2::2], strict=True)]
        return entries if all(name for _, name in entries) else []  # "Column1, Column2" is a row of names
    numbered = re.match(_NUMBER, text)
    if not numbered or re.search(r"[\s,;]\d+(:|\. )", text):  # and so is "1:x 2:re"
        return []
    return [(int(numbered[1]), text[numbered.end() :].strip("\"'"))]


def header(table: Table) -> Header:
    """A row of names, or else a legend that names the columns by their numbers."""
    entries = {line: _legend_entries(line, table) for line in table.above}
    legend = sorted(entry for found in entries.values() for entry in found)
    is_complete = any([n for n, _ in legend] == list(range(first, first + table.width)) for first in (0, 1))
    # A stray line that begins with a number may be a row of units.
    listed = [line for line in table.above if entries[line] and (is_complete or re.search(_COLUMN, line.lower()))]
    in_legend = set(listed)
    others = [line for line in table.above if line not in in_legend]
    row = _row_of_names(replace(table, above=others))
    if is_complete and not (row.names and _names_columns(row.names)):
        return Header(tuple(legend[column][1] for column in table.used), titles=tuple(others))
    return replace(row, titles=(*row.titles, *listed))


def _row_of_names(table: Table) -> Header:
    _require_values_under_every_name(table)
    rows = [_cells(line, table) for line in table.above]
    worded = {
        n: cells
        for n, cells in enumerate(rows)
        if cells and not any(map(is_number, cells)) and re.search(r"[^\W\d_]", "".join(cells))
    }
    if (chosen := _line_of_names(worded, table)) is None:
        return Header(titles=tuple(table.above))
    below = (rows[chosen + 1] if chosen + 1 < len(rows) else None) or [""] * len(table.used)
    units = [cell if is_unit(cell) or _are_units(below) else "" for cell in below]
    return Header(tuple(worded[chosen]), tuple(units), tuple(table.above[:chosen] + table.above[chosen + 1 :]))


def _is_ruler_or_units(line: str) -> bool:
    return _are_units(re.findall(r"[^\s,;#%=*_-]+", line))


def _is_only_units(cells: Sequence[str]) -> bool:
    """A header such as "t, W" has as many units as names, but one of those names is telling."""
    return _are_units(cells) and not _says_something([cell for cell in cells if not is_unit(cell)])


def _names_columns(cells: Sequence[str]) -> bool:
    return bool(letter(cells[0])) or all(_says_something([cell]) for cell in cells if cell)
