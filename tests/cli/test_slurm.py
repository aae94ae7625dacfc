"""The batch scripts, on a real SLURM."""

import os
import pty
import re
import shlex
import shutil
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import pytest

import parallel_lri as lri

from support.launch import PROGRAM, PROJECT, WITH_MPICH, call, cli, finish, program_after, started, wait_for
from support.runs import assert_same_run, case_file, checkpoints, steps_of

pytestmark = [pytest.mark.slurm, pytest.mark.xdist_group("slurm")]  # one cluster for all
SCRIPT = PROJECT / "scripts" / "local-slurm.sh"


@pytest.fixture(scope="module", autouse=True)
def slurm():
    if os.geteuid() != 0:
        pytest.skip("a local SLURM needs root")
    if not all(
        shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") for name in ("slurmctld", "slurmd", "munged")
    ):
        pytest.skip("SLURM is not installed; run scripts/local-slurm.sh install")
    # Not under pytest's directory: the path of a socket must be short.
    with tempfile.TemporaryDirectory() as state, pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", f"{state}/slurm.conf")
        patch.setenv("PATH", f"{Path(sys.executable).parent}:{os.environ['PATH']}")
        try:
            call([SCRIPT, "start", state])
            yield
        finally:
            call([SCRIPT, "stop", state])


def submit(script, *arguments, minutes=10, ranks=2, directory=None, options=()):
    options = [
        *options,
        *[f"--ntasks={ranks}"] * bool(ranks),
        f"--time={minutes}",
        f"--output={Path.cwd()}/log",
        f"--chdir={directory or Path.cwd()}",
    ]
    return call(["sbatch", "--parsable", *options, PROJECT / script, *arguments]).stdout.strip()


def ended(job):
    """The job's exit status and how often it was requeued."""

    def record():
        text = call(["scontrol", "show", "job", job]).stdout
        return re.search("JobState=(COMPLETED|FAILED|CANCELLED|TIMEOUT)", text) and text

    text = wait_for(record, timeout=150, pause=0.3)
    return int(re.search(r" ExitCode=(\d+)", text)[1]), int(re.search(r"Restarts=(\d+)", text)[1])


def log():
    return Path("log").read_text() if Path("log").exists() else ""


def long_case(**changes):
    return case_file("a case.toml", time__step=1e-4, time__end=1e4, output__diagnostics_every=50, **changes)


def test_a_chain_takes_an_ensemble_in_one_dimension_through_a_requeue():
    name = long_case(grid__shape=32, ensemble__members=3, checkpoint__every=0)
    job = submit("slurm/chain.sbatch", name)
    begun = [Path("run/members", number) for number in ("0000", "0001")]
    wait_for(lambda: all((member / "diagnostics.csv").exists() for member in begun))
    call(["scancel", "--signal=USR1", job])
    step = max(steps_of(wait_for(partial(checkpoints, member)))[0] for member in begun)
    Path(name).write_text(Path(name).read_text().replace("end = 10000.0", f"end = {(step + 100) / 1e4}"))
    assert ended(job) == (0, 1)
    assert re.search("SIGUSR1.*requeueing.*Resuming: 2 unfinished, 1 not started.*3 finished", log(), re.DOTALL)
    assert (lri.open_run("run").diagnostics["members"] == 3).all()


def test_a_chain_is_signalled_requeues_finishes_and_equals_the_unbroken_run():
    name = long_case(checkpoint__every=0, output__spectrum_every=500)
    job = submit("slurm/chain.sbatch", name)
    wait_for(lambda: "step 1/" in log())
    # The running link has read its case. The next one gets an end that it can reach, whatever this machine's speed.
    call(["scancel", "--signal=USR1", job])
    (step,) = steps_of(wait_for(checkpoints))
    Path(name).write_text(Path(name).read_text().replace("end = 10000.0", f"end = {(step + 100) / 1e4}"))
    assert ended(job) == (0, 1)
    assert re.search(rf"SIGUSR1.*requeueing.*Resuming .*\(step {step}\).*Finished.*status 0", log(), re.DOTALL)
    cli("run", name, "--set", "output.directory=whole", ranks=2)
    assert_same_run("run", "whole")


def test_a_chain_ends_on_a_real_failure():
    assert ended(submit("slurm/chain.sbatch", case_file(initial__mass=1e5))) == (3, 0)
    assert "grown 10-fold" in log()


def test_a_cancelled_chain_stays_cancelled():
    job = submit("slurm/chain.sbatch", long_case(checkpoint__every=0))
    wait_for(lambda: "step 1/" in log())
    call(["scancel", job])
    assert ended(job)[1] == 0
    assert "requeueing" not in log()


@pytest.mark.parametrize(("script", "whom"), [("srun.sbatch", []), ("mpirun.sbatch", ["--batch"])])
def test_a_single_job_stops_on_its_signal(script, whom):
    job = submit(f"slurm/{script}", long_case(checkpoint__every=0), "--set", "output.directory=a b")
    wait_for(lambda: "step 1/" in log())
    call(["scancel", "--signal=USR1", *whom, job])
    assert ended(job) == (75, 0)
    assert "2 ranks" in log() and "MPI-IO" in log() and len(checkpoints("a b")) == 1


def test_a_run_learns_its_jobs_end_from_slurm():
    asking = "from parallel_lri.runs.stopping import slurm_seconds_left as left; print(left())"
    assert 240 < float(call(["srun", "--time=5", sys.executable, "-c", asking]).stdout) <= 300


def test_the_scaling_sweep_prints_its_table(monkeypatch):
    monkeypatch.setenv("TIMINGS", str(Path.cwd() / "timings.jsonl"))
    assert ended(submit("slurm/scaling.sbatch", "16x16x16", "1", "4", ranks=4, directory=PROJECT)) == (0, 0)
    assert re.findall(r"^\| (\d) \| (\d x \d) \|", log(), re.MULTILINE) == [
        ("1", "1 x 1"),
        ("4", "4 x 1"),
        ("4", "2 x 2"),
    ]


def test_the_production_example_small(monkeypatch):
    monkeypatch.setenv("SBATCH_MEM_PER_CPU", "0")
    small = ["--set", "grid.shape=16x16x16", "time.end=0.01", f"output.directory={Path.cwd()}/run"]
    assert ended(submit("examples/production.sbatch", *small, directory=PROJECT)) == (0, 0)
    assert lri.open_run("run").snapshot().shape == (16, 16, 1)


def test_a_sweep_has_a_directory_for_each_task_and_its_last_task_requeues_only_itself(monkeypatch):
    monkeypatch.setenv("SWEEP", str(Path.cwd()))
    name = Path(long_case(checkpoint__every=0)).resolve()
    arguments = name, "time.end", "0.001", "1e4"
    job = submit(
        "slurm/sweep.sbatch", *arguments, ranks=1, directory=PROJECT, options=["--array=0-1", "--open-mode=append"]
    )
    assert ended(f"{job}_0") == (0, 0)
    wait_for(Path("time.end=1e4/diagnostics.csv").exists)
    call(["scancel", "--signal=USR1", f"{job}_1"])
    wait_for(lambda: "Resuming" in log())
    call(["scancel", f"{job}_1"])
    assert ended(f"{job}_0") == (0, 0) and log().count("requeueing") == 1
    assert lri.open_run("time.end=0.001").diagnostics["step"][-1] == 10


@pytest.mark.parametrize("script", ["chain", "mpirun"])
def test_tasks_a_node_decide_the_ranks(script):
    assert ended(submit(f"slurm/{script}.sbatch", case_file(), ranks=0, options=["-N1", "--ntasks-per-node=3"])) == (
        0,
        0,
    )
    assert "3 ranks" in log()


def test_a_rank_that_is_late_to_exit_is_not_killed_for_the_others_status_75(monkeypatch):
    # The local SLURM has KillOnBadExit=1.
    late = "import atexit, os, time\natexit.register(time.sleep, 1 if os.environ.get('SLURM_PROCID') == '1' else 0)"
    Path("sitecustomize.py").write_text(late)
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    assert ended(submit("slurm/srun.sbatch", long_case(checkpoint__wall_time=1))) == (75, 0)


@pytest.mark.parametrize("change", ["extended", "suspended"])
def test_a_job_that_has_gained_time_asks_again_before_it_stops(change):
    # A margin that makes the first end near after 20 seconds.
    near = "from parallel_lri.runs import stopping; stopping.REQUEUE_SECONDS = 40"
    with started(
        ["srun", "--mpi=pmix", "--time=1", "--job-name=late", *program_after(near), "run", long_case()]
    ) as process:
        wait_for(Path("run/diagnostics.csv").exists)
        wait_for(checkpoints)
        job = call(["squeue", "-h", "--name=late", "-o", "%A"]).stdout.strip()
        if change == "extended":
            call(["scontrol", "update", f"jobid={job}", "timelimit=30"])
            time.sleep(19)
        else:
            call(["scontrol", "suspend", job])
            time.sleep(12)
            call(["scontrol", "resume", job])
            time.sleep(1)
        call(["scancel", "--signal=USR1", job])
        assert "SIGUSR1 was received" in finish(process, 75).stdout


@pytest.mark.mpich
def test_mpich_starts_under_srun_and_alone_in_an_interactive_step(monkeypatch):
    for name, value in WITH_MPICH.items():
        monkeypatch.setenv(name, value)
    assert ended(submit("slurm/srun.sbatch", case_file())) == (0, 0)
    assert "2 ranks" in log()
    alone = shlex.join([*PROGRAM, "run", "case.toml", "--overwrite"])
    typed = f"if [ $SLURM_PROCID = 0 ]; then {alone} >log; fi; true"
    ours, theirs = pty.openpty()
    with started(["srun", "-n4", "--mpi=pmi2", "--pty", "bash", "-c", typed], stdin=theirs, stdout=theirs) as process:
        finish(process)
    os.close(ours), os.close(theirs)
    assert "1 rank" in log() and "Finished" in log()


def test_the_sites_own_way_to_start_mpi_is_kept(monkeypatch):
    assert cli("doctor", "--srun-flag").stdout == "--mpi=pmix\n"
    with tempfile.TemporaryDirectory() as state:
        try:
            call([SCRIPT, "start", state], env={"MPI_DEFAULT": "pmi2"})
            assert cli("doctor", "--srun-flag", env={"SLURM_CONF": f"{state}/slurm.conf"}).stdout == "--mpi=pmi2\n"
        finally:
            call([SCRIPT, "stop", state])
