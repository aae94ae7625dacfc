"""Errors against a fine reference, over a ladder of step sizes."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from math import isfinite, nan
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from ..case import casefile, values
from ..case.casefile import CaseLike, Overrides
from ..case.describe import describe
from ..foundations.collective import on_root, world
from ..foundations.errors import InputError, NumericalError
from ..foundations.units import seconds_text
from ..model.clock import Clock
from ..model.diagnostics import WEIGHTS, norm
from ..model.evolution import Evolution
from ..runs.report import Report
from ..runs.starting import start
from ..schemes import SCHEMES
from ..storage.lock import claimed
from .study import FILES, Point, Study, write_figures, write_tables

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

LEVELS = 5
FINER = 16  # the reference's step against the ladder's smallest
RUNAWAY = 10  # a solution whose L² norm has grown this much has diverged, finite or not


def _solve(evolution: Evolution, u0: np.ndarray, scheme: str, tau: float, end: float) -> float:
    """Leave the solution at `end` in the evolution, and return the seconds that its steps took."""
    evolution.u_hat[...], evolution.scheme, evolution.clock = u0, scheme, Clock(tau)
    evolution.stepper(tau)
    started = perf_counter()
    for _ in evolution.steps(end):
        pass
    seconds = max(evolution.comm.allgather(perf_counter() - started))
    if not norm(evolution.sweep, evolution.u_hat) <= RUNAWAY * norm(evolution.sweep, u0):
        raise evolution.failure("the mass has run away by")
    return seconds


def _require_free(directory: Path, overwrite: bool) -> None:
    existing = [directory / name for name in FILES if (directory / name).exists()]
    if existing and not overwrite:
        raise InputError(f"{directory} already holds a study. Replace it with --overwrite, or choose another --output")


def converge(
    case: CaseLike,
    overrides: Overrides | None = None,
    *,
    schemes: Sequence[str] | None = None,
    steps: Sequence[float | str] | None = None,
    norms: Sequence[float] = (1,),
    weight: str = "paper",
    reference_step: float | str | None = None,
    reference_scheme: str = "lri2",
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
    report, loaded = Report(comm.rank, verbose), on_root(comm, lambda: casefile.load(case, overrides))
    end, scheme_name = loaded.time.end, values.choice(SCHEMES)
    names = dict.fromkeys(values.parse("schemes", values.several(scheme_name), schemes or loaded.time.scheme))
    steps = [loaded.time.step / 2**level for level in range(LEVELS)] if steps is None else steps
    ladder = sorted(set(values.parse("steps", values.several(values.positive), steps)), reverse=True)
    gammas = tuple(dict.fromkeys(values.parse("norms", values.several(values.exponent), norms)))
    weight = values.parse("weight", values.choice(WEIGHTS), weight)
    reference_scheme = values.parse("reference scheme", scheme_name, reference_scheme)
    if not ladder or not gammas or ladder[0] > end:
        raise InputError(f"a study needs a norm, and steps no longer than time.end = {end:g}")
    fine = values.parse(
        "reference step", values.positive, ladder[-1] / FINER if reference_step is None else reference_step
    )
    if 2 * fine > ladder[-1]:
        raise InputError(f"the reference step {fine:g} must be at most half the smallest step, {ladder[-1]:g}")
    Clock(fine).plan(end)

    with ExitStack() as stack:
        folder = None if directory is None else Path(values.path(directory))
        if folder is not None:
            stack.enter_context(claimed(comm, folder))
            on_root(comm, lambda: _require_free(folder, overwrite))
        hungriest = max([*names, reference_scheme], key=lambda name: SCHEMES[name].arrays + SCHEMES[name].tables)
        evolution = start(casefile.load(loaded.tables(), {"time.scheme": hungriest}), comm, spare=2)
        sweep, u0 = evolution.sweep, evolution.u_hat.copy()
        report.table(describe(loaded) | {"time": f"to t = {end:g}", "parallel": str(sweep.decomposition)})

        def errors(scheme: str, tau: float) -> tuple[dict[float, float], float]:
            try:
                seconds = _solve(evolution, u0, scheme, tau, end)
            except NumericalError:
                return dict.fromkeys(gammas, nan), nan
            evolution.u_hat -= reference
            return {gamma: norm(sweep, evolution.u_hat, gamma, weight) for gamma in gammas}, seconds

        report.say(f"Reference: {reference_scheme} with step {fine:g}, checked against step {2 * fine:g}.")
        try:
            _solve(evolution, u0, reference_scheme, fine, end)
        except NumericalError as error:
            raise NumericalError(f"the reference failed, so there is nothing to converge to: {error}") from None
        reference = evolution.u_hat.copy()
        sizes = {gamma: norm(sweep, reference, gamma, weight) for gamma in gammas}
        study = Study([], weight, reference_scheme, fine, sizes, errors(reference_scheme, 2 * fine)[0])
        for scheme in names:
            for tau in ladder:
                found, seconds = errors(scheme, tau)
                study.points.append(Point(scheme, tau, found, seconds, not all(map(isfinite, found.values()))))
                outcome = "diverged" if study.points[-1].diverged else seconds_text(seconds)
                report.say(f"{scheme} with step {tau:g}: {outcome}")
                if folder is not None:  # after every point, so that a job cut short keeps what it paid for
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
