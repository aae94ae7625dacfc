"""The commands that run on all ranks: the demo, run, restart, converge and bench."""

from __future__ import annotations

import json
import sys
import time
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..case import casefile, values
from ..foundations.collective import on_root, world
from ..foundations.grid import Grid
from ..runs.report import Report
from ..runs.session import Session
from ..runs.stopping import Job
from ..schemes import SCHEMES
from ..storage.directory import free_name
from .launcher import Launcher

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

STOPPED_EARLY = 75

DEMO: dict[str, Any] = {
    "grid": {"shape": [64, 64, 64]},
    "equation": {"nonlinearity": -1},
    "initial": {"kind": "rough", "regularity": 4},
    "time": {"step": 0.0025, "end": 0.25},
}


def execute(arguments: Namespace, launcher: Launcher | None, started: float, signals: list[int]) -> int:
    comm = world()
    if launcher is not None:
        launcher.require_joined(comm.size)
    if arguments.command == "bench":
        return _bench(arguments, comm)
    overrides = casefile.parse_assignments(getattr(arguments, "set", []))
    if arguments.command == "converge":
        return _converge(arguments, overrides, comm)
    # mpirun gives its ranks a terminal even when its own output goes to a log.
    report = Report(comm.rank, verbose=True, bar=launcher is None and sys.stdout.isatty())
    session = Session(comm, report, Job(started, signals))
    if arguments.command == "restart":
        outcome = session.restart(arguments.source, overrides, arguments.overwrite)
    elif arguments.command == "run":
        outcome = session.run(arguments.case, overrides, arguments.resume, arguments.overwrite)
    else:
        directory = on_root(comm, lambda: free_name(Path(time.strftime("demo-%Y%m%d-%H%M%S"))))
        outcome = session.run(DEMO, {"output.directory": directory}, resume=False, overwrite=False)
        report.say(f"That was the demo. Draw it with `plot {directory}`; its case.toml is a start for your own.")
    return 0 if outcome.finished else STOPPED_EARLY


def _split(words: list[str] | None) -> Any:
    """Lists may be typed with spaces or commas."""
    return words and [item for word in words for item in word.split(",") if item]


def _converge(arguments: Namespace, overrides: dict[str, Any], comm: Intracomm) -> int:
    from ..studies.convergence import converge

    case = on_root(comm, lambda: casefile.load(arguments.case, overrides))
    converge(
        case.tables(),
        schemes=_split(arguments.schemes),
        steps=_split(arguments.steps),
        norms=_split(arguments.norms),
        weight=arguments.weight,
        reference_step=arguments.reference_step,
        reference_scheme=arguments.reference_scheme,
        directory=arguments.output or f"{case.output.directory}-convergence",
        overwrite=arguments.overwrite,
        comm=comm,
        verbose=True,
    )
    return 0


def _bench(arguments: Namespace, comm: Intracomm) -> int:
    from ..studies.bench import bench, summary
    from ..studies.rivals import RIVALS

    def sizes(flag: str, words: list[str]) -> tuple[int, ...]:
        return values.parse(flag, values.shape, "x".join(_split(words)))

    rivals = values.parse("--against", values.several(values.choice([*RIVALS, "none"])), _split(arguments.against))
    result = bench(
        comm,
        Grid(sizes("--shape", arguments.shape)),
        values.parse("--scheme", values.choice(SCHEMES), arguments.scheme),
        [name for name in dict.fromkeys(rivals) if name != "none"],
        values.parse("--repeats", values.positive_count, arguments.repeats),
        arguments.process_grid and sizes("--process-grid", arguments.process_grid),
    )
    if comm.rank == 0:
        print(json.dumps(result) if arguments.json else summary(result))
    return 0
