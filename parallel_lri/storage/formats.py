"""What all our HDF5 files share: a kind, a format version, and metadata that HDF5 itself checksums."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .._version import __version__
from ..foundations.errors import InputError, LriError

FORMAT_VERSION = 2
LIBVER = ("v108", "v108")  # the first with checksummed headers, and the last with no "file is open" mark


class Damaged(InputError):
    """A stored file is not as it was written."""


def open_file(path: Path, mode: str = "r", **options: Any) -> h5py.File:
    # HDF5's own locks fail on NFS and Lustre, and a file is complete before it gets its name.
    return h5py.File(path, mode, locking=False, libver=None if mode == "r" else LIBVER, **options)


@contextmanager
def reading(path: Path) -> Iterator[h5py.File]:
    """Open one of our files. Whatever goes wrong in the block is put down to damage."""
    try:
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        with open_file(path) as file:
            yield file
    except LriError:
        raise
    except (OSError, KeyError, RuntimeError, ValueError, TypeError) as error:
        raise Damaged(f"{path} is damaged: {error}") from None


def set_attributes(item: h5py.HLObject, attributes: Mapping[str, Any]) -> None:
    for name, value in attributes.items():
        if isinstance(value, str):
            # Fixed-length text lies in the checksummed header; variable-length text would not.
            value = np.array(value.encode(), h5py.string_dtype("utf-8", len(value.encode())))
        item.attrs[name] = value


def stamp(file: h5py.File, kind: str) -> None:
    set_attributes(file, {"format": f"parallel_lri {kind}", "format_version": FORMAT_VERSION, "version": __version__})


def kind_of(file: h5py.File) -> str | None:
    """The word checkpoint or snapshot for our files, None for others."""
    # Not attrs.get, which takes a damaged header for a missing attribute.
    name = file.attrs["format"] if "format" in file.attrs else None  # noqa: SIM401
    if isinstance(name, bytes) and name.startswith(b"parallel_lri "):
        return name.decode().removeprefix("parallel_lri ")
    return None


def check_version(file: h5py.File) -> None:
    if (version := file.attrs.get("format_version", FORMAT_VERSION)) > FORMAT_VERSION:
        raise InputError(
            f"{file.filename} has format version {version}, but parallel_lri {__version__} knows "
            f"versions up to {FORMAT_VERSION}. Upgrade parallel_lri to read it"
        )
