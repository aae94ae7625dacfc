"""One job at a time in a run directory. A killed job's lock lapses by itself."""

from __future__ import annotations

import errno
import fcntl
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..foundations.collective import together
from ..foundations.errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

HEARTBEAT = 5.0  # seconds
SILENT_BEATS = 6


class Lock:
    """The kernel's lock, backed by a heartbeat for file systems that lack it or keep it to one node."""

    def __init__(self, directory: Path) -> None:
        self._path = directory / ".lock"
        self._released = threading.Event()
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
        # Opened anew each time: that is what makes NFS fetch it again.
        with suppress(FileNotFoundError):
            return self._path.read_text(errors="replace").split()
        return []

    def _acquire(self) -> bool:
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            kernel_lock = True
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise self._busy() from None
            kernel_lock = False
        if (holder := self._read()) and not (kernel_lock and holder[0] == socket.gethostname()):
            for _ in range(SILENT_BEATS):
                time.sleep(HEARTBEAT)
                if self._read() not in (holder, []):
                    raise self._busy()
        # A holder that finished meanwhile has removed the file that we opened.
        if not self._path.exists() or not os.path.samestat(os.fstat(self._descriptor), self._path.stat()):
            return False
        self._sign(0)
        return True

    def _busy(self) -> InputError:
        holder = self._read()
        who = f" (process {holder[1]} on {holder[0]})" if len(holder) > 1 else ""
        return InputError(f"another job{who} is running in {self._path.parent}. Wait for it, or use another directory")

    def _sign(self, beat: int) -> None:
        os.pwrite(self._descriptor, f"{socket.gethostname()} {os.getpid()} {beat}".ljust(300).encode(), 0)
        os.fsync(self._descriptor)

    def _beat(self) -> None:
        beat = 0
        while not self._released.wait(HEARTBEAT):
            with suppress(OSError):
                self._sign(beat := beat + 1)

    def release(self) -> None:
        self._released.set()
        self._thread.join()
        with suppress(OSError):
            self._path.unlink()
        os.close(self._descriptor)


@contextmanager
def claimed(comm: Intracomm, path: Path) -> Iterator[None]:
    """Make and lock a directory. If nothing gets written, nothing is left behind."""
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
        yield
    finally:
        if lock is not None:
            lock.release()
        with suppress(OSError):
            for folder in made:
                folder.rmdir()
