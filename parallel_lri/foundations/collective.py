"""Turning a failure on some ranks into the same exception on all of them."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import takewhile
from traceback import walk_stack
from typing import TYPE_CHECKING, TypeVar, cast

from .errors import LriError, StorageError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")


@contextmanager
def together(comm: Intracomm | None) -> Iterator[None]:
    """Run a block that does not communicate; if it fails on any rank, every rank raises that error."""
    if comm is None:  # a command that never starts MPI
        yield
        return
    failure: Exception | None = None
    try:
        yield
    except LriError as error:
        failure = error
    except OSError as error:
        failure = StorageError(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except Exception as error:
        # Not ours to explain, and it may not pickle: the other ranks only learn that it happened.
        comm.allgather(RuntimeError(f"rank {comm.rank} failed with {error!r}"))
        raise
    for reported in comm.allgather(failure) if comm.size > 1 else [failure]:
        if reported is not None:
            raise reported


def on_root(comm: Intracomm | None, action: Callable[[], T]) -> T:
    """Do something on rank 0 alone, and give every rank its result or its error."""
    if comm is None:
        return action()
    result = None
    with together(comm):
        if comm.rank == 0:
            result = action()
    return cast(T, comm.bcast(result))


def warn(comm: Intracomm | None, text: str) -> None:
    """A RuntimeWarning on rank 0. If warnings are errors there, every rank gets one."""

    def issue() -> None:
        # It points at the user's line, which is the first outside this package.
        ours = (
            frame.f_globals.get("__name__", "").startswith(("parallel_lri.", "contextlib"))
            for frame, _ in walk_stack(sys._getframe())
        )
        warnings.warn(text, RuntimeWarning, stacklevel=1 + sum(takewhile(bool, ours)))

    on_root(comm, issue)


def total(comm: Intracomm, value: T) -> T:
    """The sum over ranks: the same bits on each, since ranks take decisions from it."""
    return value if comm.size == 1 else cast(T, comm.allreduce(value))
