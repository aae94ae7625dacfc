"""Times steps of this tree and of another commit in turns, through the public Solver. It also runs under mpirun."""

import io
import subprocess
import sys
import tarfile
from argparse import ArgumentParser
from importlib import import_module
from math import prod
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from time import perf_counter
from types import ModuleType

from mpi4py import MPI

import parallel_lri

COMM, STEP = MPI.COMM_WORLD, 2.0**-13


def checked_out(commit: str, folder: str) -> ModuleType:
    command = ["git", "-C", str(Path(__file__).parents[1]), "archive", "--prefix=other_lri/", "--end-of-options"]
    archive = subprocess.run([*command, f"{commit}:parallel_lri"], stdout=subprocess.PIPE, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder)
    sys.path.append(folder)
    return import_module("other_lri")


def seconds_a_step(solver: parallel_lri.Solver, steps: int) -> float:
    COMM.Barrier()
    started = perf_counter()
    solver.advance(solver.time + steps * STEP)
    return max(COMM.allgather(perf_counter() - started)) / steps


def main() -> None:
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("shapes", nargs="+", help="such as 256x256x256")
    parser.add_argument("--scheme", default="lri2")
    parser.add_argument("--other-scheme", help="of the other commit's steps; by default the same")
    parser.add_argument("--precision", default="double", help="of this tree's steps; the other's are in double")
    parser.add_argument("--process-grid", type=lambda text: tuple(map(int, text.split("x"))))
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--steps", type=int, help="in a turn; by default 6, or more on a small grid")
    arguments = parser.parse_args()
    options = {"step": STEP, "nonlinearity": -1, "process_grid": arguments.process_grid}
    own_options = options | {"scheme": arguments.scheme, "precision": arguments.precision}
    other_options = options | {"scheme": arguments.other_scheme or arguments.scheme}
    with TemporaryDirectory() as folder:
        other = checked_out(arguments.commit, folder)
        for text in arguments.shapes:
            shape = tuple(map(int, text.split("x")))
            solvers = [
                parallel_lri.Solver(parallel_lri.Grid(shape), **own_options),
                other.Solver(other.Grid(shape), **other_options),
            ]
            for solver in solvers:
                solver.set(lambda *k: (1 + sum(ki * ki for ki in k)) ** -2.5, fourier=True)
                seconds_a_step(solver, 1)
            steps = arguments.steps or max(6, 2_000_000 // prod(shape))
            turns = [[seconds_a_step(solver, steps) for solver in solvers] for _ in range(arguments.repeats)]
            ours, theirs = map(median, zip(*turns, strict=True))
            if COMM.rank == 0:
                gain = median(b / a for a, b in turns)
                print(f"{text}, {COMM.size} rank(s): {ours:.3g} s against {theirs:.3g} s, {gain:.2f} times as fast")


if __name__ == "__main__":
    main()
