"""Names for a job's files that lead into the directory that it locked, whatever has become of that directory's path.

A check before a write is not enough, since a job can be paused between the two.
"""

from __future__ import annotations

import os
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

from ..foundations.collective import together
from ..foundations.errors import StorageError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@lru_cache(16)
def _joined(folder: str, name: str) -> Path:
    """On a small grid, parsing a path takes as long as writing a row."""
    return Path(folder, name)


class Pin:
    """An open directory."""

    def __init__(self, directory: Path) -> None:
        self.directory = directory
        descriptor = os.open(directory, os.O_RDONLY | os.O_DIRECTORY)
        weakref.finalize(self, os.close, descriptor)  # a task in the background may outlast the block that made it
        self._identity, link = os.fstat(descriptor), Path(f"/proc/self/fd/{descriptor}")
        self.link = link if self.is_at(link) else directory
        self._prefix = str(directory).removesuffix("/") + "/"

    def is_at(self, path: Path) -> bool:
        with suppress(OSError):
            return os.path.samestat(path.stat(), self._identity)
        return False

    def name_for(self, path: Path) -> Path | None:
        """None for a path that is outside the directory."""
        text = str(path)
        return _joined(str(self.link), text[len(self._prefix) :]) if f"{text}/".startswith(self._prefix) else None

    def confirm(self) -> None:
        """Raise if the job may write here no longer."""
        if self.is_at(self.directory):
            return
        if self.is_at(now := self.link.resolve()):
            raise StorageError(
                f"{self.directory} was moved while this job ran, so it writes no more",
                advice=f"Its results so far are in {now}",
            )
        raise StorageError(f"{self.directory} was removed or replaced while this job ran, so it writes no more")


class _InnerPin(Pin):
    """A folder of a directory that is pinned."""

    def __init__(self, directory: Path, outer: Pin) -> None:
        super().__init__(directory)
        self._outer = outer
        outer.confirm()

    def confirm(self) -> None:
        self._outer.confirm()
        super().confirm()


_current: ContextVar[Pin | None] = ContextVar("pin", default=None)


@contextmanager
def pinning(pin: Pin | None) -> Iterator[None]:
    token = _current.set(pin)
    try:
        yield
    finally:
        _current.reset(token)


@contextmanager
def pinning_within(comm: Intracomm, directory: Path) -> Iterator[None]:
    """On rank 0, for a folder of the directory that is pinned already, such as a member's."""
    pin = _current.get()
    with together(comm):
        if comm.rank == 0 and pin:
            pin = _InnerPin(directory, pin)
    with pinning(pin):
        yield


def pinned(path: Path) -> Path:
    """The name under which to make, change or remove a file. It raises if the job has lost that file's directory."""
    if (pin := _current.get()) and (name := pin.name_for(path)):
        pin.confirm()
        return name
    return path


def discard(partial: Path) -> None:
    """Remove an unfinished file of this job's own, even from a directory that it has lost."""
    pin = _current.get()
    with suppress(OSError):
        ((pin and pin.name_for(partial)) or partial).unlink()
