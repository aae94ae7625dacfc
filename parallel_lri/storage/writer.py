"""Writing distributed arrays into one HDF5 file: aside, verified, then renamed.

Rank 0 alone makes the metadata, so no rank can disagree about it. The data then go in bounded pieces, either
through MPI-IO or by way of rank 0.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import zip_longest
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING

import h5py
import numpy as np

from ..foundations.boxes import Box, pieces, relative, shape_of
from ..foundations.collective import on_root, together, total
from ..foundations.errors import LriError, StorageError
from .checksum import MODULUS, checksum, verify
from .files import aside, named, publish, require_space, reserve
from .formats import LIBVER, Damaged, open_file

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_MOST_POINTS = 1 << 22  # in a piece: 64 MiB, far below MPI-IO's limit of 2 GiB


@dataclass(frozen=True)
class Part:
    """This rank's `box` of a dataset. `values` gives any piece of it, indexed from the box's corner."""

    name: str
    shape: tuple[int, ...]
    dtype: type
    box: Box
    values: Callable[[Box], np.ndarray]


def _boxes(box: Box) -> list[Box]:
    return list(pieces(box, min(_MOST_POINTS, max(1 << 16, prod(shape_of(box)) // 16))))


class _Pieces:
    """The pieces of a part, checksummed as they leave."""

    def __init__(self, part: Part) -> None:
        self.part, self.boxes, self.checksum = part, _boxes(part.box), 0

    def __iter__(self) -> Iterator[tuple[Box, np.ndarray]]:
        part = self.part
        for box in self.boxes:
            data: np.ndarray = np.empty(shape_of(box), part.dtype)
            for piece in pieces(box):
                data[relative(piece, box)] = part.values(relative(piece, part.box))
            self.checksum += checksum(data, box, part.shape)
            yield box, data


@contextmanager
def _noting(errors: list[OSError]) -> Iterator[None]:
    """A rank whose write failed must go on making the same calls as the others, or they would wait forever."""
    try:
        yield
    except (OSError, RuntimeError) as error:
        errors.append(error if isinstance(error, OSError) else OSError(str(error)))


def _write_with_mpi(comm: Intracomm, path: Path, streams: list[_Pieces], errors: list[OSError], reserved: bool) -> None:
    rounds = np.max(comm.allgather([len(stream.boxes) for stream in streams]), axis=0)
    transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
    # A collective write that runs out of space hangs Open MPI 5. Independent ones just fail.
    transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE if reserved else h5py.h5fd.MPIO_INDEPENDENT)
    plain = comm.Split(0, comm.rank)  # MPI-IO has corrupted files given a Cartesian communicator
    with _noting(errors), h5py.File(path, "r+", driver="mpio", comm=plain, libver=LIBVER) as file:
        for stream, count in zip(streams, rounds, strict=True):
            dataset = file[stream.part.name].id
            for _, piece in zip_longest(range(count), stream):
                # h5py's own indexing skips the collective call on a rank with nothing to write.
                data = np.zeros(1, stream.part.dtype) if piece is None else piece[1]
                in_memory, in_file = h5py.h5s.create_simple(data.shape), dataset.get_space()
                if piece is None:
                    in_memory.select_none()
                    in_file.select_none()
                else:
                    in_file.select_hyperslab(tuple(s.start for s in piece[0]), data.shape)
                with _noting(errors):
                    dataset.write(in_memory, in_file, data, dxpl=transfer)
        file.flush()
    plain.Free()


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
        with _noting(errors), open_file(path, "r+") as file:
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


def _create(path: Path, partial: Path, parts: Sequence[Part], describe: Callable[[h5py.File], None]) -> bool:
    """Lay out the file, and say whether the space for its data is reserved."""
    with named(path):
        path.parent.mkdir(exist_ok=True)
        require_space(path, 2**17 + sum(prod(part.shape) * np.dtype(part.dtype).itemsize for part in parts))
        with open_file(partial, "w") as file:
            for part in parts:
                layout = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
                layout.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
                dataset = file.create_dataset(part.name, part.shape, part.dtype, dcpl=layout, fill_time="never")
                dataset.attrs["checksum"] = np.uint64(0)
            describe(file)
        return reserve(partial)


@dataclass(frozen=True)
class Writer:
    comm: Intracomm
    mpi_io: bool

    def write(self, path: Path, parts: Sequence[Part], describe: Callable[[h5py.File], None]) -> None:
        """`describe(file)` adds attributes and small datasets, on rank 0."""
        comm = self.comm
        partial = on_root(comm, lambda: aside(path))
        try:
            reserved = on_root(comm, lambda: _create(path, partial, parts, describe))
            streams = [_Pieces(part) for part in parts]
            errors: list[OSError] = []
            if self.mpi_io:
                _write_with_mpi(comm, partial, streams, errors, reserved)
            else:
                _write_through_root(comm, partial, streams, errors)
            with together(comm), named(path):
                if errors:
                    raise errors[0]
            sums = {stream.part.name: total(comm, stream.checksum) % MODULUS for stream in streams}
            with together(comm), named(path):
                if comm.rank == 0:
                    with open_file(partial, "r+") as file:
                        for name, value in sums.items():
                            file[name].attrs.modify("checksum", np.uint64(value))
            try:
                verify(partial, comm)
            except Damaged:
                advice = ' Try output.io = "serial"' if self.mpi_io else ""
                raise StorageError(f"cannot write {path}: it does not read back as written.{advice}") from None
            with together(comm), named(path):
                if comm.rank == 0:
                    publish(partial, path)
        except LriError:
            if comm.rank == 0:
                with suppress(OSError):
                    partial.unlink()
            raise

    def probe(self, directory: Path) -> None:
        """Write, read back and remove a small file to which every rank contributes."""
        rank, path = self.comm.rank, on_root(self.comm, lambda: aside(directory / "probe"))
        part = Part("probe", (self.comm.size,), float, (slice(rank, rank + 1),), lambda _: np.array([rank + 1.0]))
        try:
            self.write(path, [part], lambda file: None)
        except StorageError as error:
            raise StorageError(str(error).replace(str(path), f"in {directory}")) from None
        on_root(self.comm, path.unlink)


def choose_writer(comm: Intracomm, mode: str, directory: Path) -> tuple[Writer, str | None]:
    """The writer for an output.io mode, tried in `directory`, and a notice if it is not the one hoped for."""
    notice = None
    if comm.size > 1 and mode != "serial":
        try:
            if not h5py.get_config().mpi:
                raise StorageError("h5py was built without MPI")
            Writer(comm, True).probe(directory)
            return Writer(comm, True), None
        except StorageError as error:
            if mode == "mpi-io":
                raise StorageError(f'output.io = "mpi-io" does not work here: {error}') from None
            notice = f"MPI-IO is not available ({error}). The same files are written through rank 0, more slowly"
    Writer(comm, False).probe(directory)
    return Writer(comm, False), notice
