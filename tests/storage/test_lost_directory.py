"""A job writes only to the directory that it locked, whatever happens to that directory's path."""

import os
import shutil
from itertools import count
from pathlib import Path

import pytest

import parallel_lri as lri
from parallel_lri.storage import lock
from parallel_lri.studies import convergence

from support.ensembles import member, roster
from support.launch import call, mpirun, program_after
from support.runs import assert_same_run, case, case_file, contents, crash, heard

LINE = {"grid__shape": 16, "time__end": 0.1, "output__snapshot_every": 4, "checkpoint__keep": 1}
LOST = "writes no more"


def at_step(step, action, of_member=0):
    def callback(solver):
        if solver.steps == step and getattr(solver, "member", of_member) == of_member:
            action()

    return callback


def removed():
    shutil.rmtree("run")


def moved():
    Path("run").rename("moved")


def replaced_by_a_copy():
    moved()
    shutil.copytree("moved", "run")


def taken_by_another_job():
    removed()
    lri.run(case(**LINE, equation__nonlinearity=2))


def unlocked_and_taken():
    Path("run/.lock").unlink()
    lri.run(case(**LINE, equation__nonlinearity=2), overwrite=True)


def everything(directory="run"):
    return Path(directory).exists(), sorted(Path(directory).rglob("*")), contents(directory)


@pytest.mark.parametrize("members", [None, 3])
@pytest.mark.parametrize("fate", [removed, moved, replaced_by_a_copy, taken_by_another_job, unlocked_and_taken])
def test_a_job_leaves_a_path_alone_that_it_has_lost(fate, members):
    left = []
    with pytest.raises(lri.StorageError, match=LOST):
        lri.run(
            case(**LINE, ensemble__members=members), callback=at_step(7, lambda: (fate(), left.append(everything())))
        )
    assert [everything()] == left


def test_a_run_that_was_moved_says_where_to_and_goes_on_there():
    with pytest.raises(lri.StorageError, match=r"run was moved .* are in \S+/moved$"):
        lri.run(case(**LINE), callback=at_step(7, moved))
    assert not list(Path("moved").rglob(".*"))
    lri.restart("moved")
    lri.run(case(**LINE, output__directory="whole"))
    assert_same_run("moved", "whole")


def test_a_pause_just_after_any_check_cannot_lead_a_write_into_another_directory(monkeypatch):
    crash(case(**LINE | {"time__end": 0.04, "checkpoint__every": 3, "parallel__engine": "pfft"}), 4)
    shutil.copytree("run", "other")  # so it has a file of each name that the job will change or remove
    Path("run").rename("before")
    Path("other/.no-checkpoint-yet").touch()
    confirm, expected = lock.Lock.confirm, contents("other")

    def pausing(held):
        confirm(held)
        if next(checks) == pause_at:
            moved()
            Path("other").rename("run")

    monkeypatch.setattr(lock.Lock, "confirm", pausing)
    for pause_at in count():
        shutil.copytree("before", "run")
        checks, cause = count(), None
        try:
            lri.restart("run")
        except lri.StorageError as error:
            cause = str(error)
        if cause is None:
            break
        assert LOST in cause and contents("run") == expected, pause_at
        Path("run").rename("other")
        shutil.rmtree("moved")
    assert pause_at > 20


def test_a_member_whose_directory_is_replaced_fails_alone():
    lri.run(case(**LINE, equation__nonlinearity=2, output__directory="other"))
    expected = contents("other")

    def replace():
        shutil.rmtree(member(1))
        Path("other").rename(member(1))

    with pytest.raises(lri.StorageError, match=f"leave out member 1.*{LOST}"), heard():
        lri.run(case(**LINE, ensemble__members=3), callback=at_step(7, replace, of_member=1))
    assert contents(member(1)) == expected
    assert [row["state"] for row in roster()] == ["finished", "failed", "finished"]


def test_members_keep_no_directory_open():
    lri.run(case(**LINE, ensemble__members=2))
    before = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    lri.restart("run", {"ensemble.members": 12})
    assert len(os.listdir("/proc/self/fd")) == before  # noqa: PTH208


@pytest.mark.parametrize("writing", ["write_tables", "write_figures"])
def test_a_study_leaves_the_directory_alone_that_has_replaced_its_own(monkeypatch, writing):
    def replacing_first(study, folder, write=getattr(convergence, writing)):  # noqa: B008
        moved()
        Path("run").mkdir()
        Path("run/error-step.png").write_text("another study's")
        write(study, folder)

    monkeypatch.setattr(convergence, writing, replacing_first)
    with pytest.raises(lri.StorageError, match=LOST), heard():
        lri.converge(case(grid__shape=16, time__end=0.04), steps=[0.02, 0.01], directory="run")
    assert contents("run") == {Path("error-step.png"): b"another study's"}


@pytest.mark.parametrize("members", [None, 4])
def test_every_rank_stops_with_one_message(members):
    moving = """
import os, parallel_lri.runs.recorder as r
record = r.Recorder.record
def moving(self, last):
    if self._evolution.clock.step == 7 and os.environ["OMPI_COMM_WORLD_RANK"] == "0":
        os.rename("run", "moved")
    record(self, last)
r.Recorder.record = moving"""
    name = case_file(grid__shape=[8, 8], ensemble__members=members, ensemble__ranks=members and 1, time__end=2)
    result = call([*mpirun(2), *program_after(moving), "run", name], status=1, timeout=60)
    assert result.stderr.count("was moved") == 1 and "Traceback" not in result.stderr and not Path("run").exists()
