"""What a restart was asked to do outlives a kill before its next checkpoint."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.cli.main import main

from support.ensembles import assert_same_averages, member
from support.runs import Interruption, assert_same_run, case, contents, final, heard

SHORT = {"grid__shape": 16, "time__end": 0.05, "output__snapshot_every": 4, "checkpoint__every": 0}
FURTHER = {"time.end": 0.2}


def killed_restart(changes, step=13, source="run"):
    def callback(solver):
        if solver.steps == step:
            raise Interruption

    with pytest.raises(Interruption):
        lri.restart(source, changes, callback=callback)


def finished_with_a_copy(**changes):
    lri.run(case(**SHORT | changes))
    shutil.copytree("run", "copy")


def state_told(capsys):
    assert main(["info", "run"]) == 0
    return capsys.readouterr().out.splitlines()[-1].split(maxsplit=1)[1]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"time.step": 0.005, "time.scheme": "strang", "time.precision": "mixed", "checkpoint.keep": 1},
        {
            "grid.shape": 24,
            "grid.dealias": 0.7,
            "output.spectrum_every": 2,
            "output.snapshot_every": 3,
            "time.adaptive": 0.1,
        },
    ],
)
def test_a_plain_restart_does_all_that_the_killed_one_was_asked_to(changes, capsys):
    finished_with_a_copy()
    lri.restart("copy", FURTHER | changes)
    killed_restart(FURTHER | changes)
    assert state_told(capsys).startswith("not finished")
    assert lri.restart("run").time == 0.2
    assert_same_run("run", "copy")
    assert state_told(capsys) == "finished"


def test_a_higher_peak_to_stop_at_is_kept():
    lri.run(case(**SHORT | {"time__end": 0.2, "time__stop_at_max_abs": 1e-3}))
    killed_restart({"time.stop_at_max_abs": 1e3})
    assert lri.restart("run").time == 0.2


def test_resume_takes_the_grid_to_which_a_killed_restart_was_moving():
    finished_with_a_copy()
    lri.restart("copy", changes := FURTHER | {"grid.shape": 24})
    killed_restart(changes)
    lri.run("run/case.toml", resume=True)
    assert_same_run("run", "copy")


@pytest.mark.parametrize("step", [6, 13])
def test_going_back_to_the_old_end_restores_the_finished_run(step, capsys):
    finished_with_a_copy()
    killed_restart(FURTHER | {"grid.shape": 12}, step)
    assert lri.restart("run", {"time.end": 0.05}).finished
    assert_same_run("run", "copy")
    assert state_told(capsys) == "finished"
    before = contents("run")
    lri.restart("run")
    assert contents("run") == before


def test_a_finished_run_whose_index_was_cut_short_is_mended():
    finished_with_a_copy()
    (index := Path("run/snapshots/snapshots.xmf")).write_text(index.read_text()[:-99])
    lri.restart("run")
    assert_same_run("run", "copy")


@pytest.mark.parametrize("edit", [("nonlinearity = -0.5", "nonlinearity = 3"), ("[time]", "[time")])
def test_a_case_file_that_was_spoilt_gives_way_to_the_checkpoint(edit):
    finished_with_a_copy()
    lri.restart("copy", FURTHER)
    (path := Path("run/case.toml")).write_text(path.read_text().replace(*edit))
    with pytest.warns(RuntimeWarning, match="the checkpoint's case is used"):
        lri.restart("run", FURTHER)
    assert np.array_equal(final(), final("copy"))


@pytest.mark.parametrize("end", [0.2, 0.05])
def test_an_ensemble_goes_on_or_back_after_a_killed_extension(end):
    finished_with_a_copy(ensemble__members=2)
    lri.restart("copy", {"time.end": end})
    killed_restart(FURTHER, 6)
    with heard() as texts:
        lri.restart("run", None if end == 0.2 else {"time.end": end})
    assert texts == []
    assert_same_run(member(0), member(0, "copy"))
    assert_same_averages("run", "copy")
