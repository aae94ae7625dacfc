"""Snapshots: density and phase at the points, for xarray and ParaView.

Axes are stored in the order z, y, x, which both netCDF and XDMF expect.
"""

from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from ..case.keys import Case
from ..foundations.boxes import Box
from ..foundations.grid import AXES
from ..model.evolution import Evolution
from ..symbolic.graph import POINTS, abs2
from .formats import check_version, reading, set_attributes, stamp
from .writer import Part, Writer


@dataclass(frozen=True)
class SnapshotEntry:
    """What an index of snapshots needs to know of one."""

    name: str
    time: float
    shape: tuple[int, ...]  # as stored


def _selection(case: Case) -> list[range]:
    chosen = [range(0, n, case.output.snapshot_stride) for n in case.grid.shape]
    if (plane := case.snapshot_plane()) is not None:
        axis, index = plane
        chosen[axis] = range(index, index + 1)
    return chosen


def snapshot_shape(case: Case) -> tuple[int, ...]:
    return tuple(map(len, _selection(case)))


def write_snapshot(writer: Writer, path: Path, evolution: Evolution, case: Case) -> SnapshotEntry:
    clock, grid, chosen, values = evolution.clock, evolution.grid, _selection(case), evolution.values()
    box, picks = [], []
    for points, local in zip(chosen, evolution.engine.boxes[POINTS], strict=True):
        first, stop = (len(range(points.start, min(i, points.stop), points.step)) for i in (local.start, local.stop))
        box.append(slice(first, stop))
        picks.append(range(points.start - local.start, points.stop - local.start, points.step)[first:stop])

    def u(piece: Box) -> np.ndarray:
        ranges = (pick[part] for pick, part in zip(picks, piece[::-1], strict=True))
        return np.asarray(values[tuple(slice(r.start, r.stop, r.step) for r in ranges)], complex).T

    shape = snapshot_shape(case)[::-1]

    def describe(file: h5py.File) -> None:
        stamp(file, "snapshot")
        set_attributes(file, {"time": clock.time, "step": clock.step, "length": grid.length, "origin": grid.origin})
        file["time"] = clock.time
        for axis, (points, x) in enumerate(zip(chosen, grid.coordinates(), strict=True)):
            scale = file.create_dataset(AXES[axis], data=x.ravel()[points])
            scale.make_scale(AXES[axis])
            for name in "density", "phase":
                file[name].dims[grid.ndim - 1 - axis].attach_scale(scale)
        set_attributes(file["density"], {"long_name": "|u|^2", "coordinates": "time"})
        set_attributes(file["phase"], {"long_name": "arg u", "units": "radian", "coordinates": "time"})

    writer.write(
        path,
        [
            Part("density", shape, float, tuple(box[::-1]), lambda piece: abs2(u(piece))),
            Part("phase", shape, float, tuple(box[::-1]), lambda piece: np.angle(u(piece))),
        ],
        describe,
    )
    return SnapshotEntry(path.name, clock.time, shape)


def read_entry(path: Path) -> SnapshotEntry:
    with reading(path) as file:
        check_version(file, path)
        return SnapshotEntry(path.name, float(file.attrs["time"]), file["density"].shape)
