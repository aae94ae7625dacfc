"""Carrying out a study: in time, in space, or to a tolerance."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from math import nan
from statistics import fmean
from typing import TYPE_CHECKING, Any

from ..case.describe import describe
from ..case.keys import Case
from ..evolution.recording import order_warning
from ..evolution.resampling import carried
from ..foundations.errors import NumericalError
from ..foundations.grid import shape_text
from ..foundations.notices import Notice
from ..foundations.units import seconds_text
from ..inputs.fields import formula_field
from ..runs.report import Report
from ..runs.starting import start
from ..schemes import Scheme
from ..symbolic.symbols import Symbol
from . import tolerance as search
from .orders import Point
from .study import Study
from .trials import Errors, Trials

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass
class Measurement:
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
        set_up = start(case, self.comm, first, spare, self.report.say)
        evolution = set_up.evolution
        if not self._references:
            rows = {"time": f"to t = {case.time.end:g}", "parallel": str(evolution.engine.decomposition)}
            self.report.table(describe(case) | set_up.notes | rows)
            for warning in set_up.warnings:
                self.report.warn(warning)
            if evolution.problem.control.reads_peak:
                self.report.warn(
                    Notice(
                        "fixed steps",
                        "a study takes fixed steps to time.end, so it ignores time.adaptive and time.stop_at_max_abs",
                    )
                )
        return Trials(evolution, case.time.end, self.gammas, self.weight)

    def reference(self, trials: Trials, scheme: Scheme, step: float, checked: bool) -> Symbol:
        if self.exact is not None:
            reference = trials.kept(formula_field("exact", self.exact, trials.evolution.grid, trials.end))
        else:
            self.report.say(
                f"Reference: {scheme.name} with step {step:g}" + f", checked against step {2 * step:g}" * checked + "."
            )
            try:
                trials.solve(scheme, step)
            except NumericalError as error:
                raise error.prefixed("the reference failed, so there is nothing to converge to: ") from None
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
        where = f"on {shape_text(point.shape)}" if point.shape else f"with step {point.step:g}"
        self.report.say(f"{point.scheme} {where}: {'diverged' if point.diverged else seconds_text(point.seconds)}")
        self._samples[point.scheme, point.step, point.shape].append((point.errors, point.seconds))

    def in_time(self, case: Case, ladder: Sequence[float], best: Scheme, fine: float) -> Study:
        trials = self.trials(case, best)
        for scheme in self.schemes:  # a refusal must come before the costly reference
            trials.require_able(scheme)
            if warning := order_warning(scheme, trials.evolution.equation, case.grid):
                self.report.warn(warning)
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
                fine.evolution.set(
                    carried(coarse.evolution.solution, fine.evolution.grid, fine.evolution.problem.backend)
                )
                sample = fine.distance(reference), seconds
            except NumericalError:
                sample = dict.fromkeys(self.gammas, nan), nan
            self.note(Point.of(scheme.name, tau, [sample], shape))
            self.publish(self.study(scheme, tau, finest))
        return self.study(scheme, tau, finest)

    def to_tolerance(self, tolerance: float, chosen: bool) -> Study:
        trials = self.trials(self.case, best := self.schemes[0], spare=4)
        for scheme in self.schemes if chosen else ():
            trials.require_able(scheme)
        schemes = self.schemes if chosen else search.able(trials, search.at_full_order(self.schemes, trials))
        if self.exact is None:
            reference, best, step, *measures = search.settled_reference(
                trials, self.case.time.step, self.gammas[0], tolerance, self.report.say
            )
            self._references.append((measures[0], measures[1]))
        else:
            reference = self.reference(trials, best, step := 0.0, checked=False)

        def note(point: Point) -> None:
            self.note(point)
            self.publish(self.study(best, step))

        seeker = search.Search(trials, reference, self.study(best, step), tolerance, note)
        found = seeker.cheapest(schemes)
        (winner,) = (scheme for scheme in schemes if scheme.name == found.scheme)
        found = seeker.in_mixed_precision(winner, found, self.report.say) or found
        caveat = trials.resonance_beyond_the_end(winner, found.step)
        return replace(self.study(best, step), tolerance=tolerance, cheapest=found, caveat=caveat)


def _on_grid(case: Case, shape: tuple[int, ...]) -> Case:
    return replace(case, grid=replace(case.grid, shape=shape), parallel=replace(case.parallel, process_grid=None))
