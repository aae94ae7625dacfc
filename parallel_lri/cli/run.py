"""The commands `run` and `restart`, and the demo."""

from __future__ import annotations

import sys
import time
from argparse import Namespace
from pathlib import Path
from typing import Any

from ..case import casefile
from ..ensembles.dispatch import restart_from, run_case
from ..foundations.collective import on_root
from ..runs.report import Report
from ..runs.session import Session
from ..runs.stopping import Job
from ..storage.directory import free_name
from .launcher import Process

STOPPED_EARLY = 75

DEMO: dict[str, Any] = {
    "grid": {"shape": [64, 64, 64]},
    "equation": {"nonlinearity": -1},
    "initial": {"kind": "rough", "regularity": 4},
    "time": {"step": 0.0025, "end": 0.25},
}


def execute(arguments: Namespace, process: Process) -> int:
    comm, overrides = process.join(), casefile.parse_assignments(getattr(arguments, "set", []))
    # mpirun gives its ranks a terminal even when its own output goes to a log.
    report = Report(comm, verbose=True, bar=process.launcher is None and sys.stdout.isatty())
    session = Session(comm, report, Job(process.started, process.signals))
    if arguments.command == "restart":
        outcome = restart_from(session, arguments.source, overrides, arguments.overwrite)
    elif arguments.command == "run":
        outcome = run_case(session, arguments.case, overrides, arguments.resume, arguments.overwrite)
    else:
        directory = on_root(comm, lambda: free_name(Path(time.strftime("demo-%Y%m%d-%H%M%S"))))
        outcome = run_case(session, DEMO, {"output.directory": directory}, resume=False, overwrite=False)
        report.say(f"That was the demo. Draw it with `plot {directory}`; its case.toml is a start for your own.")
    return 0 if outcome.finished else STOPPED_EARLY
