"""Writing files so that a crash leaves the old one or the new one, never a part."""

import errno
import io
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..foundations.errors import InputError, LriError, StorageError
from ..foundations.units import bytes_text
from .pinning import discard, pinned

PARTIAL = ".parallel_lri-partial-"


def aside(path: Path) -> Path:
    # Never the same name twice: Open MPI names a semaphore after the file, which a killed job leaves locked.
    return path.with_name(f"{PARTIAL}{secrets.token_hex(6)}")


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_folder(path: Path) -> None:
    with suppress(OSError):  # some file systems cannot sync a directory
        sync(path)


def publish(partial: Path, path: Path) -> None:
    sync(pinned(partial))
    rename(partial, path)
    sync_folder(path.parent)


def rename(old: Path, new: Path) -> None:
    with named(new):
        pinned(old).replace(pinned(new))


def remove(path: Path) -> None:
    """If it is there."""
    with named(path, "remove"):
        pinned(path).unlink(missing_ok=True)


def make_folder(path: Path, parents: bool = False) -> None:
    with named(path):
        pinned(path).mkdir(parents=parents, exist_ok=True)


def write_at(descriptor: int, data: bytes, offset: int) -> None:
    """All of it, or an error. The system tells why a write was short only when it is asked for the rest."""
    while data:
        count = os.pwrite(descriptor, data, offset)
        data, offset = data[count:], offset + count


@contextmanager
def named(path: Path | str, action: str = "write") -> Iterator[None]:
    """Say which file a failed write was for, which the system's error does not."""
    try:
        yield
    except StorageError:
        raise
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise StorageError(f"cannot {action} {path}: {cause}") from None


def read_failure(what: str, code: int) -> LriError:
    """A wrong name is the user's to mend. Anything else is a fault of the system, and says nothing about the file."""
    if code in (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EACCES, errno.ENAMETOOLONG, errno.ELOOP):
        return InputError(f"{what}: {os.strerror(code)}")
    return StorageError(
        f"{what}: {os.strerror(code)}", advice="Nothing was changed; try again when the file system is well"
    )


@contextmanager
def unreadable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise read_failure(f"cannot read {path}", error.errno or errno.EIO) from None


@contextmanager
def replacing(path: Path, synced: bool = True) -> Iterator[IO[str]]:
    partial = aside(path)
    with named(path):
        try:
            with pinned(partial).open("w", encoding="utf-8", newline="") as file:
                yield file
            if synced:
                publish(partial, path)
            else:
                rename(partial, path)
        finally:
            discard(partial)


class _WithoutDescriptor(io.BufferedWriter):
    """A file that can be written only through its own methods."""

    def fileno(self) -> int:
        raise io.UnsupportedOperation


@contextmanager
def picture_file(path: Path) -> Iterator[IO[bytes]]:
    """Given a name or a descriptor, Pillow would write by itself, and take a short write for a whole one."""
    with named(path), _WithoutDescriptor(io.FileIO(str(pinned(path)), "w")) as file:
        yield file


def require_space(folder: Path, size: int, name: Path | str) -> None:
    usage = shutil.disk_usage(folder)
    if usage.total and usage.free < size:
        raise StorageError(
            f"cannot write {name}: no space left on the disk. "
            f"It needs {bytes_text(size)} and {bytes_text(usage.free)} is free"
        )
