"""All-to-all transposes between strided views, with no packing buffer."""

import weakref
from collections.abc import Sequence
from dataclasses import dataclass
from time import perf_counter

import numpy as np
from mpi4py import MPI


@dataclass
class Meter:
    """What this rank has sent, and the time it took, waiting included."""

    seconds: float = 0.0
    messages: int = 0
    bytes: int = 0


def _datatype(view: np.ndarray) -> MPI.Datatype:
    """The memory of a view whose last axis is contiguous, by absolute address."""
    layers = [MPI.C_DOUBLE_COMPLEX.Create_contiguous(view.shape[-1])]
    for n, stride in zip(view.shape[-2::-1], view.strides[-2::-1], strict=True):
        layers.append(layers[-1].Create_hvector(n, 1, stride))
    datatype = layers[-1].Create_hindexed([1], [view.ctypes.data]).Commit()
    _free(layers)
    return datatype


def _free(datatypes: Sequence[MPI.Datatype]) -> None:
    if not MPI.Is_finalized():
        for datatype in datatypes:
            datatype.Free()


class _Side:
    """One view for each rank of a communicator, described to MPI."""

    def __init__(self, views: Sequence[np.ndarray], rank: int) -> None:
        self.views, self.own = views, views[rank]
        counts = [int(peer != rank and view.size > 0) for peer, view in enumerate(views)]
        datatypes = [_datatype(view) for view in views]
        weakref.finalize(self, _free, datatypes)
        self.spec = [MPI.BOTTOM, counts, [0] * len(views), datatypes]
        self.messages = sum(counts)
        self.bytes = sum(view.nbytes for view in views) - self.own.nbytes


class Exchange:
    """Going out, `near[j]` here lands in `far[rank]` on rank j. Coming back is the reverse."""

    def __init__(
        self, comm: MPI.Intracomm, near: Sequence[np.ndarray], far: Sequence[np.ndarray], meter: Meter
    ) -> None:
        self._comm, self._meter = comm, meter
        self._near, self._far = _Side(near, comm.rank), _Side(far, comm.rank)

    def out(self) -> None:
        self._move(self._near, self._far)

    def back(self) -> None:
        self._move(self._far, self._near)

    def _move(self, source: _Side, target: _Side) -> None:
        if len(source.views) == 1:
            np.copyto(target.own, source.own)
            return
        # NumPy copies a rank's own share faster than MPI does, and does it while the rest is under way.
        start = perf_counter()
        request = self._comm.Ialltoallw(source.spec, target.spec)
        posted = perf_counter()
        np.copyto(target.own, source.own)
        copied = perf_counter()
        request.Wait()
        self._meter.seconds += perf_counter() - copied + posted - start
        self._meter.messages += source.messages
        self._meter.bytes += source.bytes
