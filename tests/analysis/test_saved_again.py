"""`open_run`, `info`, `plot` and the averages, on CSV files that someone has saved again."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.cli.main import main

from support.ensembles import member
from support.runs import case, contents
from support.saved_again import OF_ANY_FILE, OF_NUMBERS, WITH_NOTES, by_line, save_again, without_steps

NAMES = "diagnostics.csv", "spectra.csv"
WAYS = OF_ANY_FILE | OF_NUMBERS | WITH_NOTES


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample") / "run"
    changes = {"grid__shape": 8, "equation__nonlinearity": -0.01, "time__end": 0.1}
    lri.run(case(**changes, ensemble__members=2, output__directory=str(folder)))
    return folder


@pytest.fixture(autouse=True)
def copy(in_scratch_directory, sample):
    shutil.copytree(sample, "run")


def assert_same_averages(sample):
    ours, theirs = lri.open_run("run"), lri.open_run(sample)
    np.testing.assert_equal({name: ours.diagnostics[name] for name in theirs.diagnostics}, theirs.diagnostics)
    np.testing.assert_equal(ours.spectra_of("mass_error"), theirs.spectra_of("mass_error"))


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("folder", [Path("run"), member(0)])
def test_averages_and_members_that_were_saved_again_give_the_same_averages(sample, folder, way):
    for name in NAMES:
        save_again(folder / name, WAYS[way])
    assert_same_averages(sample)
    if folder == member(0) or way not in WITH_NOTES:
        lri.restart("run")
        assert_same_averages(sample)


@pytest.mark.parametrize("way", OF_ANY_FILE | WITH_NOTES)
def test_a_roster_that_was_saved_again_tells_the_same_failures(way):
    save_again("run/members.csv", lambda text: WAYS[way](text.replace("1,finished,10,0.1,", "1,failed,1,0.1,no disk")))
    assert lri.open_run("run").failures == {1: "no disk"}


@pytest.mark.parametrize(
    ("name", "change", "cause"),
    [
        ("members.csv", WITH_NOTES["notes"], "gained the column 'notes'"),
        ("members/0001/diagnostics.csv", lambda text: text.replace("\n3,", "\nx,"), "line 3 .* 'x' for step"),
        ("members/0001/spectra.csv", without_steps(7), "0001/spectra.csv lacks rows of step 7"),
    ],
)
def test_a_restart_neither_erases_notes_nor_averages_over_a_gap(name, change, cause):
    save_again(Path("run", name), change)
    before = contents("run")
    with pytest.raises(lri.InputError, match=cause):
        lri.restart("run", {"time.end": 0.2})
    assert contents("run") == before


@pytest.mark.parametrize(
    ("name", "change", "status", "text"),
    [
        ("members.csv", lambda text: text.replace("finished", "done"), 2, "has the state 'done'"),
        ("members.csv", without_steps(1), 0, "lacks the rows of 1 member(s), from member 1"),
        ("diagnostics.csv", without_steps(3), 0, "lacks rows of step 3"),
        ("spectra.csv", lambda text: "My run\n" + text, 2, "is 'My run', and not a heading"),
        ("members/0000/spectra.csv", without_steps(10), 0, "lacks rows of step 10"),
    ],
)
def test_info_names_the_cause_once(capsys, name, change, status, text):
    save_again(path := Path("run", name), change)
    assert main(["info", str(path.parent)]) == status
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: " if status else "warning: ") and text in line


def test_a_gap_in_a_member_is_told_while_there_are_no_averages():
    Path("run/diagnostics.csv").unlink()
    save_again(member(1) / "diagnostics.csv", without_steps(3))
    with pytest.warns(RuntimeWarning, match=r"0001/diagnostics\.csv lacks rows of step 3"):
        assert len(lri.open_run("run").diagnostics["step"]) == 5


def test_a_last_line_that_nothing_shows_to_be_whole_is_told_of():
    shutil.rmtree(member(0) / "checkpoints")
    save_again(member(0) / "diagnostics.csv", str.rstrip)
    with pytest.warns(RuntimeWarning, match="has no line end"):
        assert lri.open_run(member(0)).diagnostics["step"].tolist() == [0, 3, 6, 9]


def test_plot_names_a_column_that_it_lacks(capsys):
    save_again(member(0) / "diagnostics.csv", by_line(lambda n, line: line.rpartition(",")[0]))
    assert main(["plot", str(member(0))]) == 2
    assert "lacks the column max_abs" in capsys.readouterr().err
