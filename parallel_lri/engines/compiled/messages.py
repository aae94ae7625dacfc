"""Describing views of slots to MPI, so that it sends and receives them where they lie."""

from __future__ import annotations

import weakref
from collections.abc import Mapping, Sequence
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from mpi4py.MPI import Datatype


class Messages:
    """One end of an all-to-all: a view for each member of a group that gets or gives any slots.

    `spec` is the argument for `Ialltoallw`. The caller must keep the views' memory alive.
    """

    def __init__(self, views: Mapping[int, np.ndarray], members: int) -> None:
        from mpi4py import MPI

        datatypes = {member: _datatype(view) for member, view in views.items() if view.size}
        weakref.finalize(self, _free, list(datatypes.values()))
        counts = [1 if member in datatypes else 0 for member in range(members)]
        displacements = [0] * members  # the datatypes hold absolute addresses
        self.spec: Any = [MPI.BOTTOM, counts, displacements, [datatypes.get(m, MPI.BYTE) for m in range(members)]]
        self.count, self.bytes = len(datatypes), sum(view.nbytes for view in views.values())


def _datatype(view: np.ndarray) -> Datatype:
    """The memory of a view that is contiguous in all but its first two axes."""
    from mpi4py import MPI

    run = MPI.BYTE.Create_contiguous(view.itemsize * prod(view.shape[2:]))
    along_first = run.Create_hvector(view.shape[0], 1, view.strides[0])
    along_second = along_first.Create_hvector(view.shape[1], 1, view.strides[1])
    at_its_address = along_second.Create_hindexed([1], [view.ctypes.data]).Commit()
    _free([run, along_first, along_second])
    return at_its_address


def _free(datatypes: Sequence[Datatype]) -> None:
    for datatype in datatypes:
        datatype.free()
