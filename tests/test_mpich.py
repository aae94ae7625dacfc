"""Another MPI: PyPI's MPICH, which scripts/setup.sh --test installs."""

import signal
from pathlib import Path

import pytest

import parallel_lri as lri

from launch import MPICH, PROGRAM, WITH_MPICH, call, finish, program_after, started, wait_for
from runs import assert_same_run, case_file

pytestmark = pytest.mark.skipif(not MPICH.exists(), reason="scripts/setup.sh --test has not installed MPICH")


def launch(ranks, program=PROGRAM):
    return [MPICH / "bin" / "mpiexec", "-n", ranks, *program]


def test_a_run_and_a_restart():
    name = case_file(equation__potential="cos(x)", output__snapshot_every=4)
    naming = program_after("from mpi4py import MPI; assert MPI.get_vendor()[0] == 'MPICH'")
    out = call([*launch(2, naming), "run", name, "--set", "time.end=0.07"], env=WITH_MPICH).stdout
    assert "2 ranks" in out and "through shared memory" in out
    pencils = ["--set", "time.end=0.2", "parallel.process_grid=2x2"]
    call([*launch(4), "restart", "run", *pencils], env=WITH_MPICH | {"PARALLEL_LRI_RANKS_A_NODE": "1"})
    lri.run(name, {"output.directory": "whole"})
    assert_same_run("run", "whole", 1e-12)


def test_a_signal():
    with started([*launch(2), "run", case_file(time__end=1e6, time__step=1e-4)], env=WITH_MPICH) as process:
        wait_for(Path("run/diagnostics.csv").exists)
        process.send_signal(signal.SIGUSR1)
        assert "SIGUSR1 was received" in finish(process, 75).stdout
