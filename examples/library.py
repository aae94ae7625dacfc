"""The library in use, alone or under mpirun: first a solver that writes no file, then a run and its results."""

from pathlib import Path

import numpy as np
from mpi4py import MPI

import parallel_lri as lri


def say(text: str) -> None:
    if MPI.COMM_WORLD.rank == 0:
        print(text)


solver = lri.Solver(lri.Grid((64, 64)), step=1e-3, nonlinearity=-1, potential=lambda x, y: abs(np.sin(x)))
solver.set(lambda x, y: np.exp(1j * x) / (2 + np.cos(y)))
solver.advance(0.5)
say(f"H^1 norm at t = {solver.time}: {solver.norm(1):.6f}")  # every rank calls norm, since it sums over all

peaks: list[float] = []
outcome = lri.run(
    Path(__file__).with_name("paper.toml"),
    {"time.end": 0.25, "output.directory": "runs/library"},
    overwrite=True,
    callback=lambda solver: peaks.append(solver.diagnostics()["max_abs"]),
)
mass = lri.open_run(outcome.directory).diagnostics["mass"]
say(f"{outcome.step} steps: max|u| reached {max(peaks):.4f}, and the mass changed by {mass[-1] / mass[0] - 1:.1e}")
