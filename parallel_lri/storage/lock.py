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

from ..foundations.collective import together
from ..foundations.errors import InputError, StorageError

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


def _taken_over(directory: Path) -> StorageError:
    return StorageError(f"another job took over {directory} while this one was suspended, so this one writes no more")


class Lock:
    """The operating system's lock, backed by a heartbeat for file systems that lack it or keep it to one node."""

    def __init__(self, directory: Path) -> None:
        self._path = directory / _FILE
        self._released, self._signing = threading.Event(), threading.Lock()
        self._name = [socket.gethostname(), str(os.getpid()), secrets.token_hex(4)]
        self._signed_at, self._lost = 0.0, False
        while True:
            self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
            try:
                if self._acquire():
                    break
            except BaseException:
                os.close(self._descriptor)
                raise
            os.close(self._descriptor)
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._thread.start()

    def _read(self) -> list[str]:
        return _words_in(self._path)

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
        if not self._path.exists() or not os.path.samestat(os.fstat(self._descriptor), self._path.stat()):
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
        self._signed_at = time.time()
        os.pwrite(self._descriptor, " ".join([*self._name, repr(self._signed_at)]).ljust(300).encode(), 0)
        os.fsync(self._descriptor)

    @property
    def _paused(self) -> bool:
        return _is_pause(self._signed_at)

    def _renew(self) -> None:
        with self._signing:
            holder = self._read()[:3]
            # After a pause, a missing file means that another job has come and gone.
            self._lost |= holder != self._name and (bool(holder) or self._paused)
            if not self._lost:
                self._sign()

    def _beat(self) -> None:
        while not self._released.wait(HEARTBEAT):
            with suppress(OSError):
                self._renew()

    def confirm(self) -> None:
        """Call before each write: a job that was suspended has looked dead, and may have lost its directory."""
        if self._paused:
            self._renew()
        if self._lost:
            raise _taken_over(self._path.parent)

    def release(self) -> None:
        self._released.set()
        self._thread.join()
        with suppress(OSError):
            if self._read()[:3] == self._name:
                self._path.unlink()
        os.close(self._descriptor)


class Witness:
    """Lets any rank confirm a lock that rank 0 holds. It is made on rank 0, and sent to the others."""

    def __init__(self, directory: Path) -> None:
        self._path = directory / _FILE
        self._holder, self._seen_at = _words_in(self._path)[:3], time.time()

    def confirm(self) -> None:
        if _is_pause(self._seen_at):
            if _words_in(self._path)[:3] != self._holder:
                raise _taken_over(self._path.parent)
            self._seen_at = time.time()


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
        yield lock.confirm if lock else lambda: None
    finally:
        if lock is not None:
            lock.release()
        with suppress(OSError):
            for folder in made:
                folder.rmdir()
