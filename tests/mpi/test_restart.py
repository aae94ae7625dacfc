"""A run in parts leaves what a run in one piece does."""

from pathlib import Path

import h5py
import numpy as np
import pytest
from mpi4py import MPI

import parallel_lri as lri
from parallel_lri.engines.decomposition import process_grids
from parallel_lri.evolution import resampling
from parallel_lri.foundations.collective import on_root
from parallel_lri.storage import regrouping, writer

from support import oracle
from support.oracle import assert_close
from support.runs import assert_same_run, case, checkpoints, crash, final, flip_bit

pytestmark = pytest.mark.mpi
FULL = case(equation__potential="abs(sin(x)) * cos(y + z)", output__snapshot_every=4)


@oracle.UNGUARDED
@pytest.mark.parametrize("scheme", oracle.GENERAL)
def test_resuming_is_bit_for_bit(scheme):
    tables = case(equation__potential="abs(sin(x))", time__scheme=scheme, time__end=0.125, output__snapshot_every=4)
    lri.run(tables, {"output.directory": "whole"})
    crash(tables, 9)
    assert lri.run(tables, resume=True).finished
    assert_same_run("run", "whole")


@pytest.mark.parametrize("io", ["mpi-io", "serial"])
def test_other_rank_counts_and_process_grids_agree_to_round_off(comm, io):
    on_root(comm, lambda: lri.run(FULL, {"output.directory": "whole"}, comm=MPI.COMM_SELF))
    on_root(comm, lambda: lri.run(FULL, {"time.end": 0.04, "output.io": io}, comm=MPI.COMM_SELF))
    for n, process_grid in enumerate(process_grids((12, 10, 9), comm.size)):
        lri.restart("run", {"time.end": 0.07 + 0.03 * n, "parallel.process_grid": process_grid})
    on_root(comm, lambda: lri.restart("run", {"time.end": 0.2}, comm=MPI.COMM_SELF))
    assert_same_run("run", "whole", 1e-12)


@pytest.mark.parametrize("points", [7, 50])
def test_every_way_of_writing_gives_the_same_file(monkeypatch, points):
    for module in writer, regrouping:
        monkeypatch.setattr(module, "MOST_POINTS", points)  # ranks get unequal numbers of pieces
    for io in "mpi-io", "serial":
        lri.run(FULL, {"output.directory": io, "output.io": io, "time.end": 0.04})
    assert_same_run("serial", "mpi-io")
    assert_close(final("serial"), np.fft.fftn(lri.open_run("serial").snapshot(), norm="forward"))


def resampled(u_hat, shape):
    result = np.zeros(shape, complex)
    modes = [set(np.fft.fftfreq(n, 1 / n).round().astype(int)) for n in (*u_hat.shape, *shape)]
    common = np.ix_(*(sorted(old & new) for old, new in zip(modes[:3], modes[3:], strict=True)))
    result[common] = u_hat[common]
    return result


@pytest.mark.parametrize("shape", [(24, 15, 16), (6, 7, 4), (7, 20, 9)])
@pytest.mark.parametrize("potential", ["formula", "file"])
def test_a_restart_on_another_grid_pads_or_truncates(comm, shape, potential, monkeypatch):
    monkeypatch.setattr(resampling, "MOST_LOCAL_POINTS", 0)  # the distributed way

    def V(shape):
        x, y, z = oracle.points(shape)
        return np.cos(x) * np.sin(y + z)

    on_root(comm, lambda: np.save("v.npy", V((12, 10, 9))))
    given = {"formula": "cos(x) * sin(y + z)", "file": {"path": "v.npy"}}[potential]
    lri.run(case(time__end=0.02, equation__potential=given, initial__regularity=4))
    before = final()
    on_root(comm, Path("v.npy").unlink)
    lri.restart("run", {"grid.shape": shape, "time.end": 0.03})
    expected = oracle.solve("lri2", np.fft.ifftn(resampled(before, shape), norm="forward"), [0.01], -0.5, V=V(shape))
    assert_close(lri.open_run("run").field(), expected)


def test_a_flipped_bit_falls_back_to_the_checkpoint_before(comm, capsys):
    lri.run(FULL, {"output.directory": "whole"})
    crash(FULL, 17)
    on_root(comm, lambda: flip_bit(checkpoints()[-1]))
    lri.restart("run", verbose=True)
    assert ("Falling back to step_000000010.h5" in capsys.readouterr().err) == (comm.rank == 0)
    assert_same_run("run", "whole")


def test_a_write_that_fails_on_one_rank_fails_on_all_and_keeps_the_last_checkpoint(comm, monkeypatch):
    lri.run(case(time__end=0.05))
    good, real = final(), writer.checksum

    def wrong(values, box, shape):
        return real(values, box, shape) + (comm.rank == comm.size - 1 and len(shape) == 3)

    monkeypatch.setattr(writer, "checksum", wrong)
    with pytest.raises(lri.StorageError, match="does not read back as written"):
        lri.run(case(), resume=True)
    assert np.array_equal(final(), good)


@pytest.mark.parametrize("io", ["mpi-io", "serial"])
@pytest.mark.parametrize(
    ("options", "picked"),
    [
        ({}, np.s_[:, :, :]),
        ({"output.snapshot_stride": 4}, np.s_[::4, ::4, ::4]),
        ({"output.snapshot_plane": "y = pi"}, np.s_[:, 5:6, :]),
        ({"output.snapshot_plane": "Z=1.4", "output.snapshot_stride": 7}, np.s_[::7, ::7, 2:3]),
    ],
)
def test_snapshots_with_ranks_that_hold_none_of_them(comm, io, options, picked):
    process_grid = process_grids((12, 10, 9), comm.size)[comm.size // 4]
    lri.run(FULL, {"time.end": 0.04, "output.io": io, "parallel.process_grid": process_grid, **options})
    results = lri.open_run("run")
    assert_close(results.snapshot(4), results.field()[picked])
    with h5py.File(results.snapshots[-1], "r", locking=False) as file:
        for name, x, pick in zip("xyz", lri.Grid((12, 10, 9)).coordinates(), picked, strict=True):
            assert np.array_equal(file[name], x.ravel()[pick])


@pytest.mark.parametrize(
    "options",
    [
        {"schemes": ["lri2", "lie"], "steps": [0.1, 0.05], "norms": [0, 2], "reference_step": 0.005},
        {"shapes": ["6x7x6"], "norms": [0]},
    ],
)
def test_a_study_under_mpi_equals_the_study_on_one_rank(comm, options):
    alone = on_root(comm, lambda: lri.converge(case(), comm=MPI.COMM_SELF, **options))
    for point, expected in zip(lri.converge(case(), **options).points, alone.points, strict=True):
        assert point.errors == pytest.approx(expected.errors, rel=1e-10)
