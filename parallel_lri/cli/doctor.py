"""Checks of an installation, each by doing the real thing, with the way to mend it."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path

from ..foundations.errors import InputError, LriError
from .launcher import Launcher, Process, StrandedError, srun_flag
from .packages import MEND_FFT, MEND_MPI, REQUIRED, complaint, package_at_fault

_MEND_LAUNCHER = (
    "put first on PATH the mpirun of the MPI that mpi4py uses. As root, Open MPI needs OMPI_ALLOW_RUN_AS_ROOT=1 "
    "and OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1. On a cluster, try this inside a job: srun -n 2 parallel-lri doctor"
)
_MEND_COMPILER = (
    "runs still work, on the slower pfft engine. For the compiled one: pip install --force-reinstall llvmlite"
)
_MEND_HDF5 = "choose a writable directory with free space, and check that `import h5py` works"
_MEND_MPI_IO = (
    "runs still work, writing through rank 0. For parallel writes, load a parallel HDF5 module (on Debian: "
    "apt-get install libhdf5-openmpi-dev) and run scripts/setup.sh. If h5py has MPI and this file system is "
    'at fault, set output.io = "serial"'
)


def _print(verdict: str, name: str, text: str, mend: str = "") -> None:
    print(f"{verdict:<6}{name:<15}{text}" + (f"\n{'':6}To mend it: {mend}." if mend else ""), flush=True)


def _attempt(command: list[str]) -> tuple[int, str, str]:
    # Two ranks must start even on one core.
    crowded = {"OMPI_MCA_rmaps_base_oversubscribe": "1", "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe"}
    with subprocess.Popen(
        command,
        env=crowded | dict(os.environ),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            out, err = process.communicate(timeout=120)
        except subprocess.TimeoutExpired:
            process.terminate()
            return 1, "", "no answer in two minutes"
    lines = [line for line in err.splitlines() if line.strip("- ")] or [f"exit status {process.returncode}"]
    return process.returncode, out, lines[-1] if "Traceback" in err else lines[0]


def execute(arguments: Namespace, process: Process) -> int:
    directory, launcher = arguments.directory, process.launcher
    if arguments.srun_flag:
        print(srun_flag())
        return 0
    if launcher is not None:
        return _examine(directory, launcher)
    # A broken MPI takes its process down with it, so it is first tried in another.
    status, _, cause = _attempt([sys.executable, "-c", "from mpi4py import MPI"])
    if status:
        _print("FAIL", "MPI", cause, MEND_MPI)
        return 1
    cause = "no mpirun or mpiexec on PATH"
    if mpirun := shutil.which("mpirun") or shutil.which("mpiexec"):
        command = [mpirun, "-n", "2", sys.executable, "-m", "parallel_lri", "doctor", f"--directory={directory}"]
        status, out, cause = _attempt(command)
        if out:
            print(out, end="")
            return int(status != 0)
    _print("FAIL", "launcher", cause, _MEND_LAUNCHER)
    _examine(directory, None)
    return 1


def _mpi() -> str:
    Process(launcher=None).join()
    from mpi4py import MPI

    return MPI.Get_library_version().replace("\n", ",").split(",")[0]


def _launcher(launcher: Launcher) -> str:
    from mpi4py import MPI

    launcher.require_joined(MPI.COMM_WORLD.size)
    return f"{launcher.name} joined {MPI.COMM_WORLD.size} rank(s)"


def _packages() -> str:
    for package in REQUIRED:
        import_module(package)
    return f"{', '.join(REQUIRED)} can be imported"


def _transforms(engine: str) -> str:
    import numpy as np
    from mpi4py import MPI

    from ..engines.compiled.jit import obstacle
    from ..evolution.problem import Backend
    from ..evolution.solution import Solution
    from ..foundations.grid import Grid
    from ..library.solver import Solver

    if engine == "compiled" and (cause := obstacle()):
        raise InputError(f"code cannot be generated: {cause}")
    solver = Solver(Grid((16, 12, 7)), step=1, engine=engine, comm=MPI.COMM_SELF)
    solver.set(u := np.random.default_rng(0).normal(size=solver.grid.shape))
    if not (error := abs(solver.gather(fourier=True) - np.fft.fftn(u, norm="forward")).max()) < 1e-14:
        raise InputError(f"a transform is wrong by {error:.1e}")
    details = Solution.on(solver.grid, MPI.COMM_SELF, Backend(engine=engine), ()).engine
    return f"the {engine} engine ({details}) transforms as NumPy does"


def _write(directory: str, mpi_io: bool) -> str:
    import h5py

    from ..foundations.communicators import private
    from ..inputs import values
    from ..storage.sharing import require_locks
    from ..storage.writer import Writer

    if mpi_io and not h5py.get_config().mpi:
        raise InputError("h5py was built without MPI")
    path = Path(values.path(directory))
    if mpi_io:
        require_locks(private(), path)
    Writer(private(), mpi_io).probe(path)
    return f"HDF5 {h5py.version.hdf5_version} wrote and read back a file of {private().size} rank(s) in {path}"


def _examine(directory: str, launcher: Launcher | None) -> int:
    checks: list[tuple[str, Callable[[], str], str]] = [
        ("MPI", _mpi, MEND_MPI),
        *([("launcher", partial(_launcher, launcher), _MEND_LAUNCHER)] if launcher else []),
        ("packages", _packages, "run scripts/setup.sh"),
        ("FFTW", partial(_transforms, "pfft"), MEND_FFT),
        ("compiler", partial(_transforms, "compiled"), _MEND_COMPILER),
        ("HDF5", partial(_write, directory, False), _MEND_HDF5),
        ("parallel HDF5", partial(_write, directory, True), _MEND_MPI_IO),
    ]
    speaker, failed = launcher is None or launcher.rank == 0, False
    for name, check, mend in checks:
        try:
            verdict, text, mend = "ok", check(), ""
        except (LriError, ImportError, OSError, RuntimeError, AttributeError, KeyError, ValueError) as error:
            verdict, text = "warn" if name in ("compiler", "parallel HDF5") else "FAIL", str(error)
            speaker |= isinstance(error, StrandedError)
            if package := package_at_fault(error):
                text, mend = complaint(package, error)
        if speaker:
            _print(verdict, name, text, mend)
        failed |= verdict == "FAIL"
        if verdict == "FAIL" and name != "FFTW":
            break  # the later checks rest on this one
    return int(failed and speaker)
