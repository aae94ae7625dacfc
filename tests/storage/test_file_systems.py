"""File systems that fail, lack locks or are not shared. Sound work stays as it is."""

import fcntl
import os
import re
import signal
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from mpi4py import MPI

import parallel_lri as lri
from parallel_lri.storage import lock, writer

from support.launch import PROGRAM, SUPPORT, call, cli, finish, message, mpirun, program_after, started, wait_for
from support.oracle import noise
from support.runs import assert_same_run, case, case_file, checkpoints, contents, crash

SNAPPING = {"output__snapshot_every": 4}


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """The program, on a file system with a fault."""
    library = tmp_path_factory.mktemp("mock") / "faulty_files.so"
    call(["cc", "-shared", "-fPIC", "-o", library, SUPPORT / "faulty_files.c", "-ldl"])

    def program(fault, path, **options):
        settings = [f"FAULT_{name.upper()}={value}" for name, value in options.items()]
        return ["env", f"LD_PRELOAD={library}", f"FAULT={fault}", f"FAULT_PATH={path}", *settings, *PROGRAM]

    return program


def test_files_that_are_open_in_this_process_just_work():
    lri.run(case(output__directory="whole", **SNAPPING))
    crash(case(**SNAPPING), 13)
    results = lri.open_run("run")
    with h5py.File(results.checkpoints[-1]), xarray.open_dataset(results.snapshots[1]):
        assert results.field().any() and results.snapshot(4).any()
        lri.run(case(initial__kind="file", initial__path=results.checkpoints[-1], output__directory="new"))
        lri.restart("run")
    assert_same_run("run", "whole")


@pytest.mark.parametrize(
    ("path", "rank", "after"),
    [("checkpoints/step_000000010", 1, 0), ("checkpoints/step_000000010", 0, 3), ("snapshots/step_000000004", 0, 0)],
)
def test_a_failed_read_is_no_damage_and_changes_nothing(faulty, path, rank, after):
    crash(case(**SNAPPING), 13)
    before = contents("run")
    text = message(cli("restart", "run", ranks=2, program=faulty("read", path, rank=rank, after=after), status=1))
    assert "Input/output error" in text and "damaged" not in text and "overwrite" not in text
    assert contents("run") == before


def test_checkpoints_on_a_disk_that_is_not_mounted_are_not_taken_for_none():
    crash(case(), 13)
    Path("run/checkpoints").rename("elsewhere")
    Path("run/checkpoints").symlink_to("/not/mounted")
    before = contents("run")
    with pytest.raises(lri.InputError, match=r"cannot read .*checkpoints"):
        lri.run(case(), resume=True)
    assert contents("run") == before


@pytest.mark.parametrize(("fault", "rank", "after"), [("write", 1, 0), ("write", 2, 1), ("sync", 1, 0), ("sync", 0, 0)])
def test_an_input_output_error_in_a_parallel_write_ends_the_job(faulty, fault, rank, after):
    tables = {"grid__shape": [96, 96, 96], "equation__potential": "cos(x)", "output__io": "mpi-io", "time__end": 0.01}
    program = faulty(fault, "checkpoints/", rank=rank, after=after)
    result = cli("run", case_file(**tables), ranks=3, program=program, status=1, timeout=60)
    assert "cannot write" in message(result)
    assert contents("run/checkpoints") == {}


def test_without_locks_romio_gives_way_to_rank_0(faulty):
    romio = {"OMPI_MCA_io": "^ompio", "ROMIO_FSTYPE_FORCE": "nfs:"}
    result = cli("run", case_file(), ranks=2, program=faulty("locks", Path.cwd()), env=romio)
    assert result.stderr.count("the file system has no locks") == 1
    assert lri.open_run("run").diagnostics["time"][-1] == 0.2


@pytest.mark.skipif(os.geteuid() != 0, reason="mounting needs root")
def test_a_directory_that_is_local_to_each_node_is_refused():
    Path("local").mkdir()
    arguments = ["run", case_file(output__directory="local/run")]
    impatient = program_after("from parallel_lri.storage import sharing; sharing.PATIENCE = 0.2")
    apart = ["unshare", "--mount", "bash", "-c", 'mount -t tmpfs none local && exec "$@"', "-"]
    result = call([*mpirun(1), *impatient, *arguments, ":", "-n", "1", *apart, *impatient, *arguments], status=2)
    assert re.search("rank 1 .* local to each node", message(result))
    assert contents("local") == {}


COUNTING = """
import re, sys
from pathlib import Path
import parallel_lri as lri
from mpi4py import MPI

def counted(name):
    return int(re.search(name + r": (\\d+)", Path("/proc/self/io").read_text())[1])

solver = lri.run("case.toml", {"output.directory": "warm", "grid.shape": [8, 8, 8], "initial.kind": "rough"})
before = counted("syscw"), counted("rchar")
lri.run("case.toml")
writes, read = (MPI.COMM_WORLD.allreduce(counted(name) - start) for name, start in zip(("syscw", "rchar"), before))
if MPI.COMM_WORLD.rank == 0:
    print(writes, read)
"""


def test_pencils_write_in_large_pieces_and_read_about_their_share():
    with h5py.File("u.h5", "w") as file:
        file["u"] = u = noise((128, 128, 128))
    pencils = {
        "grid__shape": u.shape,
        "parallel__process_grid": [2, 2],
        "time__end": 0,
        "equation__potential": "cos(x)",
    }
    case_file(initial__kind="file", initial__path="u.h5", **pencils)
    writes, read = map(int, call([*mpirun(4), sys.executable, "-c", COUNTING]).stdout.split())
    assert writes < 200
    assert read < 1.1 * (1 + 1.5) * u.nbytes  # the data, and the checkpoint as it is verified
    np.testing.assert_allclose(lri.open_run("run").field(), u, atol=1e-13)


def test_a_large_file_asks_for_stripes(monkeypatch):
    asked = []
    monkeypatch.setattr(writer, "STRIPE", 1 << 15)
    monkeypatch.setattr(writer, "_stripe", lambda path, n, real=writer._stripe: asked.append(n) or real(path, n))
    part = writer.DatasetPart("u", (8,), float, (slice(0, 8),), np.ones(8).__getitem__)
    for ranks in 1, 3, 64:
        writer._create("a", Path(f"{ranks}.h5"), [part], lambda file: None, ranks)
    assert asked == [3, 4] and h5py.is_hdf5("64.h5") and MPI.Is_initialized()


def test_a_suspended_job_that_lost_its_directory_writes_no_more(monkeypatch):
    local_locks = (
        "import fcntl; fcntl.flock = lambda *_: None\nfrom parallel_lri.storage import lock; lock.HEARTBEAT = 0.1"
    )
    elsewhere = program_after(f"{local_locks}\nimport socket; socket.gethostname = lambda: 'another-node'")
    slowly = {"time__step": 1e-4, "time__end": 1e6, "checkpoint__every": 50}
    with started([*elsewhere, "run", case_file(**slowly)]) as first:
        wait_for(checkpoints)
        first.send_signal(signal.SIGSTOP)
        monkeypatch.setattr(fcntl, "flock", lambda *_: None)
        monkeypatch.setattr(lock, "HEARTBEAT", 0.1)
        end = {"time.end": lri.open_run("run").diagnostics["time"][-1] + 0.002}
        lri.run("case.toml", end, resume=True)
        before = contents("run")
        first.send_signal(signal.SIGCONT)
        assert "another job took over" in message(finish(first, 1))
    assert contents("run") == before
    lri.run("case.toml", end | {"output.directory": "whole"})
    assert_same_run("run", "whole")
