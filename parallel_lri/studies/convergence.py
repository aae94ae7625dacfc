"""`converge`: errors over a ladder of steps or of grids, or the cheapest way to a tolerance."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from math import nan, prod
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from ..case import casefile, values
from ..case.casefile import CaseLike, Overrides
from ..case.describe import describe
from ..case.fields import formula_source
from ..case.keys import Case
from ..case.parameters import substituted
from ..case.schemes import SchemeLike
from ..case.schemes import scheme as as_scheme
from ..engines.decomposition import decompose
from ..foundations.collective import on_root, world
from ..foundations.errors import InputError, NumericalError
from ..foundations.grid import times
from ..foundations.units import seconds_text
from ..model.clock import Clock
from ..model.diagnostics import WEIGHTS
from ..model.resampling import carried
from ..runs.report import Report
from ..runs.starting import start
from ..schemes import SCHEMES, Scheme
from ..storage.lock import claimed
from ..symbolic.symbols import Symbol
from . import tolerance as search
from .figures import FIGURES, write_figures
from .study import TABLES, Point, Study, write_tables
from .trials import Errors, Trials

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

LEVELS = 5
FINER = 16  # the reference's step against the ladder's smallest


@dataclass
class _Work:
    """A study under way. `publish` gets it after every run, so that a job cut short keeps what it paid for."""

    comm: Intracomm
    report: Report
    case: Case
    schemes: list[Scheme]
    gammas: tuple[float, ...]
    weight: str
    exact: str | None
    publish: Callable[[Study], None] = lambda study: None
    _references: list[tuple[Errors, Errors]] = field(default_factory=list)
    _samples: dict[Any, list[tuple[Errors, float]]] = field(default_factory=lambda: defaultdict(list))

    def trials(self, case: Case, first: Scheme, spare: int = 2) -> Trials:
        evolution = start(case, self.comm, first, spare, self.report.say)
        if not self._references:
            rows = {"time": f"to t = {case.time.end:g}", "parallel": str(evolution.engine.decomposition)}
            self.report.table(describe(case) | evolution.taken | rows)
            fixed = ["a study takes fixed steps to time.end, so it ignores time.adaptive and time.stop_at_max_abs"]
            for notice in evolution.notices + fixed * bool(case.time.adaptive or case.time.stop_at_max_abs):
                self.report.warn(notice)
        return Trials(evolution, case.time.end, self.gammas, self.weight)

    def reference(self, trials: Trials, scheme: Scheme, step: float, checked: bool) -> Symbol:
        if self.exact is not None:
            reference = trials.kept(formula_source("exact", self.exact, trials.evolution.grid, trials.end))
        else:
            self.report.say(
                f"Reference: {scheme.name} with step {step:g}" + f", checked against step {2 * step:g}" * checked + "."
            )
            try:
                trials.solve(scheme, step)
            except NumericalError as error:
                raise NumericalError(f"the reference failed, so there is nothing to converge to: {error}") from None
            reference = trials.kept()
        sizes, checked = trials.norms(), checked and self.exact is None
        self._references.append(
            (sizes, trials.errors(scheme, 2 * step, reference)[0] if checked else dict.fromkeys(sizes, 0.0))
        )
        return reference

    def study(self, scheme: Scheme, step: float, shape: tuple[int, ...] | None = None) -> Study:
        sizes, changes = (
            {gamma: fmean(pair[n][gamma] for pair in self._references) for gamma in self.gammas} for n in (0, 1)
        )
        points = [Point.of(name, tau, samples, grid) for (name, tau, grid), samples in self._samples.items()]
        name, step = (scheme.name, step) if self.exact is None else ("exact", 0.0)
        return Study(points, self.weight, name, step, sizes, changes, shape, len(self._references))

    def note(self, point: Point) -> None:
        where = f"on {times(point.shape)}" if point.shape else f"with step {point.step:g}"
        self.report.say(f"{point.scheme} {where}: {'diverged' if point.diverged else seconds_text(point.seconds)}")
        self._samples[point.scheme, point.step, point.shape].append((point.errors, point.seconds))

    def in_time(self, case: Case, ladder: Sequence[float], best: Scheme, fine: float) -> Study:
        trials = self.trials(case, best)
        for scheme in self.schemes:  # a refusal must come before the costly reference
            trials.evolution.require_room(trials.evolution.equation, scheme)
        reference = self.reference(trials, best, fine, checked=True)
        for scheme in self.schemes:
            for tau in ladder:
                self.note(Point.of(scheme.name, tau, [trials.errors(scheme, tau, reference)]))
                self.publish(self.study(best, fine))
        return self.study(best, fine)

    def in_space(self, case: Case, shapes: Sequence[tuple[int, ...]], tau: float) -> Study:
        """The reference has the same scheme and step, so that what differs is the error in space."""
        (scheme,), finest = self.schemes, tuple(2 * n if n > 1 else 1 for n in shapes[-1])
        fine = self.trials(_on_grid(case, finest), scheme)
        reference = self.reference(fine, scheme, tau, checked=False)
        for shape in shapes:
            coarse = self.trials(_on_grid(case, shape), scheme, spare=1)
            try:
                seconds = coarse.solve(scheme, tau)
                fine.evolution.set(carried(coarse.evolution, fine.evolution.grid, fine.evolution.machinery))
                sample = fine.distance(reference), seconds
            except NumericalError:
                sample = dict.fromkeys(self.gammas, nan), nan
            self.note(Point.of(scheme.name, tau, [sample], shape))
            self.publish(self.study(scheme, tau, finest))
        return self.study(scheme, tau, finest)

    def to_tolerance(self, tolerance: float, chosen: bool) -> Study:
        trials = self.trials(self.case, best := self.schemes[0], spare=4)
        for scheme in self.schemes * chosen:
            trials.evolution.require_room(trials.evolution.equation, scheme)
        if self.exact is None:
            reference, best, step, *measures = search.settled_reference(
                trials, self.gammas[0], tolerance, self.report.say
            )
            self._references.append((measures[0], measures[1]))
        else:
            reference = self.reference(trials, best, step := 0.0, checked=False)

        def note(point: Point) -> None:
            self.note(point)
            self.publish(self.study(best, step))

        found = search.cheapest(
            trials, search.able(trials, self.schemes), reference, self.study(best, step), tolerance, note
        )
        return replace(self.study(best, step), tolerance=tolerance, cheapest=found)


def _on_grid(case: Case, shape: tuple[int, ...]) -> Case:
    return replace(case, grid=replace(case.grid, shape=shape), parallel=replace(case.parallel, process_grid=None))


def _require_free(directory: Path, overwrite: bool) -> None:
    if not overwrite and any((directory / name).exists() for name in (*TABLES, *FIGURES)):
        raise InputError(f"{directory} already holds a study. Replace it with --overwrite, or choose another --output")


def _for_each_seed(case: Case, seeds: Any) -> list[Case]:
    if seeds is None:
        return [case]
    if case.initial.kind != "random":
        raise InputError('seeds: only initial.kind = "random" has a seed')
    if not (numbers := dict.fromkeys(values.parse("seeds", values.several(values.count), seeds))):
        raise InputError("seeds: give at least one")
    return [replace(case, initial=replace(case.initial, seed=seed)) for seed in numbers]


def _ladder(case: Case, steps: Any, levels: int) -> list[float]:
    steps = [case.time.step / 2**level for level in range(levels)] if steps is None else steps
    ladder = sorted(set(values.parse("steps", values.several(values.positive), steps)), reverse=True)
    if not ladder or ladder[0] > case.time.end:
        raise InputError(f"a study needs steps no longer than time.end = {case.time.end:g}")
    return ladder


def _grids(case: Case, shapes: Any, ranks: int) -> list[tuple[int, ...]]:
    found = [values.parse("shapes", values.shape, shape) for shape in shapes]
    found = sorted({shape * case.grid.ndim if len(shape) == 1 else shape for shape in found}, key=prod)
    if not found or any(len(shape) != case.grid.ndim for shape in found):
        raise InputError(f"shapes: give one or more, each with {case.grid.ndim} size(s) or with one for all axes")
    for shape in found:
        decompose(shape, ranks)
    return found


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
    shapes: Sequence[int | str | Sequence[int]] | None = None,
    seeds: Sequence[int] | None = None,
    exact: str | None = None,
    tolerance: float | str | None = None,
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
    default = loaded.time.scheme if tolerance is None else [SCHEMES[name] for name in search.CANDIDATES]
    chosen = list(dict.fromkeys(values.parse("schemes", values.several(as_scheme), schemes or default)))
    gammas = tuple(dict.fromkeys(values.parse("norms", values.several(values.exponent), norms)))
    if len({scheme.name for scheme in chosen}) < len(chosen):
        raise InputError("schemes: two of the functions have the same name, so their results could not be told apart")
    if not gammas or loaded.time.end == 0:
        raise InputError("a study needs a norm, and a time.end above 0")
    if loaded.equation.forcing:
        raise InputError(
            "equation.forcing draws other noise for another step, so its runs have no common limit to measure"
        )
    if exact is not None:
        formula_source(
            "exact",
            exact := substituted(values.parse("exact", values.formula, exact), loaded.parameters),
            loaded.grid,
            0.0,
        )
    work = _Work(comm, report, loaded, chosen, gammas, values.parse("weight", values.choice(WEIGHTS), weight), exact)
    cases = _for_each_seed(loaded, seeds)

    measure: Callable[[Case], Study]
    if tolerance is not None:
        if (steps, shapes, seeds, reference_step) != (None,) * 4 or len(gammas) > 1:
            raise InputError(
                "a tolerance takes one norm, and no steps, shapes, seeds or reference step: it finds its own"
            )
        if (
            not search.ROUND_OFF[loaded.time.precision]
            <= (bound := values.parse("tolerance", values.positive, tolerance))
            < 1
        ):
            raise InputError(
                f"tolerance: expected a relative error from {search.ROUND_OFF[loaded.time.precision]:g} to below 1"
            )
        measure = lambda _: work.to_tolerance(bound, bool(schemes))  # noqa: E731
    elif shapes is not None:
        grids, ladder = _grids(loaded, shapes, comm.size), _ladder(loaded, steps, 1)
        if len(ladder) > 1 or len(chosen) > 1 or reference_step is not None:
            raise InputError("shapes: a study in space takes one scheme and one step, which its reference shares")
        measure = lambda one: work.in_space(one, grids, ladder[0])  # noqa: E731
    else:
        ladder, best = _ladder(loaded, steps, LEVELS), values.parse("reference scheme", as_scheme, reference_scheme)
        fine = values.parse(
            "reference step", values.positive, ladder[-1] / FINER if reference_step is None else reference_step
        )
        if 2 * fine > ladder[-1]:
            raise InputError(f"the reference step {fine:g} must be at most half the smallest step, {ladder[-1]:g}")
        Clock(fine).plan(loaded.time.end)
        measure = lambda one: work.in_time(one, ladder, best, fine)  # noqa: E731
    return _carried_out(
        work, measure, cases, None if directory is None else Path(values.path(directory)), overwrite, verbose
    )


def _carried_out(
    work: _Work,
    measure: Callable[[Case], Study],
    cases: list[Case],
    folder: Path | None,
    overwrite: bool,
    verbose: bool,
) -> Study:
    comm, report = work.comm, work.report
    with ExitStack() as stack:
        if folder is not None:
            confirm = stack.enter_context(claimed(comm, folder))
            on_root(comm, lambda: _require_free(folder, overwrite))

            def publish(study: Study) -> None:
                on_root(comm, confirm)
                on_root(comm, lambda: write_tables(study, folder))

            work.publish = publish
        *_, study = map(measure, cases)
        work.publish(study)
        if folder is not None:
            try:
                on_root(comm, lambda: write_figures(study, folder))
            except InputError as error:
                report.warn(str(error))
            report.say(f"Results are in {folder}")
    report.say(f"\n{study.table()}")
    if not study.reference_converged and not verbose:
        report.warn("the reference of this study is not converged")
    return study
