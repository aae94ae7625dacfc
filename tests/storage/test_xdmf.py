"""The series of snapshots, through the reader that ParaView uses."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import parallel_lri as lri
from parallel_lri.storage.snapshot import SnapshotEntry
from parallel_lri.storage.xdmf import append_entry, write_series

from support.launch import DATA
from support.runs import case

FIELDS = "density", "phase"


def stored(path, strides):
    """The time, and for each point (x, y, z) the values there."""
    with h5py.File(path) as file:
        axes = [file[axis][()] if axis in file else np.zeros(1) for axis in "xyz"]
        picks = tuple(slice(None, None, stride) for stride in strides)
        fields = [file[name][()].T.reshape([len(x) for x in axes])[picks].T for name in FIELDS]
        return file.attrs["time"], by_point([x[pick] for x, pick in zip(axes, picks, strict=True)], fields)


def by_point(axes, fields):
    points = [(x, y, z) for z in axes[2] for y in axes[1] for x in axes[0]]
    return dict(zip(points, zip(*(field.ravel() for field in fields), strict=True), strict=True))


def shown(reader, time, piece, pieces):
    reader.UpdateTimeStep(time, piece, pieces, 0)
    mesh = reader.GetOutputDataObject(0)
    if mesh.IsA("vtkMultiBlockDataSet"):
        assert mesh.GetNumberOfBlocks() == 1
        mesh = mesh.GetBlock(0)
    if mesh is None:
        return {}
    axes = [vtk_to_numpy(x) for x in (mesh.GetXCoordinates(), mesh.GetYCoordinates(), mesh.GetZCoordinates())]
    return by_point(axes, [vtk_to_numpy(mesh.GetPointData().GetArray(name)) for name in FIELDS])


def opened(strides=(1, 1, 1)):
    reader = vtkXdmfReader()
    reader.SetFileName(str(Path("run/snapshots/snapshots.xmf").resolve()))
    reader.SetStride(*strides)
    reader.UpdateInformation()
    return reader


def assert_every_frame_is_read(frames):
    paths = sorted(Path("run/snapshots").glob("*.h5"))
    assert len(paths) == frames
    for strides, pieces in ((1, 1, 1), 1), ((1, 1, 1), 3), ((2, 3, 2), 1), ((2, 1, 3), 2):
        readers, snapshots = [opened(strides) for _ in range(pieces)], [stored(path, strides) for path in paths]
        times = readers[0].GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
        assert list(times) == [time for time, _ in snapshots]
        for time, expected in snapshots + snapshots[::-1]:
            parts = [shown(reader, time, piece, pieces) for piece, reader in enumerate(readers)]
            assert all(part.items() <= expected.items() for part in parts)
            assert set().union(*parts) == set(expected)


def begin(shape, **changes):
    lri.run(case(grid__shape=shape, grid__origin=-1.5, time__end=0.01, output__snapshot_every=1, **changes))


@pytest.fixture(autouse=True)
def with_no_complaint(capfd):
    """The reader raises nothing: it prints."""
    yield
    assert "error" not in "".join(capfd.readouterr()).lower()


@pytest.mark.parametrize(
    ("shape", "changes"), [([15], {}), ([12, 7], {}), ([8, 7, 6], {}), ([8, 7, 6], {"output__snapshot_plane": "y = 1"})]
)
def test_a_series_of_one_shape_is_read_whole_in_pieces_and_with_strides(shape, changes):
    begin(shape, **changes)
    lri.restart("run", {"time.end": 0.02})
    assert_every_frame_is_read(3)
    assert len(shown(opened(), 0.02, 1, 3)) in range(1, len(shown(opened(), 0.02, 0, 1)))


@pytest.mark.parametrize(
    ("shape", "restarts"),
    [
        ([15], [{"grid.shape": [24]}]),
        ([12, 7], [{"output.snapshot_stride": 2}, {"output.snapshot_stride": 1}]),
        ([8, 7, 6], [{"grid.shape": [16, 14, 12]}]),
        ([8, 7, 6], [{"output.snapshot_plane": plane} for plane in ("z = 1", "z = 3", "x = 0")]),
    ],
)
def test_a_restart_may_change_the_shape_of_snapshots(shape, restarts):
    begin(shape)
    for number, changes in enumerate(restarts, 1):
        lri.restart("run", changes | {"time.end": 0.01 + 0.02 * number})
    assert_every_frame_is_read(2 + 2 * len(restarts))


@pytest.mark.parametrize(("version", "changes"), [(1, {}), (2, {"output.snapshot_stride": 2})])
def test_a_series_of_an_earlier_release_is_continued(version, changes):
    shutil.copytree(DATA / f"format-{version}", "run")
    lri.restart("run", changes | {"time.end": 0.06})
    assert_every_frame_is_read(4)


@pytest.mark.parametrize("shapes", [[(4,), (8,)], [(4, 6), (6, 4)], [(4, 6, 2), (1, 6, 2)]])
def test_appending_gives_the_file_that_writing_at_once_does(shapes):
    entries = [SnapshotEntry(f"step_{n:09d}.h5", n / 7, shapes[n // 10 % 2]) for n in range(24)]
    write_series(grown := Path("grown.xmf"), entries[:1])
    for count in range(2, len(entries) + 1):
        append_entry(grown, entries[count - 1])
        write_series(whole := Path("whole.xmf"), entries[:count])
        assert grown.read_text() == whole.read_text()


def test_a_series_that_somebody_has_emptied_is_named():
    (path := Path("series.xmf")).touch()
    with pytest.raises(lri.StorageError, match=r"series\.xmf was changed during the run"):
        append_entry(path, SnapshotEntry("step_000000001.h5", 0.1, (4,)))


def test_each_component_is_shown(monkeypatch):
    monkeypatch.setitem(globals(), "FIELDS", ("density", "density_a", "phase_a", "density_b", "phase_b"))
    lri.run(case(time__end=0.01, output__snapshot_every=1) | {"components": {"a": {}, "b": {}}})
    lri.restart("run", {"time.end": 0.02, "output.snapshot_stride": 2})
    assert_every_frame_is_read(3)
