"""Carrying out a study: in time, in space, or to a tolerance."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import TYPE_CHECKING, Any

from ..case.describe import describe
from ..case.keys import Case
from ..evolution.clock import Clock
from ..evolution.recording import order_warning
from ..foundations.grid import shape_text
from ..foundations.notices import Notice
from ..foundations.units import seconds_text
from ..runs.report import Report
from ..runs.starting import SetUp, start
from ..schemes import Scheme
from ..symbolic.symbols import Symbol
from . import stalls
from . import tolerance as search
from .common_start import CommonStart, Shape
from .grids import GridReference, GridRun, Grids, doubled, finest, shape_of_check
from .orders import Point, ReferenceMeasures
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
    _references: list[ReferenceMeasures] = field(default_factory=list)  # one for each seed
    _samples: dict[Any, list[tuple[Errors, float]]] = field(default_factory=lambda: defaultdict(list))
    _stalls: dict[str, str] = field(default_factory=dict)
    _drifted: set[Shape] = field(default_factory=set)
    _is_introduced: bool = False

    def trials(self, set_up: SetUp, case: Case) -> Trials:
        if not self._is_introduced:
            self._introduce(set_up, replace(case, grid=set_up.evolution.grid))
        return Trials(set_up.evolution, case.time.end, self.gammas, self.weight)

    def _introduce(self, set_up: SetUp, case: Case) -> None:
        self._is_introduced, evolution = True, set_up.evolution
        rows = {"time": f"to t = {case.time.end:g}", "parallel": str(evolution.engine.decomposition)}
        self.report.table(describe(case) | set_up.notes | rows)
        for warning in set_up.warnings:
            self.report.warn(warning)
        if evolution.problem.control.reads_peak:
            text = "a study takes fixed steps to time.end, so it ignores time.adaptive and time.stop_at_max_abs"
            self.report.warn(Notice("fixed steps", text))

    def reference(self, trials: Trials, scheme: Scheme, step: float) -> Symbol:
        if self.exact is None:
            self.report.say(f"Reference: {scheme.name} with step {step:g}, checked against step {2 * step:g}.")
        trials.solve_reference(scheme, step, self.exact)
        reference, sizes, round_off = trials.kept(), trials.norms(), trials.round_off(step)
        changes = trials.errors(scheme, 2 * step, reference)[0] if self.exact is None else dict.fromkeys(sizes, 0.0)
        self._references.append(ReferenceMeasures(sizes, changes, round_off))
        return reference

    def study(self, scheme: Scheme, step: float) -> Study:
        def mean(name: str) -> Errors:
            return {gamma: fmean(getattr(one, name)[gamma] for one in self._references) for gamma in self.gammas}

        points = [Point.of(name, tau, samples, grid) for (name, tau, grid), samples in self._samples.items()]
        name, step = (scheme.name, step) if self.exact is None else ("exact", 0.0)
        last, seeds = self._references[-1], len(self._references)
        study = Study(points, self.weight, name, step, mean("sizes"), mean("changes"), last.shape, seeds)
        round_off = mean("round_off") if last.shape else {}
        drifted = sorted(self._drifted.intersection(point.shape for point in points))
        return replace(
            study, check_shape=last.check_shape, round_off=round_off, stalls=dict(self._stalls), drifted=drifted
        )

    def note(self, point: Point) -> None:
        where = f"on {shape_text(point.shape)}" if point.shape else f"with step {point.step:g}"
        self.report.say(f"{point.scheme} {where}: {'diverged' if point.diverged else seconds_text(point.seconds)}")
        self._samples[point.scheme, point.step, point.shape].append((point.errors, point.seconds))

    def _stall_check(self, trials: Trials, best: Scheme, reference: Symbol) -> stalls.StallCheck:
        return stalls.StallCheck(trials, best if self.exact is None else None, reference, self._references[-1])

    def _stall(self, check: stalls.StallCheck, scheme: Scheme, points: Sequence[Point]) -> str | None:
        if scheme.name not in self._stalls and (warning := check.warning(scheme, points)):
            self._stalls[scheme.name] = warning
        return self._stalls.get(scheme.name)

    def in_time(self, case: Case, ladder: Sequence[float], best: Scheme, fine: float) -> Study:
        trials = self.trials(start(case, self.comm, best, 3, self.report.say), case)
        for scheme in self.schemes:  # a refusal must come before the costly reference
            trials.require_able(scheme)
            if warning := order_warning(scheme, trials.evolution.equation, case.grid):
                self.report.warn(warning)
        reference = self.reference(trials, best, fine)
        for scheme in self.schemes:
            points = []
            for tau in ladder:
                points.append(Point.of(scheme.name, tau, [trials.errors(scheme, tau, reference)]))
                self.note(points[-1])
                self.publish(self.study(best, fine))
            self._stall(self._stall_check(trials, best, reference), scheme, points)
        return self.study(best, fine)

    def in_space(self, case: Case, shapes: Sequence[Shape], tau: float, given: Shape | None) -> Study:
        """Unless its shape is `given`, the reference is made finer until it serves. A later seed starts from there."""
        (scheme,), say = self.schemes, self.report.say
        shape = given or (self._references and self._references[-1].shape) or doubled(finest(shapes))
        common = CommonStart(case, shape, self.comm, scheme, say)
        grids = Grids(common, lambda *room: self.trials(common.on(*room), case), scheme, tau, self.exact, say)
        reference, runs = grids.reference(shape, shape_of_check(finest(shapes), shape)), []
        self._references.append(reference.measures)
        for shape in shapes:
            runs.append(run := grids.run(shape))
            self._drifted |= common.drifted
            self.note(Point.of(scheme.name, tau, [(reference.errors(run), run.seconds)], shape))
            self.publish(self.study(scheme, tau))
        if given is None:
            reference = self._refined(grids, reference, runs)
        if self.exact is not None and (warning := stalls.against_exact(scheme, reference, runs)):
            self._stalls[scheme.name] = warning
        return self.study(scheme, tau)

    def _refined(self, grids: Grids, reference: GridReference, runs: Sequence[GridRun]) -> GridReference:
        """The errors that were noted for the runs are replaced by those against each finer reference."""
        noted = [self._samples[grids.scheme.name, grids.tau, run.shape] for run in runs]
        steps = Clock(grids.tau).steps_left(self.case.time.end)
        while not reference.measures.serves([samples[-1][0] for samples in noted]):
            if (finer := grids.finer(reference, steps)) is None:
                break
            reference, self._references[-1] = finer, finer.measures
            for samples, run in zip(noted, runs, strict=True):
                samples[-1] = reference.errors(run), run.seconds
            self.publish(self.study(grids.scheme, grids.tau))
        return reference

    def to_tolerance(self, tolerance: float, chosen: bool) -> Study:
        case, best = self.case, self.schemes[0]
        trials = self.trials(start(case, self.comm, best, 4, self.report.say), case)
        for scheme in self.schemes if chosen else ():
            trials.require_able(scheme)
        schemes = self.schemes if chosen else search.able(trials, search.at_full_order(self.schemes, trials))
        if self.exact is None:
            reference, best, step, measures = search.settled_reference(
                trials, case.time.step, self.gammas[0], tolerance, self.report.say
            )
            self._references.append(measures)
        else:
            reference = self.reference(trials, best, step := case.time.step)

        def note(point: Point) -> None:
            self.note(point)
            self.publish(self.study(best, step))

        def stall(scheme: Scheme, points: Sequence[Point]) -> str | None:
            """Steps longer than the case's own may agree because they all miss a pulse."""
            is_resolved = points[-1].step <= case.time.step
            return self._stall(self._stall_check(trials, best, reference), scheme, points) if is_resolved else None

        seeker = search.Search(trials, reference, self.study(best, step), tolerance, note, stall)
        found = seeker.cheapest(schemes)
        (winner,) = (scheme for scheme in schemes if scheme.name == found.scheme)
        found = seeker.in_mixed_precision(winner, found, self.report.say) or found
        caveat = trials.resonance_beyond_the_end(winner, found.step)
        return replace(self.study(best, step), tolerance=tolerance, cheapest=found, caveat=caveat)
