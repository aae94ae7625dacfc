"""Reading diagnostics.csv and spectra.csv. Each row is read or the file is refused, unless a kill has cut that row."""

import os
import re
from array import array
from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import inf, isfinite, nan
from pathlib import Path
from typing import IO

import numpy as np

from ..foundations.errors import InputError
from ..inputs.formula import shown
from .csv_text import Heading, RawRow, cells_by_column, columns, is_ours, lines, needed_columns, refusal
from .decimals import table_of
from .directory import RunDirectory, step_of
from .files import unreadable

PLACES = "step", "time", "k"  # the columns that say what a row stands for
_COUNTS = "step", "members"
_BLOCK = 1 << 22  # bytes that are converted at once
_PLAIN_HEADING = re.compile(rb"step(,[-+.\w]+)+\r?\n")
_START_OF_ROW = re.compile(r"([0-9]+(,[-+.,0-9einfa]*)?)?")
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


def _size(path: Path) -> int:
    with unreadable(path), suppress(FileNotFoundError):
        return path.stat().st_size
    return 0


def is_unended(path: Path) -> bool:
    """Whether its last line has no line end."""
    if not _size(path):
        return False
    with unreadable(path), path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - 2))
        return not file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))


def _synced_step(path: Path) -> float:
    """The rows up to this step were whole on the disk. An ensemble's averages are written all at once."""
    directory = RunDirectory(path.parent)
    return inf if directory.is_ensemble() else max(map(step_of, directory.checkpoints()), default=-1)


def _is_cut(line: RawRow, path: Path, size: int) -> bool:
    """Whether it is the start of a row as we write them, from after the last checkpoint. The file had that `size`."""
    start, hole, _ = line.text.partition("\0")  # a power cut leaves zeros for what had not reached the disk
    if not _START_OF_ROW.fullmatch(start) or line.heading.names[0] != "step":
        return False
    cells, synced = start.split(","), _synced_step(path)
    if len(cells) == 1 or _size(path) != size:
        return isfinite(synced)
    is_short = bool(hole) or any(map(is_ours, line.heading.names[len(cells) :]))
    return float(cells[0]) > synced or (is_short and float(cells[0]) == synced)


def _whole_lines(path: Path) -> Iterator[RawRow]:
    size, cut = _size(path), None
    for line in lines(path):
        if (not line.text.endswith("\n") or "\0" in line.text) and _is_cut(line, path, size):
            cut = line
        elif cut and not (line.cells[0].isdecimal() and float(line.cells[0]) > _synced_step(path)):
            raise refusal(path, cut.number, "is damaged: it has bytes that are zero")
        else:
            yield line


def _number(cell: str) -> float | None:
    """NaN for a blank, and None for words."""
    try:
        return None if "_" in cell else float(cell or "nan")  # Python would take 1_0 for a number
    except ValueError:
        return None


class _Numbers:
    """Checks the numbers under one heading, and spells them as we do."""

    def __init__(self, path: Path, heading: Heading) -> None:
        self._path, self.heading = path, heading
        self._ours = list(filter(is_ours, heading.columns))
        self._needed = needed_columns(path)
        self._marked: dict[str, str] = {}  # the first number with a point, and the first with a comma
        self._doubt: InputError | None = None
        self._comma_is_decimal = False

    def row(self, line: RawRow) -> dict[str, str]:
        row = cells_by_column(self._path, line)
        for name in self._ours:
            cell = row[name]
            if "," in cell or ("." in cell and "." not in self._marked):
                row[name] = self._with_point(line, name, cell)
            value = None if name in self._needed and not cell else _number(row[name])
            if value is None or (name in PLACES and not isfinite(value)):
                raise refusal(self._path, line.number, f"has {shown(cell)} for {name}, which is not a number")
            if name in _COUNTS:
                if not (value.is_integer() and 0 <= value < 2**53):
                    raise refusal(self._path, line.number, f"has {shown(cell)} for {name}, which is not a count")
                row[name] = str(int(value))
        return row

    def _with_point(self, line: RawRow, name: str, cell: str) -> str:
        if _number(text := cell.replace(",", ".")) is None:
            return cell
        self._marked.setdefault("," if "," in cell else ".", cell)
        mend = "Save the numbers with decimal points and no marks for thousands"
        if len(self._marked) > 1:
            cause = f"mixes marks: the file has {' and '.join(map(shown, self._marked.values()))}"
            raise refusal(self._path, line.number, f"{cause}, of which one may mark thousands", mend)
        if not _THOUSANDS.fullmatch(cell):
            self._comma_is_decimal = True
        elif self._doubt is None:
            cause = f"has {shown(cell)} for {name}, whose comma may mark decimals or thousands"
            self._doubt = refusal(self._path, line.number, cause, mend)
        return text

    def require_sure(self) -> None:
        if self._doubt and not self._comma_is_decimal:
            raise self._doubt


def _follows(before: list[float], place: list[float]) -> bool:
    """Each is a step, a time and, in a spectrum, a shell. Spectra are known by their times, so those must differ."""
    if place[0] == before[0]:
        return len(place) == 3 and place[1] == before[1] and place[2] > before[2]
    return place[0] > before[0] and (place[1] > before[1] if len(place) == 3 else place[1:] >= before[1:])


def _are_in_order(places: list[np.ndarray]) -> bool:
    """`_follows`, for all the rows at once."""
    step, *others = (column[1:] - column[:-1] for column in places)
    if len(others) < 2:
        return bool((step > 0).all() and all((time >= 0).all() for time in others))
    time, k = others
    return bool((((step == 0) & (time == 0) & (k > 0)) | ((step > 0) & (time > 0))).all())


def _places(path: Path, names: Sequence[str]) -> list[str]:
    """In any file but the spectra, a column k is the user's."""
    return [name for name in PLACES[: 3 if path.name == "spectra.csv" else 2] if name in names]


def rows(path: Path) -> Iterator[dict[str, str]]:
    """With numbers as we spell them, and the user's own cells as they are."""
    numbers, before, places = None, None, _places(path, columns(path))
    for line in _whole_lines(path):
        if numbers is None or numbers.heading is not line.heading:
            if numbers:
                numbers.require_sure()
            numbers = _Numbers(path, line.heading)
        row = numbers.row(line)
        place = [float(row[name]) for name in places]
        if before and not _follows(before, place):
            now, then = (", ".join(map("{} {:.15g}".format, places, one)) for one in (place, before))
            mend = "Keep each row once, in the order of the steps and with all the digits of its time"
            raise refusal(path, line.number, f"has {now} after {then}", mend)
        before = place
        yield row
    if numbers:
        numbers.require_sure()


def _plain_names(path: Path, file: IO[bytes]) -> list[str]:
    names = heading.decode().strip().split(",") if _PLAIN_HEADING.fullmatch(heading := file.readline(1 << 16)) else []
    if len(set(names)) < len(names) or not set(needed_columns(path)) <= set(names):
        raise ValueError("not a heading as we write it")
    return names


def _blocks(file: IO[bytes]) -> Iterator[bytes]:
    left = os.fstat(file.fileno()).st_size - file.tell()
    while left > 0:
        if not (block := file.read(min(left, _BLOCK))).endswith(b"\n"):
            block += file.readline()
        if not block.endswith(b"\n"):
            raise ValueError("the last line has no end")
        left -= len(block)
        yield block


def _are_counts(column: np.ndarray) -> bool:
    return bool((column == np.floor(column)).all() and 0 <= column.min() <= column.max() < 2**53)


def _quick_numbers(path: Path, wanted: Sequence[str]) -> np.ndarray:
    """For a file just as we write it, with rows and no blank cell. Any other raises a ValueError or an OSError."""
    with path.open("rb") as file:
        names = _plain_names(path, file)
        blocks = [table_of(block, len(names)) for block in _blocks(file)]
    found = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
    is_sound = _are_in_order([found[:, names.index(name)] for name in _places(path, names)])
    if not (is_sound and all(_are_counts(found[:, names.index(name)]) for name in _COUNTS if name in names)):
        raise ValueError("only the slow way can name the line")
    return found[:, [names.index(name) for name in wanted]]


def _slow_table(path: Path, wanted: Sequence[str]) -> tuple[dict[str, np.ndarray], set[str]]:
    """The columns, and which of them hold words."""
    found, notes = {name: array("d") for name in wanted}, set()
    for row in rows(path):
        for name, column in found.items():
            if (value := _number(row.get(name, ""))) is None:
                notes.add(name)
            column.append(nan if value is None else value)
    return {name: np.array(column) for name, column in found.items()}, notes


def numbers(path: Path, wanted: Sequence[str]) -> np.ndarray:
    """Those columns, side by side. A cell that is blank, or whose column the file lacks, is NaN."""
    with suppress(ValueError, OSError):
        return _quick_numbers(path, wanted)
    found, _ = _slow_table(path, wanted)
    return np.column_stack([found[name] for name in wanted])


def table(path: Path, wanted: Sequence[str] | None = None) -> dict[str, np.ndarray]:
    """Those columns by name, or else all but the user's notes."""
    if wanted is not None:
        return dict(zip(wanted, numbers(path, wanted).T, strict=True))
    names = columns(path)
    with suppress(ValueError, OSError):
        return dict(zip(names, _quick_numbers(path, names).T, strict=True))
    found, notes = _slow_table(path, names)
    return {name: column for name, column in found.items() if name not in notes}


def last_time(path: Path) -> float:
    """That of the last row, or −∞ if there is none."""
    with suppress(ValueError, OSError), path.open("rb") as file:
        names = _plain_names(path, file)
        file.seek(max(0, file.seek(0, os.SEEK_END) - (1 << 14)))
        _, last, unended = file.read().rsplit(b"\n", 2)
        if not unended:
            return float(table_of(last + b"\n", len(names))[0, names.index("time")])
    return float(table(path, ["time"])["time"].max(initial=-inf))
