"""Ensembles under mpirun: any number of ranks, deadlines, kills and failures."""

import os
import re
import signal
import sys
from pathlib import Path

import numpy as np
import pytest

import parallel_lri as lri

from support.ensembles import LINE, assert_same_averages, member, roster
from support.launch import (
    PROGRAM,
    call,
    cli,
    finish,
    kill,
    message,
    mpirun,
    program_after,
    session_members,
    started,
    wait_for,
)
from support.runs import assert_same_run, case_file, checkpoints

pytestmark = pytest.mark.usefixtures("each_mpi")

# Member 4 never gets past its first checkpoint, so the kill cannot come too late.
STALLED = """
import time
from parallel_lri.storage.directory import RunDirectory
RunDirectory.prune = lambda self, keep, prune=RunDirectory.prune: (
    time.sleep(100) if self.path.name == "0004" else prune(self, keep)
)
"""


def test_stopped_killed_and_resumed_on_other_ranks_it_has_the_bits_of_one_rank():
    output = {"output__diagnostics_every": 100, "output__spectrum_every": 700, "checkpoint__every": 500}
    name = case_file(**LINE | {"time__step": 1e-4, "time__end": 0.12}, **output, ensemble__members=7)
    lri.run(name, {"output.directory": "unbroken"})

    stopped = cli("run", name, "--resume", "--set", "checkpoint.wall_time=0.1", ranks=2, status=75)
    assert stopped.stdout.count("Stopped because checkpoint.wall_time is near") == 1
    assert {row["state"] for row in roster()} == {"unfinished", "not started"}
    assert lri.open_run("run").diagnostics["members"].tolist() in ([1], [2])

    with started([*mpirun(3), *program_after(STALLED), "run", name, "--resume"]) as job:
        wait_for(lambda: checkpoints(member(4)))
        kill(job)
    counts = lri.open_run("run").diagnostics["members"]
    assert counts[0] > counts[-1]

    assert cli("restart", "run", ranks=2).stdout.count("7/7 members") == 1
    assert_same_averages("run", "unbroken")
    for number in range(7):
        assert_same_run(member(number), member(number, "unbroken"))
    assert not list(Path("run").rglob(".*"))


def test_groups_of_ranks_give_the_members_of_one_rank_though_the_count_does_not_divide():
    name = case_file(ensemble__members=3, ensemble__ranks=2, time__end=0.05, output__snapshot_every=4)
    assert "2 at a time, each on 2 ranks; 1 of the 5 ranks idle" in cli("run", name, ranks=5).stdout
    lri.run(name, {"output.directory": "alone"})
    assert_same_run(member(1), member(1, "alone"), 1e-12)
    for column, values in lri.open_run("alone").diagnostics.items():
        np.testing.assert_allclose(lri.open_run("run").diagnostics[column], values, rtol=1e-11, atol=1e-11)


def test_a_signal_to_one_rank_stops_every_group():
    name = case_file(**LINE | {"time__step": 1e-4, "time__end": 1e4}, ensemble__members=5)
    with started([*mpirun(2), *PROGRAM, "run", name]) as job:
        wait_for(lambda: checkpoints(member(0)) and checkpoints(member(1)))
        os.kill(max(session_members(job.pid)), signal.SIGUSR1)
        assert "Stopped because SIGUSR1 was received" in finish(job, 75).stdout
    assert [row["state"] for row in roster()] == ["unfinished"] * 2 + ["not started"] * 3


def test_members_that_blow_up_are_reported_once_and_hang_nobody():
    changes = {"initial__distribution": "gaussian", "equation__nonlinearity": -8, "time__step": 0.02, "time__end": 1}
    name = case_file(**LINE | changes, time__scheme="lri1", ensemble__members=8)
    result = cli("run", name, ranks=2, status=3)
    failed = [int(row["member"]) for row in roster() if row["state"] == "failed"]
    assert 1 < len(failed) < 8 and f"{len(failed)} of 8 members failed" in message(result)
    assert len(re.findall("failed, and is left out", result.stderr)) == 1
    assert (lri.open_run("run").diagnostics["members"] == 8 - len(failed)).all()


CALLBACK = """
import parallel_lri as lri
from mpi4py import MPI

def callback(solver):
    if (solver.member, solver.steps) == (1, 3):
        raise ZeroDivisionError("mine")

try:
    lri.run("case.toml", callback=callback)
except Exception as error:
    print(MPI.COMM_WORLD.allgather((type(error).__name__, "mine" in str(error))))
"""


def test_an_exception_in_one_members_callback_reaches_every_rank():
    case_file(**LINE | {"time__step": 1e-4, "time__end": 1e4}, ensemble__members=4)
    out = call([*mpirun(2), sys.executable, "-c", CALLBACK], timeout=60).stdout
    assert out.count("[('RuntimeError', True), ('ZeroDivisionError', True)]") == 2


UNSYNCED = """
import errno, os
def faulty(descriptor, sync=os.fsync):
    if os.readlink(f"/proc/self/fd/{descriptor}").endswith("0001/spectra.csv"):
        raise OSError(errno.EIO, "")
    sync(descriptor)
os.fsync = faulty
"""


def test_a_failed_sync_in_another_group_reaches_the_roster():
    path = case_file(**LINE, ensemble__members=4, checkpoint__every=0)
    assert "1 of 4 members failed" in cli("run", path, ranks=2, program=program_after(UNSYNCED), status=1).stderr
    assert [row["state"] for row in roster()] == ["finished", "failed", "finished", "finished"]
    assert Path("run/diagnostics.csv").exists() and set(lri.open_run("run").diagnostics["members"]) == {3}
