"""Writing the CSV files that grow as a run goes."""

import errno
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from io import TextIOWrapper
from itertools import repeat
from pathlib import Path
from typing import cast

from .csv_text import columns, is_ours, quoted
from .files import named, replacing
from .pinning import pinned
from .series import rows


def _stamp(descriptor: int) -> tuple[int, int]:
    status = os.fstat(descriptor)
    return status.st_size, status.st_mtime_ns


def _write_all(descriptor: int, left: bytes) -> None:
    while left:
        if not (count := os.write(descriptor, left)):
            raise OSError(errno.EIO, "")
        left = left[count:]


class Series:
    """A CSV file that starts from those rows of `previous` whose step is kept.

    Columns that either side lacks are left blank. The file and its folder are for the caller to sync.
    """

    def __init__(self, path: Path, names: Sequence[str], previous: Path | None, keep: Callable[[int], bool]) -> None:
        self.path = path
        self.last_kept: int | None = None  # the step of the last row that it started with
        self.was_changed = False  # by someone else, since then
        self._names = list(dict.fromkeys([*names, *(columns(previous) if previous else [])]))
        self._heading = ",".join(map(quoted, self._names)) + "\n"
        self._left_as: tuple[int, int] | None = None  # the file's size and time after our last write
        if previous is not None or path.exists():  # otherwise nothing can be lost, so it need not be written aside
            self._copy(rows(previous) if previous else (), keep)
        self._write("")

    def _copy(self, earlier: Iterable[dict[str, str]], keep: Callable[[int], bool]) -> None:
        notes = [name for name in self._names if not is_ours(name)]
        with replacing(self.path) as file:
            cast(TextIOWrapper, file).reconfigure(errors="surrogateescape")  # notes keep their bytes
            file.write(self._heading)
            for row in earlier:
                if keep(step := int(row["step"])):
                    file.write(self._line(row | {name: quoted(row.get(name, "")) for name in notes}))
                    self.last_kept = step

    def _line(self, row: Mapping[str, object]) -> str:
        return ",".join([str(row.get(name, "")) for name in self._names]) + "\n"

    def _lead_in(self, descriptor: int, size: int) -> bytes:
        """What must come before more rows, in a file that is new or that someone else has saved."""
        heading = self._heading.encode(errors="surrogateescape")
        if not size:
            return heading
        line_end = b"" if os.pread(descriptor, 1, size - 1) == b"\n" else b"\n"
        return line_end + (b"" if os.pread(descriptor, len(heading), 0) == heading else heading)

    def _write(self, text: str) -> None:
        """Through the system's own calls: on a small grid, opening a Python file takes longer than a step."""
        with named(self.path):
            descriptor, data = os.open(pinned(self.path), os.O_RDWR | os.O_APPEND | os.O_CREAT, 0o666), text.encode()
            try:
                if (found := _stamp(descriptor)) != self._left_as:
                    self.was_changed |= self._left_as is not None and found[0] != self._left_as[0]
                    data = self._lead_in(descriptor, found[0]) + data
                _write_all(descriptor, data)
                self._left_as = _stamp(descriptor)
            finally:
                os.close(descriptor)

    def begin_again(self) -> None:
        """Write the heading, in place of a file that was moved away."""
        self._write("")

    def append(self, row: Mapping[str, object]) -> None:
        self._write(self._line(row))

    def append_columns(self, texts: Mapping[str, Iterable[str]]) -> None:
        """Rows from the cells of each column, for as long as the shortest lasts."""
        cells = [texts.get(name, repeat("")) for name in self._names]
        self._write("\n".join(map(",".join, zip(*cells, strict=False))) + "\n")
