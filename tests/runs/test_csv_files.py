"""Continuing a run whose CSV files someone has saved again, cut or moved."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import parallel_lri as lri

from support.runs import case, checkpoints, contents, crash, heard
from support.saved_again import OF_ANY_FILE, OF_NUMBERS, WITH_NOTES, save_again, savetxt, without_steps

LINE = case(grid__shape=8, equation__nonlinearity=-0.01, time__end=0.12, output__spectrum_every=6)
NAMES = "diagnostics.csv", "spectra.csv"
WAYS = OF_ANY_FILE | OF_NUMBERS | WITH_NOTES


def assert_same_rows(directory, other):
    ours, theirs = lri.open_run(directory), lri.open_run(other)
    np.testing.assert_equal({name: ours.diagnostics[name] for name in theirs.diagnostics}, theirs.diagnostics)
    np.testing.assert_equal(ours.spectra, theirs.spectra)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for name, end in ("half", 0.12), ("whole", 0.18):
        lri.run(LINE, {"time.end": end, "output.directory": str(folder / name)})
    return folder


@pytest.fixture
def half(samples):
    return shutil.copytree(samples / "half", Path("run"))


@pytest.mark.parametrize("way", WAYS)
def test_files_that_were_saved_again_are_read_and_keep_their_rows(half, samples, way):
    for name in NAMES:
        save_again(half / name, WAYS[way])
    assert_same_rows(half, samples / "half")
    lri.run(LINE, {"time.end": 0.18}, resume=True)
    assert_same_rows(half, samples / "whole")


def test_notes_survive_a_restart(half):
    save_again(path := half / "diagnostics.csv", WITH_NOTES["notes"])
    path.write_bytes(path.read_bytes().replace(b"good", "schön".encode("cp1252")))
    lri.restart(half, {"time.end": 0.15})
    with path.open(encoding="cp1252", newline="") as file:
        assert [row["notes"] for row in csv.DictReader(file)] == ['schön, "so"\nfar', "2", "", "", "", ""]


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text.partition("\n")[2], "line 1 of .* not a heading"),
        (lambda text: text.replace("\n6,", "\nsix,"), "'six' for step"),
        (lambda text: re.sub(r"(?m)^(6,[^,]*,[^,]*,)[^,\n]*", r"\1", text), "'' for (mass|energy)"),
        (lambda text: text.replace("\n", ",mass\n", 1), "'mass' twice"),
        (lambda text: text + text.splitlines(True)[1], "has step 0, time 0.* after step 12"),
        (lambda text: savetxt(text, fmt="%d") + "# the end\n", "after step|has 3 cell"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_and_untouched(half, name, change, cause):
    save_again(half / name, change)
    before = contents(half)
    with pytest.raises(lri.InputError, match=cause):
        lri.restart(half, {"time.end": 0.18})
    assert contents(half) == before


@pytest.mark.parametrize(
    ("name", "change", "missing"),
    [
        ("diagnostics.csv", without_steps(0), "step 0"),
        ("diagnostics.csv", without_steps(3, 6), "2 steps, of which the first is step 3"),
        ("diagnostics.csv", without_steps(12), "step 12"),
        ("diagnostics.csv", lambda text: "", "5 steps, of which the first is step 0"),
        ("spectra.csv", without_steps(6), "step 6"),
        ("spectra.csv", lambda text: "".join(text.splitlines(True)[:-1]), "step 12"),
    ],
)
def test_missing_rows_give_a_warning(half, name, change, missing):
    save_again(half / name, change)
    with heard() as texts:
        lri.restart(half, {"time.end": 0.18})
        results = lri.open_run(half)
        assert results.diagnostics["step"][-1] == 18 and max(results.spectra) == 0.18
    assert [text.rpartition("/")[2] for text in texts] == [f"{name} lacks rows of {missing}"] * 2


def test_a_renamed_column_is_kept_and_told_of(half):
    peaks = lri.open_run(half).diagnostics["max_abs"]
    save_again(half / "diagnostics.csv", lambda text: text.replace("max_abs", "max abs"))
    with pytest.warns(RuntimeWarning, match=r"lacks the column\(s\) max_abs"):
        lri.restart(half, {"time.end": 0.15})
    np.testing.assert_equal(lri.open_run(half).diagnostics["max abs"], [*peaks, np.nan])


def test_a_change_of_the_outputs_or_a_late_start_is_no_gap(half):
    shutil.copy(checkpoints()[-1], "alone.h5")
    late = lri.restart("alone.h5", {"time.end": 0.18}).directory
    lri.restart(late, {"time.end": 0.21})
    assert lri.open_run(late).diagnostics["step"].tolist() == [12, 15, 18, 21]
    lri.restart(half, {"time.end": 0.14, "output.diagnostics_every": 1, "grid.shape": 16})
    lri.restart(half, {"time.end": 0.15})
    results = lri.open_run(half)
    assert results.diagnostics["step"].tolist() == [0, 3, 6, 9, 12, 13, 14, 15]
    assert [len(k) for k, _ in results.spectra.values()] == [5, 5, 5, 9]
    save_again(half / "diagnostics.csv", without_steps(3, 13))
    with pytest.warns(RuntimeWarning, match="2 steps, of which the first is step 3"):
        lri.restart(half, {"time.end": 0.16})
    lri.run(LINE, overwrite=True)
    assert not list(half.glob(".*"))


@pytest.mark.parametrize("step", [4, 7])  # the next use of the file is a sync, or a write
def test_a_file_that_is_moved_away_gets_a_heading_again(step):
    def move(solver):
        if solver.steps == step:
            Path("run/diagnostics.csv").rename("moved.csv")

    with heard() as texts:
        lri.run(LINE, callback=move)
        lri.restart("run", {"time.end": 0.15})
        assert lri.open_run("run").diagnostics["step"].tolist() == [n for n in range(0, 16, 3) if n > step]
    assert "moved or changed during the run" in texts[0] and "the first is step 0" in texts[1]


@pytest.mark.parametrize("way", ["no last newline", "German spreadsheet", "quoted and reversed", "pandas index"])
def test_a_file_that_is_saved_again_during_the_run_keeps_its_meaning(samples, way):
    def save(solver):
        if solver.steps == 7:
            save_again("run/diagnostics.csv", WAYS[way])

    with pytest.warns(RuntimeWarning, match="changed during the run"):
        lri.run(LINE, callback=save)
    assert_same_rows("run", samples / "half")


@pytest.mark.parametrize("cut", ["1", "12,0.1", "12,0.12,\0\0\0", "\0\0\0"])
def test_a_line_that_a_kill_has_cut_is_recovered_from(samples, cut):
    crash(LINE, 11)
    for name in NAMES:
        save_again(Path("run", name), lambda text: text + cut)
    lri.restart("run")
    assert contents("run")[Path(NAMES[0])] == (samples / "half" / NAMES[0]).read_bytes()
    assert_same_rows("run", samples / "half")
