"""Memory that all the ranks of a node see, as a mapped file.

Unlike an MPI window, it is known beforehand whether there is room, and it needs no collective call to be freed.
"""

from __future__ import annotations

import mmap
import os
import secrets
import shutil
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

FOLDER = Path("/dev/shm")
_LEFT_FOR_MPI = 8 << 20  # bytes a rank: MPI has buffers there too, which take their pages only when they are used


def allocate(node: Intracomm, size: int, mine: slice) -> np.ndarray | None:
    """Zero bytes, or None on every rank if there is too little room. Each rank names the range that it uses most."""
    descriptor = _nameless_file(node, size)
    mapped = None if descriptor is None else _mapped(descriptor, size, mine)
    if not all(node.allgather(mapped is not None)) or mapped is None:
        return None
    return np.frombuffer(mapped, np.uint8)


def _nameless_file(node: Intracomm, size: int) -> int | None:
    """Open one new file on every rank. It loses its name before it has pages, so a killed job leaves none behind."""
    path, descriptor = FOLDER / node.bcast(f"parallel_lri-{secrets.token_hex(8)}"), None
    if node.rank == 0:
        with suppress(OSError):
            if shutil.disk_usage(FOLDER).free >= size + _LEFT_FOR_MPI * node.size:
                descriptor = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600)
                os.ftruncate(descriptor, size)
    node.Barrier()
    if node.rank != 0:
        with suppress(OSError):
            descriptor = os.open(path, os.O_RDWR)
    node.Barrier()
    if node.rank == 0 and descriptor is not None:
        with suppress(OSError):
            path.unlink()
    return descriptor


def _mapped(descriptor: int, size: int, mine: slice) -> mmap.mmap | None:
    """Map a file and close it. Each rank claims its own pages, which puts them in the memory nearest to it."""
    try:
        os.posix_fallocate(descriptor, mine.start, mine.stop - mine.start)
        return mmap.mmap(descriptor, size)
    except (OSError, ValueError):
        return None
    finally:
        os.close(descriptor)
