"""A barrier for ranks that read and write each other's memory."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from . import jit
from .ir import Routine, Vectors
from .tape import SIGNATURE

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def fence_routine(vectors: Vectors) -> str:
    """No load or store, by the compiler or by the processor, moves from one side of it to the other."""
    code = Routine(vectors)
    code.do("fence seq_cst")
    return code.text()


def compiled_fence(vectors: Vectors, same_processor: Intracomm) -> Callable[[], None]:
    """The ranks that have the same processor call this together."""
    text = fence_routine(vectors)
    return partial(SIGNATURE(jit.link([text], same_processor)[text]), None, 0, 0)


def fenced_barrier(comm: Intracomm, fence: Callable[[], None]) -> None:
    """After it, each rank sees all that the others wrote before it.

    MPI orders only its own messages, and not memory that it does not know of. A processor such as ARM could otherwise
    let a store arrive after the barrier, or a load start before it.
    """
    fence()
    comm.Barrier()
    fence()
