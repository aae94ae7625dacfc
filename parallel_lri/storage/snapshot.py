"""Snapshots: density and phase at the points, for xarray and ParaView.

Axes are stored in the order z, y, x, which both netCDF and XDMF expect.
"""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..case.keys import Case
from ..engines.base import LocalArray
from ..evolution.evolution import Evolution
from ..foundations.boxes import Box, whole
from ..foundations.grid import AXES
from ..symbolic.graph import POINTS, abs2
from .checksum import checksum
from .files import aside, named
from .formats import LIBVER, check_version, components_of, reading, set_attributes, stamp
from .pinning import discard, pinned
from .writer import DatasetPart, Writer, lay_out

MOST_QUICK_POINTS = 1 << 16  # in a file that is small enough to be synced later than it is written


@dataclass(frozen=True)
class SnapshotEntry:
    """What an index of snapshots needs to know of one."""

    name: str
    time: float
    shape: tuple[int, ...]  # as stored
    fields: tuple[str, ...] = ("density", "phase")


def field_names(components: Sequence[str]) -> tuple[str, ...]:
    """The datasets of a snapshot. With components, `density` is their total, and has no phase."""
    own = (f"{quantity}_{name}" for name in components for quantity in ("density", "phase"))
    return ("density", *own) if components else ("density", "phase")


def _selection(case: Case) -> list[range]:
    chosen = [range(0, n, case.output.snapshot_stride) for n in case.grid.shape]
    if (plane := case.snapshot_plane()) is not None:
        axis, index = plane
        chosen[axis] = range(index, index + 1)
    return chosen


def snapshot_shape(case: Case) -> tuple[int, ...]:
    return tuple(map(len, _selection(case)))


class _Selected:
    """This rank's part of the points that a snapshot keeps, with the axes reversed."""

    def __init__(self, evolution: Evolution, case: Case) -> None:
        self._solution, self._shape = evolution.solution, snapshot_shape(case)[::-1]
        self._box: list[slice] = []
        self._picks: list[range] = []
        for points, local in zip(_selection(case), evolution.engine.boxes[POINTS], strict=True):
            first, stop = (
                len(range(points.start, min(i, points.stop), points.step)) for i in (local.start, local.stop)
            )
            self._box.append(slice(first, stop))
            self._picks.append(range(points.start - local.start, points.stop - local.start, points.step)[first:stop])

    def parts(self) -> list[DatasetPart]:
        """In the order of `field_names`. The components take turns in one array, so each has its turn prepared."""
        solution = self._solution
        found: list[tuple[Any, Any]] = [(np.real, solution.density)] if solution.components else []
        for single in solution.singles:
            found += [(abs2, single.values), (np.angle, None)]
        return [self._part(name, *how) for name, how in zip(field_names(solution.components), found, strict=True)]

    def _part(self, name: str, quantity: Callable[..., Any], compute: Callable[[], LocalArray] | None) -> DatasetPart:
        def prepare() -> None:
            if compute:
                self._array = compute()

        def values(piece: Box) -> np.ndarray:
            ranges = (pick[part] for pick, part in zip(self._picks, piece[::-1], strict=True))
            return quantity(np.asarray(self._array[tuple(slice(r.start, r.stop, r.step) for r in ranges)], complex).T)

        return DatasetPart(name, self._shape, float, tuple(self._box[::-1]), values, prepare)


def _contents(evolution: Evolution, case: Case) -> tuple[list[DatasetPart], Callable[[h5py.File], None]]:
    clock, grid, chosen, components = evolution.clock, evolution.grid, _selection(case), evolution.equation.components

    def describe(file: h5py.File) -> None:
        stamp(file, "snapshot", components)
        set_attributes(file, {"time": clock.time, "step": clock.step, "length": grid.length, "origin": grid.origin})
        set_attributes(file, {"earlier_steps": evolution.progress.earlier_steps})
        file["time"] = clock.time
        for axis, (points, x) in enumerate(zip(chosen, grid.coordinates(), strict=True)):
            scale = file.create_dataset(AXES[axis], data=x.ravel()[points])
            scale.make_scale(AXES[axis])
            for name in field_names(components):
                file[name].dims[grid.ndim - 1 - axis].attach_scale(scale)
        for name in field_names(components):
            about = {"long_name": "|u|^2"} if name.startswith("density") else {"long_name": "arg u", "units": "radian"}
            set_attributes(file[name], {**about, "coordinates": "time"})

    return _Selected(evolution, case).parts(), describe


class SnapshotWriter:
    """A small snapshot on one rank would take far longer to lay out and sync than its steps take. So it is the last
    one's bytes with new numbers, and is synced only before the checkpoint that relies on it."""

    def __init__(self, writer: Writer, evolution: Evolution, case: Case) -> None:
        self._writer, self._evolution, self._case = writer, evolution, case
        self._image = io.BytesIO()
        self.unsynced: list[Path] = []

    def write(self, path: Path) -> SnapshotEntry:
        parts, describe = _contents(self._evolution, self._case)
        if self._writer.comm.size > 1 or np.prod(parts[0].shape) > MOST_QUICK_POINTS:
            self._writer.write(path, parts, describe)
        else:
            self._write_small(path, parts, describe)
        return SnapshotEntry(path.name, self._evolution.clock.time, parts[0].shape, tuple(part.name for part in parts))

    def _write_small(self, path: Path, parts: list[DatasetPart], describe: Callable[[h5py.File], None]) -> None:
        clock, box = self._evolution.clock, whole(parts[0].shape)
        if not self._image.getbuffer().nbytes:
            with h5py.File(self._image, "w", libver=LIBVER) as file:
                lay_out(file, parts, describe)
                self._offsets = [file[name].id.get_offset() for name in ("time", *(part.name for part in parts))]
        arrays = []
        for part in parts:
            part.prepare()
            arrays.append(np.array(part.values(box), "<f8", order="C"))
        numbers = {(b"/", b"time"): np.array(clock.time), (b"/", b"step"): np.array(clock.step)}
        for part, values in zip(parts, arrays, strict=True):
            numbers[part.name.encode(), b"checksum"] = np.array(checksum(values, box, part.shape), np.uint64)
        with h5py.File(self._image, "r+", libver=LIBVER) as file:
            for (item, name), number in numbers.items():
                h5py.h5a.open(h5py.h5o.open(file.id, item), name).write(number)
        image = bytearray(self._image.getvalue())
        for offset, values in zip(self._offsets, (np.array([clock.time], "<f8"), *arrays), strict=True):
            image[offset : offset + values.nbytes] = values.tobytes()
        _write_unsynced(path, image)
        self.unsynced.append(path)


def _write_unsynced(path: Path, image: bytearray) -> None:
    with named(path):
        target = pinned(path)
        target.parent.mkdir(exist_ok=True)
        partial = aside(target)
        try:
            partial.write_bytes(image)
            partial.replace(target)
        except OSError:
            discard(partial)
            raise


def read_entry(path: Path) -> SnapshotEntry:
    with reading(path) as file:
        check_version(file, path)
        return SnapshotEntry(
            path.name, float(file.attrs["time"]), file["density"].shape, field_names(components_of(file))
        )
