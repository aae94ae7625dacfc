"""The batch scripts, on a real SLURM."""

import os
import re
import shutil
import sys
import tempfile
from pathlib import Path

import pytest

import parallel_lri as lri

from launch import PROJECT, call, cli, wait_for
from runs import assert_same_run, case_file, checkpoints, steps_of

pytestmark = pytest.mark.xdist_group("slurm")  # one cluster for all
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


def submit(script, *arguments, minutes=10, ranks=2, directory=None):
    options = [
        f"--ntasks={ranks}",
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
    assert "not finite" in log()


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
