"""`run` and `restart`: each goes to a single run or to an ensemble, as the case or the directory says."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..case import casefile
from ..case.casefile import CaseLike, Overrides
from ..foundations.collective import on_root
from ..foundations.communicators import private
from ..foundations.errors import InputError
from ..foundations.interrupts import HeldSignals
from ..inputs import values
from ..runs.loop import Callback, Outcome
from ..runs.report import Report
from ..runs.session import Session
from ..runs.stopping import Job
from ..schemes import lookup
from ..schemes.lookup import SchemeLike
from ..storage.directory import RunDirectory
from .session import restart_ensemble, run_ensemble

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def run(
    case: CaseLike,
    overrides: Overrides | None = None,
    *,
    resume: bool = False,
    overwrite: bool = False,
    callback: Callback | None = None,
    scheme: SchemeLike | None = None,
    comm: Intracomm | None = None,
    verbose: bool = False,
) -> Outcome:
    """Run a case and write its results, as the command `run` does.

    Args:
        case: The path of a case file, or its sections as nested dictionaries.
        overrides: New values by dotted key, such as {"time.end": 2}. None restores a default.
        resume: Continue from the newest checkpoint in the case's directory, if there is one.
        overwrite: Remove earlier results from that directory.
        callback: A function that gets a `Solver` after each step, on every rank. It may read and set the field.
        scheme: Replaces the case's. It may be a function of your own.
        comm: The MPI communicator, by default all ranks. Each of its ranks must make the same calls.
        verbose: Print what the command prints. Otherwise there are only warnings.

    Returns:
        An object with the `directory`, the `step` and the `time` reached, and whether the run is `finished`.
    """
    with _in_a_program(comm, verbose, callback, scheme) as session:
        return run_case(session, case, overrides, resume, overwrite)


def restart(
    source: str | os.PathLike[str],
    overrides: Overrides | None = None,
    *,
    overwrite: bool = False,
    callback: Callback | None = None,
    scheme: SchemeLike | None = None,
    comm: Intracomm | None = None,
    verbose: bool = False,
) -> Outcome:
    """Continue a run with the case that it has stored, as the command `restart` does.

    Args:
        source: A run directory or a checkpoint.
        overrides: New values by dotted key, such as {"time.end": 2}. None restores a default.
        overwrite: Remove the results that this restart replaces.
        callback: A function that gets a `Solver` after each step, on every rank. It may read and set the field.
        scheme: Replaces the case's. It may be a function of your own.
        comm: The MPI communicator, by default all ranks. Each of its ranks must make the same calls.
        verbose: Print what the command prints. Otherwise there are only warnings.

    Returns:
        An object with the `directory`, the `step` and the `time` reached, and whether the run is `finished`.
    """
    with _in_a_program(comm, verbose, callback, scheme) as session:
        return restart_from(session, source, overrides, overwrite)


@contextmanager
def _in_a_program(
    comm: Intracomm | None, verbose: bool, callback: Callback | None, scheme: SchemeLike | None
) -> Iterator[Session]:
    """A session in which Ctrl-C takes effect between two steps, and on every rank."""
    comm, own = private(comm), None if scheme is None else values.parse("scheme", lookup.scheme, scheme)
    with HeldSignals(comm) as signals:
        job = Job(take_interrupts=signals.deliver, among=signals.among)
        yield Session(comm, Report(comm, verbose), job, callback and partial(signals.call, callback), own)


def run_case(session: Session, given: CaseLike, overrides: Overrides | None, resume: bool, overwrite: bool) -> Outcome:
    if resume and overwrite:
        raise InputError("choose one of resume and overwrite")
    case = on_root(session.comm, lambda: casefile.load(given, session.with_scheme(overrides)))
    if case.ensemble.members:
        return session.stoppable(lambda: run_ensemble(session, case, resume, overwrite))
    return session.stoppable(lambda: session.run(case, resume, overwrite))


def restart_from(
    session: Session, source: str | os.PathLike[str], overrides: Overrides | None, overwrite: bool
) -> Outcome:
    directory = on_root(session.comm, lambda: RunDirectory(Path(values.path(source)).resolve()))
    if on_root(session.comm, lambda: directory.path.is_dir() and directory.is_ensemble()):
        return session.stoppable(lambda: restart_ensemble(session, directory, overrides))
    return session.stoppable(lambda: session.restart(source, overrides, overwrite))
