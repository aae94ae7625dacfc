"""Errors against a fine reference, over a ladder of step sizes."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from math import isfinite, nan
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING

from ..case import casefile, values
from ..case.casefile import CaseLike, Overrides
from ..case.describe import describe
from ..case.schemes import SchemeLike
from ..case.schemes import scheme as as_scheme
from ..foundations.collective import on_root, world
from ..foundations.errors import InputError, NumericalError
from ..foundations.units import seconds_text
from ..model.budget import Budget
from ..model.clock import Clock
from ..model.control import Control
from ..model.diagnostics import WEIGHTS
from ..model.evolution import Evolution
from ..runs.report import Report
from ..runs.starting import start
from ..schemes import Scheme
from ..storage.lock import claimed
from ..symbolic.symbols import Symbol
from .study import FILES, Point, Study, write_figures, write_tables

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

LEVELS = 5
FINER = 16  # the reference's step against the ladder's smallest


def _solve(evolution: Evolution, u0: Symbol, scheme: Scheme, tau: float, end: float) -> float:
    """Leave the solution at `end` in the evolution, and return the seconds that its steps took."""
    evolution.change(evolution.equation, scheme)
    evolution.compute((evolution.u_hat, u0))
    evolution.clock, evolution.budget = Clock(tau), Budget()
    evolution.forget()
    evolution.prepare(end)
    started = perf_counter()
    for _ in evolution.steps(end):
        pass
    return max(evolution.comm.allgather(perf_counter() - started))


def _require_free(directory: Path, overwrite: bool) -> None:
    existing = [directory / name for name in FILES if (directory / name).exists()]
    if existing and not overwrite:
        raise InputError(f"{directory} already holds a study. Replace it with --overwrite, or choose another --output")


def converge(
    case: CaseLike,
    overrides: Overrides | None = None,
    *,
    schemes: Sequence[SchemeLike] | SchemeLike | None = None,
    steps: Sequence[float | str] | None = None,
    norms: Sequence[float] = (1,),
    weight: str = "paper",
    reference_step: float | str | None = None,
    reference_scheme: SchemeLike = "lri2",
    directory: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    comm: Intracomm | None = None,
    verbose: bool = False,
) -> Study:
    """Measure the errors at the case's end time in the H^γ norms, for each γ in `norms`.

    By default the case's scheme takes its step and four halvings of it, and the reference's step is a
    sixteenth of the smallest. Files are written only if a `directory` is given.
    """
    comm = world(comm)
    report, loaded = Report(comm, verbose), on_root(comm, lambda: casefile.load(case, overrides))
    end = loaded.time.end
    chosen = list(dict.fromkeys(values.parse("schemes", values.several(as_scheme), schemes or loaded.time.scheme)))
    if len({scheme.name for scheme in chosen}) < len(chosen):
        raise InputError("schemes: two of the functions have the same name, so their results could not be told apart")
    steps = [loaded.time.step / 2**level for level in range(LEVELS)] if steps is None else steps
    ladder = sorted(set(values.parse("steps", values.several(values.positive), steps)), reverse=True)
    gammas = tuple(dict.fromkeys(values.parse("norms", values.several(values.exponent), norms)))
    weight = values.parse("weight", values.choice(WEIGHTS), weight)
    best = values.parse("reference scheme", as_scheme, reference_scheme)
    if not ladder or not gammas or ladder[0] > end:
        raise InputError(f"a study needs a norm, and steps no longer than time.end = {end:g}")
    fine = values.parse(
        "reference step", values.positive, ladder[-1] / FINER if reference_step is None else reference_step
    )
    if 2 * fine > ladder[-1]:
        raise InputError(f"the reference step {fine:g} must be at most half the smallest step, {ladder[-1]:g}")
    Clock(fine).plan(end)
    if loaded.equation.forcing:
        raise InputError(
            "equation.forcing draws other noise for another step, so its runs have no common limit to measure"
        )

    with ExitStack() as stack:
        folder = None if directory is None else Path(values.path(directory))
        if folder is not None:
            confirm = stack.enter_context(claimed(comm, folder))
            on_root(comm, lambda: _require_free(folder, overwrite))
        evolution = start(loaded, comm, best, spare=2, say=report.say)
        if evolution.control.adaptive or evolution.control.stop_at_max_abs:
            evolution.notices.append(
                "a study takes fixed steps to time.end: time.adaptive and time.stop_at_max_abs are ignored"
            )
        evolution.control = Control()
        for scheme in chosen:  # a refusal must come before the costly reference
            evolution.require_room(evolution.equation, scheme)
        for notice in evolution.notices:
            report.warn(notice)
        u0 = evolution.copy()
        report.table(
            describe(loaded)
            | evolution.taken
            | {"time": f"to t = {end:g}", "parallel": str(evolution.engine.decomposition)}
        )

        def errors(scheme: Scheme, tau: float) -> tuple[dict[float, float], float]:
            try:
                seconds = _solve(evolution, u0, scheme, tau, end)
            except NumericalError:
                return dict.fromkeys(gammas, nan), nan
            evolution.compute((evolution.u_hat, evolution.u_hat - reference))
            return {gamma: evolution.norm(gamma, weight) for gamma in gammas}, seconds

        report.say(f"Reference: {best.name} with step {fine:g}, checked against step {2 * fine:g}.")
        try:
            _solve(evolution, u0, best, fine, end)
        except NumericalError as error:
            raise NumericalError(f"the reference failed, so there is nothing to converge to: {error}") from None
        reference = evolution.copy()
        sizes = {gamma: evolution.norm(gamma, weight) for gamma in gammas}
        study = Study([], weight, best.name, fine, sizes, errors(best, 2 * fine)[0])
        for scheme in chosen:
            for tau in ladder:
                found, seconds = errors(scheme, tau)
                study.points.append(Point(scheme.name, tau, found, seconds, not all(map(isfinite, found.values()))))
                outcome = "diverged" if study.points[-1].diverged else seconds_text(seconds)
                report.say(f"{scheme.name} with step {tau:g}: {outcome}")
                if folder is not None:  # after every point, so that a job cut short keeps what it paid for
                    on_root(comm, confirm)
                    on_root(comm, lambda: write_tables(study, folder))
        report.say(f"\n{study.table()}")
        if not study.reference_converged and not verbose:
            report.warn("the reference of this study is not converged")
        if folder is not None:
            try:
                on_root(comm, lambda: write_figures(study, folder))
            except InputError as error:
                report.warn(str(error))
            report.say(f"Results are in {folder}")
    return study
