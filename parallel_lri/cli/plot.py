"""The command `plot`. It runs in one process and never starts MPI."""

import sys
from argparse import Namespace
from pathlib import Path

from ..analysis.figures import save
from ..analysis.results import Results
from ..analysis.sheet import draw_animation, sheet
from ..case.keys import build, plane
from ..foundations.notices import Notice
from ..inputs import values
from .launcher import Process


def print_warning(notice: Notice) -> None:
    print(f"warning: {notice.text}", file=sys.stderr)


def execute(arguments: Namespace, process: Process) -> int:
    results = Results(arguments.directory, print_warning)
    cut = arguments.plane and plane("--plane", arguments.plane, build(results.case).grid)
    path = Path(values.path(arguments.output)) if arguments.output else results.directory / "summary.png"
    save(sheet(results, cut), path)
    print(path)
    if arguments.animate:
        draw_animation(results, path.with_suffix(".gif"), cut)
        print(path.with_suffix(".gif"))
    return 0
