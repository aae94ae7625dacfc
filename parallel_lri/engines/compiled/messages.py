"""Describing views of slots to MPI, so that it sends and receives them where they lie."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from ..datatypes import free_after

if TYPE_CHECKING:
    from mpi4py.MPI import Datatype

_LONGEST_DISPLACEMENT = 1 << 30  # bytes; MPI takes it as a 32-bit integer


class Messages:
    """One end of an all-to-all: a view for each member of a group that gets or gives any slots.

    `spec` is the argument for `Ialltoallw`. The caller must keep the views' memory alive.
    """

    def __init__(self, views: Mapping[int, np.ndarray], members: int) -> None:
        from mpi4py import MPI

        sent = {member: view for member, view in views.items() if view.size}
        self.count, self.bytes = len(sent), sum(view.nbytes for view in sent.values())
        counts, displacements, datatypes = [0] * members, [0] * members, [MPI.BYTE] * members
        made = []
        # A datatype takes kilobytes, so views that differ only in their address share that of the first.
        for alike in _alike(sent):
            first = sent[alike[0]]
            made.append(_datatype(first))
            for member in alike:
                counts[member], datatypes[member] = 1, made[-1]
                displacements[member] = sent[member].ctypes.data - first.ctypes.data
        free_after(self, partial(_free, made))
        self.spec: Any = [MPI.BOTTOM, counts, displacements, datatypes]


def _alike(views: Mapping[int, np.ndarray]) -> list[list[int]]:
    """Lists of members, by rising address, whose views have the same shape and strides and lie near each other."""
    alike = defaultdict(list)
    for member, view in sorted(views.items(), key=lambda item: item[1].ctypes.data):
        alike[view.shape, view.strides, view.ctypes.data // _LONGEST_DISPLACEMENT].append(member)
    return list(alike.values())


def _datatype(view: np.ndarray) -> Datatype:
    """The memory of a view that is contiguous in all but its first two axes, by absolute address."""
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
