"""Starting the program as users do, always with a time-out."""

import os
import signal
import subprocess
import sys
import time
from collections import defaultdict
from contextlib import contextmanager, suppress
from pathlib import Path

PROJECT = Path(__file__).parents[2]
DATA, SUPPORT = PROJECT / "tests" / "data", Path(__file__).parent
PROGRAM = [sys.executable, "-m", "parallel_lri"]
MPICH = Path(sys.prefix, "mpich")
# Our own h5py is linked to the other MPI.
WITH_MPICH = {
    "MPI4PY_LIBMPI": str(MPICH / "lib" / "libmpi.so.12"),
    "PYTHONPATH": os.pathsep.join(filter(None, [str(Path(sys.prefix, "serial-h5py")), os.environ.get("PYTHONPATH")])),
}
uses_mpich = False  # for what the present test starts. The fixture `each_mpi` sets it


def mpirun(ranks):
    launcher = [MPICH / "bin" / "mpiexec"] if uses_mpich else ["mpirun", "--oversubscribe"]
    return [*launcher, "-n", str(ranks)] if ranks else []


def program_after(statements):
    """The command line, run after some statements that stage a fault."""
    return [sys.executable, "-c", f"import sys\n{statements}\nfrom parallel_lri.cli.main import main\nsys.exit(main())"]


def session_members(leader):
    """With their descendants, since MPICH gives each rank a session of its own."""
    members, children = [], defaultdict(list)
    for path in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            state, parent, _, session = (path / "stat").read_text().rpartition(")")[2].split()[:4]
            if state != "Z":
                (members if int(session) == leader else children[int(parent)]).append(int(path.name))
    for member in members:
        members.extend(children[member])
    return members


def kill(process):
    """SIGKILL for a started command and every rank under it."""
    while members := session_members(process.pid):
        for pid in members:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        time.sleep(0.01)


@contextmanager
def started(command, env=None, **options):
    # os.environ, unlike the real environment, lacks what this process's own MPI has set.
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    env = os.environ | (WITH_MPICH if uses_mpich else {}) | (env or {})
    with subprocess.Popen(
        list(map(str, command)), env=env, text=True, start_new_session=True, **streams | options
    ) as process:
        try:
            yield process
        finally:
            kill(process)


def finish(process, status=0, timeout=120):
    out, err = process.communicate(timeout=timeout)
    assert process.returncode == status, f"{out}\n{err}"
    return subprocess.CompletedProcess(process.args, status, out, err)


def call(command, status=0, timeout=120, **options):
    with started(command, **options) as process:
        return finish(process, status, timeout)


def cli(*arguments, ranks=0, program=PROGRAM, **options):
    """With no `ranks`, there is no launcher."""
    return call([*mpirun(ranks), *program, *arguments], **options)


def message(result):
    """The one error line of a command that failed cleanly."""
    assert "Traceback" not in result.stderr
    (line,) = (line for line in result.stderr.splitlines() if line.startswith("error: "))
    return line


def wait_for(condition, timeout=60, pause=0.02):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(pause)
    return result
