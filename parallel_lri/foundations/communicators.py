"""Communicators of our own, made from the user's."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, cast

if TYPE_CHECKING:
    from mpi4py.MPI import Comm, Intracomm


def _release(_: Comm, __: int, made: dict[object, Sequence[Comm]]) -> None:
    for group in made.values():
        for comm in group:
            comm.free()


@cache
def _attribute_key() -> int:
    from mpi4py import MPI

    return MPI.Comm.Create_keyval(delete_fn=_release)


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

    MPI starts here, so that reading results never needs it.
    """
    from mpi4py import MPI

    users = MPI.COMM_WORLD if comm is None else comm
    (ours,) = attached(users, "private", lambda: [users.Dup()])
    return ours
