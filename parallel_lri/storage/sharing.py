"""What a directory must offer before many ranks write in it. Without these checks, MPI-IO hangs or aborts."""

from __future__ import annotations

import fcntl
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ..foundations.collective import on_root, together
from ..foundations.errors import InputError, StorageError
from .files import aside, named
from .pinning import discard, pinned

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

PATIENCE = 5.0  # seconds for a network file system to show a new file


@contextmanager
def _marker(comm: Intracomm, directory: Path) -> Iterator[Path]:
    path = on_root(comm, lambda: aside(directory / "marker"))
    with together(comm), named(f"in {directory}"):
        if comm.rank == 0:
            pinned(path).touch()
    try:
        yield path
    finally:
        if comm.rank == 0:
            discard(path)


def require_shared(comm: Intracomm, directory: Path) -> None:
    with _marker(comm, directory) as path, together(comm):
        deadline = time.monotonic() + PATIENCE
        while not path.exists():
            if time.monotonic() > deadline:
                raise InputError(
                    f"rank {comm.rank} on {socket.gethostname()} does not see the files that rank 0 makes in "
                    f"{directory}: it is local to each node",
                    advice="Choose an output.directory on a file system that all share",
                )
            time.sleep(0.1)


def require_locks(comm: Intracomm, directory: Path) -> None:
    with _marker(comm, directory) as path, together(comm), path.open("rb") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            raise StorageError(f"the file system has no locks: {error.strerror}") from None
