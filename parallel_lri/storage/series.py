"""CSV files that grow as a run goes, and that a kill may have cut in mid-line."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import repeat
from math import inf
from pathlib import Path

import numpy as np

from .decimals import table_of
from .files import named, replacing


def columns(path: Path) -> list[str]:
    """Empty if there is no such file."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            return file.readline(1 << 16).strip().split(",")
    except FileNotFoundError:
        return []


def rows(path: Path) -> Iterator[dict[str, str]]:
    """The complete rows, as written."""
    if names := columns(path):
        with path.open(encoding="utf-8", errors="replace") as file:
            file.readline()
            for line in file:
                cells = line.rstrip("\n").split(",")
                if line.endswith("\n") and len(cells) == len(names) and cells[0].isdecimal():
                    yield dict(zip(names, cells, strict=True))


def numbers(path: Path, wanted: Sequence[str]) -> np.ndarray:
    """Those columns of the complete rows. A cell that is blank, or whose column the file lacks, is NaN."""
    names = columns(path)
    if set(wanted) <= set(names):
        text = path.read_bytes()
        lines = text[text.find(b"\n") + 1 : text.rfind(b"\n") + 1]
        with suppress(ValueError):  # the quick way takes no blank cell and no broken row
            return table_of(lines, len(names))[:, [names.index(name) for name in wanted]]
    cells = [float(row.get(name) or "nan") for row in rows(path) for name in wanted]
    return np.reshape(cells, (-1, len(wanted)))


def last_time(path: Path) -> float:
    """That of the last complete row, or −∞ if there is none."""
    with suppress(FileNotFoundError, IndexError, ValueError), path.open("rb") as file:
        file.seek(max(0, file.seek(0, os.SEEK_END) - (1 << 14)))
        return float(file.read().split(b"\n")[-2].split(b",")[1])
    return -inf


def _line(names: Sequence[str], row: Mapping[str, object]) -> str:
    return ",".join([str(row.get(name, "")) for name in names]) + "\n"


class Series:
    """A CSV file that starts from those rows of `previous` whose step is kept.

    Columns that either side lacks are left blank. The file and its folder are for the caller to sync.
    """

    def __init__(self, path: Path, names: Sequence[str], previous: Path | None, keep: Callable[[int], bool]) -> None:
        self.path = path
        self.last_kept: int | None = None  # the step of the last row that it started with
        self._names = list(dict.fromkeys([*names, *filter(None, columns(previous) if previous else [])]))
        header = ",".join(self._names) + "\n"
        if previous is None and not path.exists():  # nothing can be lost, so it need not be written aside
            self._write(header)
            return
        with replacing(path) as file:
            file.write(header)
            for row in rows(previous) if previous else ():
                if keep(step := int(row["step"])):
                    file.write(_line(self._names, row))
                    self.last_kept = step

    def _write(self, text: str) -> None:
        """Through the system's own calls: on a small grid, opening a Python file takes longer than a step."""
        with named(self.path):
            descriptor, left = os.open(self.path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666), text.encode()
            try:
                while left:
                    left = left[os.write(descriptor, left) :]
            finally:
                os.close(descriptor)

    def append(self, row: Mapping[str, object]) -> None:
        self._write(_line(self._names, row))

    def append_columns(self, texts: Mapping[str, Iterable[str]]) -> None:
        """Rows from the cells of each column, for as long as the shortest lasts."""
        cells = [texts.get(name, repeat("")) for name in self._names]
        self._write("\n".join(map(",".join, zip(*cells, strict=False))) + "\n")
