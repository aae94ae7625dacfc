"""One job at a time in a run directory. A killed job's lock lapses by itself."""

from __future__ import annotations

import errno
import fcntl
import os
import secrets
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..foundations.collective import on_root, together
from ..foundations.errors import InputError, StorageError
from .files import read_failure, unreadable, write_at
from .pinning import Pin, pinned, pinning

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

HEARTBEAT = 5.0  # seconds
SILENT_BEATS = 6
_FILE = ".lock"


def _words_in(path: Path) -> list[str]:
    # Opened anew each time: that is what makes NFS fetch it again.
    with suppress(FileNotFoundError):
        return path.read_text(errors="replace").split()
    return []


def _is_pause(since: float) -> bool:
    """Whether another job might have taken so long a silence for this one's death."""
    return abs(time.time() - since) > HEARTBEAT * SILENT_BEATS / 2


class Witness(Pin):
    """A directory that is the job's for as long as its path leads to the very lock file that has the job's `name`."""

    def __init__(self, directory: Path, name: list[str]) -> None:
        super().__init__(directory)
        self.name, self._path, self._pinned_path = name, directory / _FILE, self.link / _FILE
        self._seen_at, self._lost = 0.0, False
        self._file: os.stat_result | None = None

    def _read(self) -> list[str]:
        return _words_in(self._pinned_path)

    def _renew(self) -> None:
        self._lost |= self._read()[:3] != self.name
        self._seen_at = time.time()

    def _has_its_file(self) -> bool:
        try:
            self._file = self._file or self._pinned_path.stat()
            return os.path.samestat(self._path.stat(), self._file)
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ESTALE):
                return False
            raise read_failure(f"cannot read {self._path}", error.errno or errno.EIO) from None

    def confirm(self) -> None:
        if _is_pause(self._seen_at):  # the job has looked dead, so another may have signed the same file
            with unreadable(self._path):
                self._renew()
        if self._lost or not self._has_its_file():
            self._lost = True
            super().confirm()
            raise StorageError(
                f"another job took over {self.directory}, or its {_FILE} was removed, so this job writes no more"
            )


class Lock(Witness):
    """The operating system's lock, backed by a heartbeat for file systems that lack it or keep it to one node."""

    def __init__(self, directory: Path) -> None:
        super().__init__(directory, [socket.gethostname(), str(os.getpid()), secrets.token_hex(4)])
        self._released, self._signing = threading.Event(), threading.Lock()
        while True:
            self._descriptor = os.open(self._pinned_path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                if self._acquire():
                    break
            except BaseException:
                os.close(self._descriptor)
                raise
            os.close(self._descriptor)
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._thread.start()

    def _acquire(self) -> bool:
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            system_lock = True
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise self._busy() from None
            system_lock = False
        if (holder := self._read()) and not (system_lock and holder[0] == socket.gethostname()):
            for _ in range(SILENT_BEATS):
                time.sleep(HEARTBEAT)
                if self._read() not in (holder, []):
                    raise self._busy()
        # A holder that finished meanwhile has removed the file that we opened.
        self._file = os.fstat(self._descriptor)
        if not self._pinned_path.exists() or not os.path.samestat(self._file, self._pinned_path.stat()):
            return False
        self._sign()
        return True

    def _busy(self) -> InputError:
        holder = self._read()
        who = f" (process {holder[1]} on {holder[0]})" if len(holder) > 1 else ""
        return InputError(
            f"another job{who} is running in {self._path.parent}", advice="Wait for it, or use another directory"
        )

    def _sign(self) -> None:
        self._seen_at = time.time()
        write_at(self._descriptor, " ".join([*self.name, repr(self._seen_at)]).ljust(300).encode(), 0)
        os.fsync(self._descriptor)

    def _renew(self) -> None:
        with self._signing:
            self._lost |= self._read()[:3] != self.name
            if not self._lost:
                self._sign()

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT):
            with suppress(OSError):
                self._renew()

    def release(self) -> None:
        self._released.set()
        self._thread.join()
        with suppress(OSError):
            if self._read()[:3] == self.name:
                self._pinned_path.unlink()
        os.close(self._descriptor)


def require_idle(directory: Path) -> None:
    """Refuse a directory in which a job is running."""
    if (directory / _FILE).exists():
        Lock(directory).release()


@contextmanager
def claimed(comm: Intracomm, path: Path) -> Iterator[Callable[[], None]]:
    """Make and lock a directory, and give its `confirm`. If nothing gets written, nothing is left behind."""
    lock, made = None, []
    try:
        with together(comm):
            if comm.rank == 0:
                try:
                    made = [folder for folder in (path, *path.parents) if not folder.exists()]
                    path.mkdir(parents=True, exist_ok=True)
                    lock = Lock(path)
                except OSError as error:
                    cause = "it is a file" if isinstance(error, FileExistsError) else error.strerror
                    raise InputError(f"cannot write in the directory {path}: {cause}") from None
        with pinning(lock):
            confirm = lock.confirm if lock else lambda: None
            yield confirm
            on_root(comm, confirm)  # or the job would end well, with its results not where it says
    except (InputError, StorageError):
        if lock is not None:
            lock.confirm()  # a file that could not be found may be only a symptom
        raise
    finally:
        if lock is not None:
            lock.release()
        with suppress(OSError):
            for folder in made if lock is None or lock.is_at(path) else ():
                folder.rmdir()


@contextmanager
def witnessed(comm: Intracomm, path: Path) -> Iterator[Callable[[], None]]:
    """Let every rank write in a directory that rank 0 has `claimed`. Gives the rank's own `confirm`."""
    name = on_root(comm, lambda: _words_in(pinned(path / _FILE))[:3])
    with together(comm):
        witness = Witness(path, name)
        witness.confirm()
    with pinning(witness):
        yield witness.confirm
