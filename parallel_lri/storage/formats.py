"""What all our HDF5 files share: a kind, a format version, and metadata that HDF5 itself checksums."""

import io
import os
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._version import __version__, commit
from ..foundations.errors import InputError, LriError
from .files import read_failure, unreadable, write_at

FORMAT_VERSION = 4
_UNKNOWN_EARLIER_STEPS = 10**9  # formats 1 to 3 do not count them, so more are assumed than a run would take
LIBVER = ("v108", "v108")  # the first with checksummed headers, and the last with no "file is open" mark


class Damaged(InputError):
    """A stored file is not as it was written."""


class CheckpointsLost(Damaged):
    """A run has results, and no sound checkpoint to go on from."""


def open_for_writing(path: Path) -> h5py.File:
    # HDF5's own locks fail on NFS and Lustre, and a file is complete before it gets its name.
    return h5py.File(path, "r+", locking=False, libver=LIBVER)


class _NewBytes(io.FileIO):
    """A file that keeps a failed write to itself, since HDF5 may crash when it closes a file that it could not make."""

    failure: OSError | None = None

    def write(self, buffer: Any) -> int:
        data, start = bytes(buffer), self.tell()
        try:
            write_at(self.fileno(), data, start)
        except OSError as error:
            self.failure = OSError(*error.args)  # without the frames, which hold HDF5's buffer
        self.seek(start + len(data))
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = OSError(*error.args)
            return 0


@contextmanager
def creating(path: Path) -> Iterator[h5py.File]:
    with _NewBytes(path, "w+") as raw, h5py.File(raw, "w", libver=LIBVER) as file:
        yield file
    if raw.failure is not None:
        raise raw.failure


class _Bytes(io.FileIO):
    """A file that remembers a failed read, which HDF5 would report just as it reports wrong bytes."""

    failure: int | None = None

    def readinto(self, buffer: Any) -> int:
        view, start, done = memoryview(buffer).cast("B"), self.tell(), 0
        try:
            while done < len(view) and (data := os.pread(self.fileno(), min(len(view) - done, 1 << 24), start + done)):
                view[done : done + len(data)] = data
                done += len(data)
        except OSError as error:
            self.failure = error.errno
            raise
        view[done:] = bytes(len(view) - done)
        self.seek(start + done)
        return done

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        try:
            return super().seek(offset, whence)
        except OSError as error:
            if whence == os.SEEK_END:  # that one asks the server for the size
                self.failure = error.errno
            raise


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Open one of our files. It is damaged only if its bytes were read, and are wrong.

    HDF5 gets the bytes and not the name. So it takes no lock, does not mind who else has the file open, and reads
    no more than it is asked for.
    """
    with unreadable(path):
        raw = _Bytes(path)
    try:
        with raw, h5py.File(raw, "r") as file:
            yield file
    except LriError:
        if raw.failure is None:
            raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError, OverflowError) as error:
        # The frames hold HDF5 objects that call back into Python, which would crash if they outlived it.
        traceback.clear_frames(error.__traceback__)
        if raw.failure is None:
            raise Damaged(f"{path} is damaged: {error}") from None
    if raw.failure is not None:
        raise read_failure(f"cannot read {path}", raw.failure)


def set_attributes(item: h5py.HLObject, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        if isinstance(value, str):
            # Fixed-length text lies in the checksummed header; variable-length text would not.
            value = np.array(value.encode(), h5py.string_dtype("utf-8", len(value.encode())))
        item.attrs[name] = value


def stamp(file: h5py.File, kind: str, components: Sequence[str] = ()) -> None:
    set_attributes(file, {"format": f"parallel_lri {kind}", "format_version": FORMAT_VERSION, "version": __version__})
    if known := commit():
        set_attributes(file, {"commit": known})
    if components:
        set_attributes(file, {"components": ",".join(components)})


def components_of(file: h5py.File) -> tuple[str, ...]:
    """Their names, in one of our files. xarray may have saved it again, with text of another type."""
    names = file.attrs.get("components", "")
    return tuple(filter(None, (names.decode() if isinstance(names, bytes) else str(names)).split(",")))


def kind_of(file: h5py.File) -> str | None:
    """The word checkpoint or snapshot for our files, None for others."""
    # Not attrs.get, which takes a damaged header for a missing attribute.
    name = file.attrs["format"] if "format" in file.attrs else None  # noqa: SIM401
    # xarray keeps our attributes when it saves a file again, but not our layout.
    if isinstance(name, bytes) and name.startswith(b"parallel_lri ") and "_NCProperties" not in file.attrs:
        return name.decode().removeprefix("parallel_lri ")
    return None


def steps_behind(file: h5py.File) -> int:
    """The steps of its own run and of those before, in one of our files, even if xarray has saved it again. Or 0."""
    attributes = file.attrs
    if "step" not in attributes or "parallel_lri " not in str(attributes.get("format")):
        return 0
    earlier = attributes.get("earlier_steps", _UNKNOWN_EARLIER_STEPS)
    return int(np.ravel(attributes["step"])[0]) + int(np.ravel(earlier)[0])


def check_version(file: h5py.File, path: Path) -> None:
    if (version := file.attrs.get("format_version", FORMAT_VERSION)) > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, but parallel_lri {__version__} knows versions up to "
            f"{FORMAT_VERSION}",
            advice="Upgrade parallel_lri to read it",
        )
