"""Communicators of our own, made from the user's."""

from __future__ import annotations

import gc
import secrets
import weakref
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from mpi4py.MPI import Comm, Intracomm

_MANY_DUPLICATES = 32  # each has several more attached, and MPICH has only 2048 communicators

# By a name that its ranks share: the object that `private` hands out, and a second handle by which to free it.
_duplicates: dict[str, tuple[weakref.ref[Intracomm], Intracomm]] = {}


def _release(_: Comm, __: int, made: dict[object, Sequence[Comm]]) -> None:
    for group in made.values():
        for comm in group:
            comm.free()


@cache
def _attribute_key() -> int:
    from mpi4py import MPI

    return MPI.Comm.Create_keyval(delete_fn=_release)


@cache
def _duplicate_key() -> int:
    from mpi4py import MPI

    return MPI.Comm.Create_keyval()


def attached(comm: Intracomm, name: object, make: Callable[[], Sequence[Any]]) -> Any:
    """Communicators made once for `comm` and freed with it: freeing is collective, so no collector may do it."""
    if comm.Get_attr(_attribute_key()) is None:
        comm.Set_attr(_attribute_key(), {})
    made: Any = comm.Get_attr(_attribute_key())
    if name not in made:
        made[name] = make()
    return made[name]


def split(comm: Intracomm, colour: int) -> Intracomm:
    """The ranks that give the same number, in their order."""
    return cast("Intracomm", comm.Split(colour, comm.rank))


def private(comm: Intracomm | None = None) -> Intracomm:
    """Our duplicate of `comm`, or by default of all ranks, on which no message of the user's can be in flight.

    It outlives `comm`, which the user may free. MPI starts here, so that reading results never needs it.
    """
    from mpi4py import MPI

    users = MPI.COMM_WORLD if comm is None else comm
    if users.Get_attr(_duplicate_key()) is None:
        ours = users.Dup()
        _free_unused(ours)
        _duplicates[ours.bcast(secrets.token_hex(16))] = weakref.ref(ours), MPI.Intracomm(ours)
        users.Set_attr(_duplicate_key(), ours)
    return cast("Intracomm", users.Get_attr(_duplicate_key()))


def _free_unused(comm: Intracomm) -> None:
    """Freeing is collective, so a duplicate goes only when all its ranks are here, and none of them holds it."""
    if len(_duplicates) > _MANY_DUPLICATES:
        gc.collect()  # a solver that was dropped may be part of a cycle
    unused = [name for name, (held, _) in sorted(_duplicates.items()) if held() is None]
    votes = Counter(name for theirs in comm.allgather(unused) for name in theirs)
    for name in unused:
        if votes[name] == _duplicates[name][1].size:
            _duplicates.pop(name)[1].Free()
