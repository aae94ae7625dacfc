"""Writing distributed arrays into one HDF5 file: aside, verified, then renamed.

Rank 0 alone makes the metadata, so no rank can disagree about it. The data then go in bounded pieces, either
through MPI-IO or by way of rank 0.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from ..foundations.boxes import Box, pieces, relative, shape_of
from ..foundations.collective import on_root, together, total
from ..foundations.errors import LriError, StorageError
from ..foundations.notices import Notice
from .checksum import MODULUS, checksum, verify
from .files import aside, make_folder, named, publish, remove, require_space, sync
from .formats import LIBVER, Damaged, creating, open_for_writing
from .pinning import discard, pinned
from .regrouping import MOST_POINTS, runs_of
from .sharing import require_locks, require_shared

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

STRIPE, MOST_STRIPES = 1 << 30, 32  # a file gets a storage target for each so many bytes


@dataclass(frozen=True)
class DatasetPart:
    """This rank's `box` of a dataset. `values` gives any piece of it, indexed from the box's corner.

    Every rank calls `prepare` before it asks for any of those, and after it is done with the dataset before.
    """

    name: str
    shape: tuple[int, ...]
    dtype: type
    box: Box
    values: Callable[[Box], np.ndarray]
    prepare: Callable[[], None] = lambda: None


def _boxes(box: Box) -> list[Box]:
    return list(pieces(box, min(MOST_POINTS, max(1 << 16, prod(shape_of(box)) // 16))))


class _Pieces:
    """The pieces of a part, checksummed as they leave."""

    def __init__(self, part: DatasetPart) -> None:
        self.part, self.checksum = part, 0

    def take(self, box: Box) -> np.ndarray:
        part = self.part
        data: np.ndarray = np.empty(shape_of(box), part.dtype)
        for piece in pieces(box):
            data[relative(piece, box)] = part.values(relative(piece, part.box))
        self.checksum += checksum(data, box, part.shape)
        return data

    def __iter__(self) -> Iterator[tuple[Box, np.ndarray]]:
        self.part.prepare()
        return ((box, self.take(box)) for box in _boxes(self.part.box))

    def runs(self, comm: Intracomm) -> Iterator[tuple[Box, np.ndarray]]:
        self.part.prepare()
        return runs_of(comm, self.part.shape, self.part.box, self.take)


@contextmanager
def _noting(errors: list[OSError]) -> Iterator[None]:
    """A rank whose write failed must go on making the same calls as the others, or they would wait forever."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        errors.append(error if isinstance(error, OSError) else OSError(str(error)))


def _write_with_mpi(comm: Intracomm, path: Path, streams: list[_Pieces], errors: list[OSError]) -> None:
    """Each rank writes long runs by itself: in a collective write, one rank's failure can leave the rest waiting."""
    plain = comm.Split(0, comm.rank)  # MPI-IO has corrupted files given a Cartesian communicator
    runs = ((s.part.name, run) for s in streams for run in s.runs(comm))
    with _noting(errors), h5py.File(path, "r+", driver="mpio", comm=plain, libver=LIBVER) as file:
        for name, (box, data) in runs:
            with _noting(errors):
                file[name][box] = data
    deque(runs, 0)
    with _noting(errors):
        sync(path)
    plain.Free()


def _stripe(path: Path, stripes: int) -> None:
    """Lustre fixes a file's targets when it is made, by default to one. Other file systems ignore the hint."""
    from mpi4py import MPI

    hints = MPI.Info.Create({"striping_factor": str(stripes)})
    with suppress(MPI.Exception):
        MPI.File.Open(MPI.COMM_SELF, str(path), MPI.MODE_CREATE | MPI.MODE_WRONLY, hints).Close()
    hints.Free()


def _write_through_root(comm: Intracomm, path: Path, streams: list[_Pieces], errors: list[OSError]) -> None:
    private = comm.Dup()
    boxes = comm.gather([stream.part.box for stream in streams])

    def arrivals() -> Iterator[tuple[str, Box, np.ndarray]]:
        for i, stream in enumerate(streams):
            for box, data in stream:
                yield stream.part.name, box, data
            for rank, theirs in enumerate((boxes or [])[1:], 1):
                for box in _boxes(theirs[i]):
                    private.send(None, rank)  # one piece at a time, or small ones would pile up here
                    private.Recv(data := np.empty(shape_of(box), stream.part.dtype), rank)
                    yield stream.part.name, box, data

    if comm.rank == 0:
        remaining = arrivals()
        with _noting(errors), open_for_writing(pinned(path)) as file:
            for name, box, data in remaining:
                file[name][box] = data
        for _ in remaining:
            pass  # after a failure the senders still wait their turn
    else:
        for stream in streams:
            for _, data in stream:
                private.recv(source=0)
                private.Send(data, 0)
    private.Free()


def lay_out(file: h5py.File, parts: Sequence[DatasetPart], describe: Callable[[h5py.File], None]) -> None:
    for part in parts:
        layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
        layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
        dataset = file.create_dataset(part.name, part.shape, part.dtype, dcpl=layout, fill_time="never")
        dataset.attrs["checksum"] = np.uint64(0)
    describe(file)


def _create(
    name: str, partial: Path, parts: Sequence[DatasetPart], describe: Callable[[h5py.File], None], ranks: int
) -> None:
    """Lay out the file that so many ranks will write."""
    with named(name):
        make_folder(partial.parent)
        size = 2**17 + sum(prod(part.shape) * np.dtype(part.dtype).itemsize for part in parts)
        require_space(partial.parent, size, name)
        if (stripes := min(ranks, size // STRIPE, MOST_STRIPES)) > 1:
            _stripe(pinned(partial), stripes)
        with creating(pinned(partial)) as file:
            lay_out(file, parts, describe)


@dataclass(frozen=True)
class Writer:
    """Writes files from all ranks. `confirm` raises if this job no longer holds its directory."""

    comm: Intracomm
    mpi_io: bool
    confirm: Callable[[], None] = lambda: None  # on rank 0: raises if the directory is no longer ours
    publish: Callable[[Path, Path], None] = publish  # on rank 0: syncs a file that is verified, and gives it its name

    def write(
        self, path: Path, parts: Sequence[DatasetPart], describe: Callable[[h5py.File], None], name: str = ""
    ) -> None:
        """`describe(file)` adds attributes and small datasets, on rank 0. Messages call it `name`, or by its path."""
        comm, name = self.comm, name or str(path)
        partial = on_root(comm, lambda: aside(path))
        try:
            on_root(comm, lambda: _create(name, partial, parts, describe, comm.size if self.mpi_io else 1))
            streams = [_Pieces(part) for part in parts]
            errors: list[OSError] = []
            if self.mpi_io:
                _write_with_mpi(comm, partial, streams, errors)
            else:
                _write_through_root(comm, partial, streams, errors)
            with together(comm), named(name):
                if errors:
                    raise errors[0]
            sums = {stream.part.name: total(comm, stream.checksum) % MODULUS for stream in streams}
            with together(comm), named(name):
                if comm.rank == 0:
                    with open_for_writing(pinned(partial)) as file:
                        for dataset, value in sums.items():
                            file[dataset].attrs.modify("checksum", np.uint64(value))
            try:
                verify(partial, comm)
            except Damaged:
                advice = 'Try output.io = "serial"' if self.mpi_io else ""
                raise StorageError(f"cannot write {name}: it does not read back as written", advice=advice) from None
            with together(comm), named(name):
                if comm.rank == 0:
                    self.publish(partial, path)
        except LriError:
            if comm.rank == 0:
                discard(partial)
            on_root(comm, self.confirm)  # a job that took over has removed the partial file
            raise

    def probe(self, directory: Path) -> None:
        """Write, read back and remove a small file to which every rank contributes."""
        require_shared(self.comm, directory)
        rank, path = self.comm.rank, on_root(self.comm, lambda: aside(directory / "probe"))
        part = DatasetPart(
            "probe", (self.comm.size,), float, (slice(rank, rank + 1),), lambda _: np.array([rank + 1.0])
        )
        self.write(path, [part], lambda file: None, name=f"in {directory}")
        on_root(self.comm, lambda: remove(path))


def choose_writer(
    comm: Intracomm, mode: str, directory: Path, confirm: Callable[[], None]
) -> tuple[Writer, Notice | None]:
    """The writer for an output.io mode, tried in `directory`, and a notice if it is not the one hoped for."""
    notice = None
    if comm.size > 1 and mode != "serial":
        try:
            if not h5py.get_config().mpi:
                raise StorageError("h5py was built without MPI")
            if mode == "auto":
                require_locks(comm, directory)
            Writer(comm, True).probe(directory)
            return Writer(comm, True, confirm), None
        except StorageError as error:
            if mode == "mpi-io":
                raise error.prefixed('output.io = "mpi-io" does not work here: ') from None
            text = f"MPI-IO is not available ({error}). The same files are written through rank 0, more slowly"
            notice = Notice("MPI-IO", text)
    Writer(comm, False).probe(directory)
    return Writer(comm, False, confirm), notice
