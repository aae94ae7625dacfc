"""Faults staged for real, on the command line and under mpirun."""

import fcntl
import os
import random
import re
import signal
import threading
import time
from pathlib import Path

import pytest

import parallel_lri as lri
from parallel_lri.storage import lock
from parallel_lri.storage.files import PARTIAL

from support.launch import PROGRAM, PROJECT, call, cli, finish, kill, message, mpirun, program_after, started, wait_for
from support.runs import assert_same_run, case, case_file, checkpoints, contents, steps_of

ENDLESS = {"time__end": 1e6, "time__step": 1e-4, "checkpoint__every": 0}


def stepping(directory="run"):
    path = Path(directory, "diagnostics.csv")
    return path.exists() and path.read_text().count("\n") > 2


@pytest.mark.parametrize("io", ["mpi-io", "serial"])
def test_sigkill_at_random_moments_and_in_mid_write(io):
    changes = {"grid__shape": [40, 40, 40], "checkpoint__every": 1, "output__snapshot_every": 3, "output__io": io}
    name, rng = case_file(time__step=1e-3, time__end=1e3, **changes), random.Random(0)
    kills = in_mid_write = 0
    while kills < 4 or not in_mid_write:
        kills += 1
        assert kills < 15
        before = checkpoints()
        with started([*mpirun(2), *PROGRAM, "run", name, "--resume"]) as process:
            wait_for(lambda before=before: checkpoints()[-1:] != before[-1:])
            time.sleep(rng.uniform(0, 0.1))
            if kills % 2:
                wait_for(lambda: any(Path("run/checkpoints").glob(f"{PARTIAL}*")), pause=0.0005)
            kill(process)
            assert "damaged" not in process.stderr.read()
        in_mid_write += any(Path("run/checkpoints").glob(f"{PARTIAL}*"))
    end = f"time.end={(steps_of(checkpoints())[-1] + 2) / 1000}"
    cli("run", name, "--resume", "--set", end, ranks=2)
    cli("run", name, "--set", end, "output.directory=whole", "checkpoint.every=0", ranks=2)
    assert_same_run("run", "whole")
    assert not list(Path("run").rglob(".*"))


def assert_stopped_with_a_checkpoint(result, reason):
    (step,) = re.findall(rf"Stopped at .* \(step (\d+) of \d+\) because {reason}", result.stdout)
    assert steps_of(checkpoints()) == [int(step)]


@pytest.mark.parametrize(
    ("launcher", "sent", "received"),
    [
        ([*mpirun(2), *PROGRAM], signal.SIGUSR1, "SIGUSR1"),
        (PROGRAM, signal.SIGTERM, "SIGTERM"),
        (PROGRAM, signal.SIGINT, "SIGINT"),
        ([PROJECT / "scripts" / "run.sh"], signal.SIGINT, "SIGUSR1"),
    ],
    ids=["mpirun", "term", "ctrl-c", "run.sh"],
)
def test_a_signal_stops_at_a_step_with_status_75(launcher, sent, received):
    def with_ctrl_c():  # a shell has its background jobs ignore it
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with started([*launcher, "run", case_file(**ENDLESS)], preexec_fn=with_ctrl_c) as process:
        wait_for(stepping)
        process.send_signal(sent)
        assert_stopped_with_a_checkpoint(finish(process, 75), received)
    end = {"time.end": (steps_of(checkpoints())[-1] + 4) / 1e4}
    lri.restart("run", end)
    lri.run("case.toml", end | {"output.directory": "whole"})
    assert_same_run("run", "whole", 1e-12)


@pytest.mark.usefixtures("each_mpi")
def test_a_signal_to_one_rank_stops_all():
    with started([*mpirun(3), *PROGRAM, "run", case_file(**ENDLESS)]) as process:
        wait_for(stepping)
        os.kill(int(Path("run/.lock").read_text().split()[1]), signal.SIGTERM)
        assert_stopped_with_a_checkpoint(finish(process, 75), "SIGTERM")


def test_the_wall_time_stops_a_run():
    result = cli("run", case_file(checkpoint__wall_time="00:00:03", **ENDLESS), ranks=2, status=75)
    assert_stopped_with_a_checkpoint(result, "checkpoint.wall_time is near")


def test_the_end_of_the_slurm_job_stops_a_run():
    result = cli("run", case_file(**ENDLESS), env={"SLURM_JOB_END_TIME": str(int(time.time()) + 11)}, status=75)
    assert_stopped_with_a_checkpoint(result, "the SLURM job's end is near")


@pytest.mark.parametrize(("step_seconds", "write_seconds", "steps"), [(10, 0, 8), (10, 9, 5), (30, 0, 2)])
def test_the_margin_follows_the_measured_times(monkeypatch, step_seconds, write_seconds, steps):
    from parallel_lri.case.keys import Checkpoints
    from parallel_lri.foundations.communicators import private
    from parallel_lri.runs import stopping

    now = taken = 0
    monkeypatch.setattr(stopping.time, "monotonic", lambda: now)
    limit = stopping.Stopping(private(), Checkpoints(wall_time=100 - write_seconds), stopping.Job(0))
    limit.wrote(write_seconds)
    while taken == 0 or limit.decide()[1] is None:
        now, taken = now + step_seconds, taken + 1
    assert taken == steps


def test_two_jobs_cannot_share_a_directory():
    with started([*PROGRAM, "run", case_file(**ENDLESS)]) as first:
        wait_for(stepping)
        for second in ["run", "case.toml", "--overwrite"], ["restart", "run"]:
            assert f"another job (process {first.pid} " in message(cli(*second, ranks=2, status=2))
        first.terminate()
        finish(first, 75)


def test_where_the_kernel_cannot_lock_a_heartbeat_tells_a_live_job_from_a_dead_one(monkeypatch):
    def unsupported(*_):
        raise OSError(38, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    monkeypatch.setattr(lock, "HEARTBEAT", 0.05)
    Path("run").mkdir()
    holder = lock.Lock(Path("run"))
    with pytest.raises(lri.InputError, match="another job"):
        lri.run(case())
    holder.release()
    Path("run/.lock").write_text("another-node 1234 7")
    assert lri.run(case()).finished
    assert threading.active_count() == 1


def test_a_launcher_of_another_mpi_is_noticed_before_writing():
    results = [
        cli("run", case_file(), env={"PMI_SIZE": "2", "PMI_RANK": str(rank)}, status=status)
        for rank, status in ((0, 2), (1, 0))
    ]
    assert "started 2 processes, but MPI sees each one alone" in message(results[0])
    assert results[1].stdout + results[1].stderr == ""
    assert not Path("run").exists()


@pytest.mark.parametrize("failing", ["[0]", "[2]", "[0, 1, 2]"])
def test_an_exception_on_any_rank_ends_the_job_with_one_report(failing):
    sabotage = (
        "from mpi4py import MPI; from parallel_lri.evolution.stepping import Stepper\n"
        f"if MPI.COMM_WORLD.rank in {failing}: Stepper.__call__ = lambda *_: 1 / 0"
    )
    result = cli("run", case_file(), ranks=3, program=program_after(sabotage), status=1)
    assert result.stderr.count("ZeroDivisionError") == 1


def test_an_unwritable_directory_is_refused():
    Path("locked").mkdir(0o500)
    # Root ignores permissions, unless it gives up that power.
    plain = ["setpriv", "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    for directory in "locked", "locked/run":
        command = [*plain, *mpirun(2), *PROGRAM, "run", case_file(output__directory=directory)]
        assert re.search(r"cannot write in the directory .*Permission denied", message(call(command, status=2)))


def on_a_small_disk(size, script):
    """Run a shell script with a real file system of that size at `disk`, seen by it alone."""
    Path("disk").mkdir()
    private = ["unshare", "--mount", *["--map-root-user"] * (os.geteuid() != 0), "bash", "-ec"]
    with started([*private, "mount -t tmpfs none disk"]) as process:
        if process.wait(60):
            pytest.skip(f"cannot mount a small file system: {process.stderr.read()}")
    root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    return lambda *command: call(
        [*private, f"mount -t tmpfs -o size={size} none disk; {script}", "-", *command], env=root
    )


# As on a file system with quotas, which does not tell the space left.
BLIND = "from parallel_lri.storage import writer; writer.require_space = lambda *_: False"


@pytest.mark.parametrize("io", ["mpi-io", "serial"])
@pytest.mark.parametrize("program", [PROGRAM, program_after(BLIND)], ids=["foreseen", "in-mid-write"])
def test_a_full_disk_leaves_the_last_checkpoint_intact(io, program):
    name = case_file(grid__shape=[40, 40, 40], output__directory="disk/run", output__io=io)
    run = on_a_small_disk("1600k", '"$@" || echo "status $?"; cp -r disk/run run')
    result = run(*mpirun(3), *program, "run", name)
    assert result.stdout.endswith("status 1\n")
    assert re.search(r"cannot write .*step_000000010.h5", message(result))
    assert list(contents("run/checkpoints")) == [Path("step_000000005.h5")]
    assert lri.restart("run", {"output.io": "auto"}).finished
