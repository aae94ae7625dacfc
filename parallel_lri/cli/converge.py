"""The command `converge`."""

from __future__ import annotations

from argparse import Namespace

from ..case import casefile
from ..foundations.collective import on_root
from ..studies.convergence import converge
from .launcher import Process
from .parser import listed


def execute(arguments: Namespace, process: Process) -> int:
    comm, overrides = process.join(), casefile.parse_assignments(arguments.set)
    case = on_root(comm, lambda: casefile.load(arguments.case, overrides))
    converge(
        arguments.case,
        overrides,
        schemes=listed(arguments.schemes),
        steps=listed(arguments.steps),
        norms=listed(arguments.norms),
        weight=arguments.weight,
        reference_step=arguments.reference_step,
        reference_scheme=arguments.reference_scheme,
        shapes=arguments.shapes,
        reference_shape=arguments.reference_shape,
        seeds=listed(arguments.seeds),
        exact=arguments.exact,
        tolerance=arguments.tolerance,
        directory=arguments.output or f"{case.output.directory}-convergence",
        overwrite=arguments.overwrite,
        comm=comm,
        verbose=True,
    )
    return 0
