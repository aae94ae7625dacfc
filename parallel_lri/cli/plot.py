"""The command `plot`. It runs in one process and never starts MPI."""

from argparse import Namespace
from pathlib import Path

from ..analysis.figures import save
from ..analysis.results import Results
from ..analysis.sheet import draw_animation, sheet
from ..case.keys import build, plane
from ..inputs import values
from .launcher import Process


def execute(arguments: Namespace, process: Process) -> int:
    results = Results(arguments.directory)
    cut = arguments.plane and plane("--plane", arguments.plane, build(results.case).grid)
    path = Path(values.path(arguments.output)) if arguments.output else results.directory / "summary.png"
    save(sheet(results, cut), path)
    print(path)
    if arguments.animate:
        draw_animation(results, path.with_suffix(".gif"), cut)
        print(path.with_suffix(".gif"))
    return 0
