"""Another MPI: PyPI's MPICH, which scripts/setup.sh --test installs."""

import signal
import sys
from pathlib import Path

import pytest

import parallel_lri as lri

from support.launch import (
    MPICH,
    PROGRAM,
    PROJECT,
    WITH_MPICH,
    call,
    cli,
    finish,
    message,
    program_after,
    started,
    wait_for,
)
from support.runs import assert_same_run, case_file

pytestmark = pytest.mark.mpich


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


@pytest.mark.parametrize(
    ("ranks", "tests"),
    [
        (2, ["test_interrupts.py", "test_engines.py::test_every_move_in_one_formula"]),
        (
            4,
            [
                "test_engines.py::test_shared_memory_and_messages_give_the_same_bits",
                "test_engines.py::test_messages_arrive_when_their_views_lie_too_far_apart_to_share_a_datatype",
            ],
        ),
    ],
    ids=["slabs", "pencils"],
)
def test_signals_and_exchanges_of_the_mpi_suite(ranks, tests, tmp_path):
    suite = [sys.executable, "-m", "mpi4py", "-m", "pytest", "--only-mpi", "-xq", "-p", "no:cacheprovider"]
    suite += ["-W", "ignore:MPI-IO is not available:RuntimeWarning"]  # MPICH goes with a serial h5py
    env = WITH_MPICH | {"PYTEST_DEBUG_TEMPROOT": str(tmp_path), "PENCILS": "1" * (ranks == 4)}
    out = call([*launch(ranks, suite), *(f"{PROJECT}/tests/mpi/{name}" for name in tests)], env=env, timeout=280).stdout
    assert out.count(" passed") == ranks and "skipped" not in out


def test_another_mpis_launcher_that_tells_only_the_rank_is_found_out():
    # A launcher such as PALS sets none of Open MPI's variables. MPICH would itself object to PMIx's, so they go too.
    hiding = program_after(
        "import os; rank = os.environ['PMIX_RANK']\n"
        "for name in [name for name in os.environ if name.startswith(('OMPI_', 'PMIX_'))]: del os.environ[name]\n"
        "os.environ['PALS_RANKID'] = rank"
    )
    result = cli("run", case_file(time__end=1e6), ranks=2, program=hiding, env=WITH_MPICH, status=2)
    assert "PALS_RANKID=1 started several processes, but MPI sees each one alone" in message(result)
