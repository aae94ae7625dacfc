"""The stored formats. The files in data/format-* must open in every release, so they are never regenerated."""

import shutil
import xml.etree.ElementTree as ET
from contextlib import suppress
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import parallel_lri as lri
from parallel_lri.storage.checkpoint import read_checkpoint
from parallel_lri.storage.checksum import verify
from parallel_lri.storage.formats import Damaged

from support import oracle
from support.launch import DATA
from support.oracle import assert_close
from support.plain_solver import PlainSolver
from support.runs import case, checkpoints, crash, flip_bit, initial_state, stored

FORMAT_1 = DATA / "format-1"
CHECKPOINT_1 = FORMAT_1 / "checkpoints" / "step_000000002.h5"


def format_1_solution(steps):
    x, y = oracle.points((6, 4), (2 * np.pi, 3))
    return oracle.solve("lri2", np.exp(1j * x) + y / 4, [0.01] * steps, -1, (2 * np.pi, 3), np.cos(x))


def test_a_run_of_format_1_opens_whole():
    results = lri.open_run(FORMAT_1)
    assert_close(results.field(), format_1_solution(2))
    assert_close(results.snapshot(), format_1_solution(2))
    assert results.diagnostics["time"].tolist() == list(results.spectra) == [0, 0.02]
    assert results.case["equation"] == {"nonlinearity": -1, "potential": "cos(x)"}


def test_a_run_of_format_1_continues():
    shutil.copytree(FORMAT_1, "old")
    lri.restart("old", {"time.end": 0.04})
    assert_close(lri.open_run("old").field(), format_1_solution(4))
    assert steps_in_index("old") == [0, 2, 4]


def sample_solver(y_hat=None):
    """The case of the samples from format 2 on, in plain NumPy: at its start, or at their checkpoint's inner state."""
    plain, (x, y) = PlainSolver((6, 4), 0.01, (2 * np.pi, 3)), oracle.points((6, 4), (2 * np.pi, 3))
    plain.scheme, plain.nonlinearity, plain.dispersion, plain.potential = "lri2-merged", -1, 0.5, lambda t: -np.cos(x)
    plain.absorption, plain.dissipation, plain.forcing = 0.5, plain.k2 / 9, (0.01 * (plain.k2 < 1.5**2), 0)
    plain.set(1 - 0.3 * np.exp(1j * x) - 0.2 * np.cos(2 * np.pi * y / 3))
    if y_hat is not None:
        plain.y, plain.last_step, plain.time, plain.steps = np.fft.ifftn(y_hat, norm="forward"), 0.01, 0.02, 2
    return plain


def unexplained(rows, name):
    return rows[name] - sum(rows[f"{name}_by_{term}"] for term in ("absorption", "dissipation", "forcing"))


@pytest.mark.parametrize("version", [2, 3, 4])
def test_a_run_of_a_later_format_opens_whole_and_continues(version):
    results = lri.open_run(shutil.copytree(FORMAT_1.with_name(f"format-{version}"), "old"))
    plain, before = sample_solver(stored(results.checkpoints[-1], "y_hat")), results.diagnostics
    assert results.case["grid"]["origin"] == (-np.pi, -1.5) and results.case["equation"]["dispersion"] == 0.5
    assert_close(results.snapshot(0), sample_solver().u)
    assert_close(results.field(), plain.u)
    assert_close(results.snapshot(), results.field())
    lri.restart("old", {"time.end": 0.04})
    for _ in range(2):
        plain.take_step(0.01)
    assert_close(results.field(), plain.u)
    assert steps_in_index("old") == [0, 2, 4]
    # Format 2 made and booked its kicks a little differently, so only the steps since the restart are compared.
    lri.run("old/case.toml", {"output.directory": "new", "time.end": 0.04, "output.diagnostics_every": 2})
    ours, fresh = results.diagnostics, lri.open_run("new").diagnostics
    for name in "mass", "energy":
        since = np.diff(unexplained(fresh, name))[-1]
        assert unexplained(ours, name)[-1] == pytest.approx(unexplained(before, name)[-1] + since, rel=1e-7)
        assert ours[f"{name}_by_absorption"][-1] / before[f"{name}_by_absorption"][-1] == pytest.approx(2, rel=0.02)
    assert read_checkpoint(checkpoints("old")[-1]).progress.guards.baseline.mass == pytest.approx(before["mass"][0])


def test_a_stored_ensemble_of_mixtures_opens_whole_and_continues():
    results = lri.open_run(shutil.copytree(FORMAT_1.with_name("format-3-ensemble"), "old"))
    (x,) = oracle.points((6,), (2 * np.pi,))

    def exact(t):  # a Rabi oscillation of one plane wave, which Manakov's nonlinearity only turns
        return np.exp(1j * x - 2j * t) * np.array([[np.cos(3 * t)], [-1j * np.sin(3 * t)]])

    assert len(results.members) == 2 and results.diagnostics["members"].tolist() == [2, 2]
    assert results.diagnostics["mass_b"][-1] == pytest.approx(2 * np.pi * np.sin(0.06) ** 2)
    assert_close(lri.open_run(results.members[1]).snapshot(), exact(0.02), 1e-7)
    lri.restart("old", {"time.end": 0.04})
    assert_close(lri.open_run(results.members[1]).field(), exact(0.04), 1e-7)
    assert results.diagnostics["mass_b"][-1] == pytest.approx(2 * np.pi * np.sin(0.12) ** 2)


def test_plain_h5py_reads_a_checkpoint_and_the_documented_checksum_holds():
    lri.run(case(time__end=0.03))
    with h5py.File(checkpoints()[-1]) as file:
        assert [file.attrs[name] for name in ("format_version", "time", "step")] == [4, 0.03, 3]
        assert (file["u_hat"].dtype, file["u_hat"].shape) == (np.complex128, (12, 10, 9))
        assert b"mpi4py-fft" in file.attrs["libraries"] and b"seed = 3" in file.attrs["case"]
        total = 0
        for position, word in enumerate(file["u_hat"][()].ravel().view("<u8").tolist()):
            z = (word + position * 0x9E3779B97F4A7C15) % 2**64
            z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
            z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
            total += z ^ z >> 31
        assert int(file["u_hat"].attrs["checksum"]) == total % 2**64


def test_a_newer_format_is_refused_by_name_and_not_passed_over():
    crash(case(), 12)
    with h5py.File(checkpoints()[-1], "r+") as file:
        file.attrs["format_version"] = 5
    with pytest.raises(lri.InputError, match=r"step_000000010.h5 has format version 5, .* up to 4"):
        lri.restart("run")


def test_a_snapshot_is_not_called_a_damaged_checkpoint():
    with pytest.raises(lri.InputError, match="is a snapshot, not a checkpoint"):
        lri.restart(lri.open_run(FORMAT_1).snapshots[-1])


def test_no_flipped_bit_goes_unnoticed_unless_it_changes_nothing():
    def content(path):
        checkpoint = read_checkpoint(path)
        verify(path)
        return checkpoint, stored(path).tobytes(), stored(path, "potential").tobytes()

    path, rng = Path(shutil.copy(CHECKPOINT_1, "copy.h5")), np.random.default_rng(0)
    original, u, noticed = content(path), format_1_solution(2), 0
    for offset in range(0, path.stat().st_size, 7):
        flip_bit(path, offset, bit := int(rng.integers(8)))
        try:
            assert content(path) == original
        except Damaged:
            noticed += 1
        with suppress(lri.InputError):
            assert_close(
                initial_state(
                    grid__shape=[6, 4], grid__length=[2 * np.pi, 3], initial__kind="file", initial__path=path
                ).gather(),
                u,
            )
        flip_bit(path, offset, bit)
    assert noticed > 200


ASYMMETRIC = {1: "(1 + x) * exp(i * x / 3)", 2: "(1 + x + 10*y) * exp(i * y / 3)", 3: "(1 + x + 10*y + 100*z) * i"}


@pytest.mark.parametrize("ndim", [1, 2, 3])
def test_xarray_finds_the_axes_the_time_and_the_fields(ndim):
    changes = {"grid__shape": [6, 5, 4][:ndim], "grid__length": [1, 2, 3][:ndim], "initial__kind": "formula"}
    lri.run(case(initial__expression=f"1e-3 * {ASYMMETRIC[ndim]}", output__snapshot_every=10, **changes))
    series = xarray.concat(map(xarray.load_dataset, lri.open_run("run").snapshots), "time")
    assert series.time.values.tolist() == [0, 0.1, 0.2]
    assert series.x.values.tolist() == [j / 6 for j in range(6)]
    first = series.isel(time=0)
    amplitude = 1 + sum(10**axis * first[name] for axis, name in enumerate("xyz"[:ndim]))
    assert abs(1e3 * first.density**0.5 - amplitude).max() < 1e-12
    assert abs(first.phase - (np.pi / 2 if ndim == 3 else first["xy"[ndim - 1]] / 3)).max() < 1e-12


def steps_in_index(directory):
    """The steps that the XDMF file lists, each checked against the file it points to."""
    steps = []
    for grid in ET.parse(Path(directory, "snapshots", "snapshots.xmf")).iterfind(".//Grid[Time]"):
        for item in grid.iterfind(".//DataItem[@Format='HDF']"):
            name, dataset = item.text.split(":")
            with h5py.File(Path(directory, "snapshots", name)) as file:
                shape = [int(n) for n in item.get("Dimensions").split()]
                assert shape[-file[dataset].ndim :] == list(file[dataset].shape)
                assert float(grid.find("Time").get("Value")) == file.attrs["time"]
                step = int(file.attrs["step"])
        steps.append(step)
    return steps


def test_the_xdmf_series_is_valid_during_the_run_and_across_restarts():
    def check(solver):
        assert steps_in_index("run") == list(range(0, solver.steps + 1, 2))

    crash(case(output__snapshot_every=2), 9)
    lri.restart("run", {"time.end": 0.12}, callback=check)
    lri.restart("run", {"time.end": 0.16, "grid.shape": [16, 12, 10]}, callback=check)
    assert steps_in_index("run") == list(range(0, 17, 2))
