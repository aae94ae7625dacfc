"""Finding the cheapest scheme and step for a relative error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from math import ceil, floor, inf, log, log10

from ..foundations.errors import InputError, NumericalError
from ..foundations.units import seconds_text
from ..schemes import SCHEMES, Scheme
from ..symbolic.symbols import Symbol
from .orders import Point, ReferenceMeasures
from .study import Study
from .trials import ROUND_OFF, Trials

CANDIDATES = "lri2-merged", "strang", "splitting4", "rk4ip", "lri2"
MOST_STEPS = 1 << 22
QUICKER = 0.9  # of the time in double precision, below which mixed precision is worth its rounding


def able(trials: Trials, schemes: Sequence[Scheme]) -> list[Scheme]:
    """Those that can take the equation, and for which there is room."""
    found = []
    for scheme in schemes:
        try:
            trials.require_able(scheme)
            found.append(scheme)
        except InputError:
            continue
    return found


def at_full_order(schemes: Sequence[Scheme], trials: Trials) -> list[Scheme]:
    return [scheme for scheme in schemes if scheme.on(trials.evolution.grid).order == scheme.order]


@dataclass
class _Racer:
    """A scheme that halves its step until its solution has settled, with the time that it has used so far."""

    scheme: Scheme
    steps: int
    seconds: float = 0.0
    last: Symbol | None = None
    change: float = inf


def _fewest_steps(trials: Trials, own_step: float) -> int:
    """Two runs can agree because both step over a pulse, or both filter the potential away. So a reference takes at
    least the case's own step if anything moves, and otherwise that or one which turns no phase by over a radian."""
    equation, now = trials.evolution.equation, trials.evolution.measure()
    rate = inf if equation.traits.moving else now.largest_potential + now.rates.peak
    return max(3, ceil(trials.end * min(rate, 1 / own_step) / 4))


def settled_reference(
    trials: Trials, own_step: float, gamma: float, tolerance: float, say: Callable[[str], None]
) -> tuple[Symbol, Scheme, float, ReferenceMeasures]:
    """The field, its scheme and step, and its measures.

    A scheme for rough data and one of order 4 halve their steps, with equal time, until one of them has settled.
    """
    e, fourth = trials.evolution, able(trials, at_full_order([SCHEMES["splitting4"], SCHEMES["rk4ip"]], trials))
    racers = [
        _Racer(scheme, min(_fewest_steps(trials, own_step), MOST_STEPS // 8))
        for scheme in (SCHEMES["lri2-merged"], *fourth[:1])
    ]
    while racers:
        racer = min(racers, key=lambda racer: racer.seconds)
        racer.steps = 2 * racer.steps + 1  # with no common factor, two runs cannot meet a drive at the same phases
        if racer.steps > MOST_STEPS:
            racers.remove(racer)
            continue
        try:
            racer.seconds += trials.solve(racer.scheme, tau := trials.end / racer.steps)
        except NumericalError:
            racer.last, racer.seconds = None, 2 * racer.seconds + 1e-4
            continue
        before, racer.last, sizes, round_off = racer.last, trials.kept(), trials.norms(), trials.round_off(tau)
        if before is not None:
            changes, previous = trials.distance(before), racer.change
            racer.change = changes[gamma] / (sizes[gamma] or 1)
            say(f"reference: {racer.scheme.name} changes by {racer.change:.1e} at {racer.steps} steps")
            if racer.change <= tolerance / 5:
                return racer.last, racer.scheme, tau, ReferenceMeasures(sizes, changes, round_off)
            if (
                previous < racer.change < ROUND_OFF[e.problem.backend.precision] * racer.steps / 10
                and racer.change < 1e-3
            ):
                racers.remove(racer)
    raise NumericalError(
        f"no reference settles to a fifth of the tolerance {tolerance:g}: round-off is larger, or the solution is "
        "chaotic or collapses before time.end",
        advice="Ask for a larger tolerance, or an earlier end",
    )


def _rounded_down(step: float) -> float:
    """To three digits, so that the step which is printed is the one that was run."""
    unit = floor(log10(step)) - 2
    return float(f"{floor(step / 10.0**unit * (1 + 1e-12))}e{unit}")


@dataclass
class _Contender:
    """A scheme that halves its step until it is within the tolerance, and the runs that it has made."""

    scheme: Scheme
    points: list[Point] = field(default_factory=list)

    @property
    def seconds(self) -> float:
        """That it has used. A run that diverged was cut short, and counts as a moment for each of its steps."""
        return sum(1e-5 * 2**n if point.diverged else point.seconds for n, point in enumerate(self.points))


class Search:
    """Finds the quickest run whose error is within the tolerance.

    The scheme that has used the least time runs next. So none that converges slowly can hold up the others, and the
    search takes a bounded multiple of the time of the run that it finds.
    """

    def __init__(
        self,
        trials: Trials,
        reference: Symbol,
        study: Study,
        tolerance: float,
        note: Callable[[Point], None],
        stall: Callable[[Scheme, Sequence[Point]], str | None],
    ) -> None:
        """`stall` gives a warning if a scheme's runs converge to something other than the reference."""
        self._stall, self._stalls = stall, list[str]()
        self._trials, self._reference, self._tolerance, self._note = trials, reference, tolerance, note
        self._gamma = gamma = next(iter(study.reference_norms))
        self._allowed = tolerance * study.reference_norms[gamma] - study.reference_errors[gamma]

    def cheapest(self, schemes: Sequence[Scheme]) -> Point:
        contenders, best = [_Contender(scheme) for scheme in schemes], None
        while contenders:
            contender = min(contenders, key=lambda one: one.seconds)
            step = contender.points[-1].step / 2 if contender.points else self._trials.end / 4
            contender.points.append(point := self._attempt(contender.scheme, step))
            if point.errors[self._gamma] <= self._allowed:
                point = self._longest_within(contender)
                best = point if best is None or point.seconds < best.seconds else best
                contenders.remove(contender)
            elif self._is_level(contender) and (warning := self._stall(contender.scheme, contender.points)):
                self._stalls.append(warning)
                contenders.remove(contender)
            contenders = [one for one in contenders if not self._is_beaten(one, best)]
        if best is None and self._stalls:
            raise NumericalError(
                f"none of the schemes reaches the tolerance {self._tolerance:g}", advice=self._stalls[0]
            )
        if best is None:
            raise NumericalError(
                f"none of the schemes reaches the tolerance {self._tolerance:g} within {MOST_STEPS} steps"
            )
        return best

    def in_mixed_precision(self, scheme: Scheme, best: Point, say: Callable[[str], None]) -> Point | None:
        """The best run again, if it is in double precision, and mixed is within the tolerance and clearly quicker."""
        if self._trials.evolution.problem.backend.precision != "double" or self._tolerance < ROUND_OFF["mixed"]:
            return None
        sample = self._trials.errors_in_mixed_precision(scheme, best.step, self._reference)
        point = replace(Point.of(scheme.name, best.step, [sample]), precision="mixed")
        within = point.errors[self._gamma] <= self._allowed
        outcome = f"{seconds_text(point.seconds)}, and within the tolerance" if within else "not within the tolerance"
        say(f"{scheme.name} with step {best.step:g}, in mixed precision: {outcome}")
        return point if within and point.seconds < QUICKER * best.seconds else None

    def _attempt(self, scheme: Scheme, step: float) -> Point:
        step = _rounded_down(step)
        self._note(point := Point.of(scheme.name, step, [self._trials.errors(scheme, step, self._reference)]))
        return point

    def _is_level(self, contender: _Contender) -> bool:
        """Whether two halvings have brought its error no nearer to the tolerance."""
        errors = [point.errors[self._gamma] for point in contender.points[-3:]]
        return len(errors) == 3 and all(abs(a - b) < (b - self._allowed) / 20 for a, b in pairwise(errors))

    def _is_beaten(self, contender: _Contender, best: Point | None) -> bool:
        if not contender.points:
            return False
        last = contender.points[-1]
        if best is not None and (last.seconds > best.seconds or last.step < best.step / 64):
            return True
        return self._steps_needed(contender) >= MOST_STEPS

    def _steps_needed(self, contender: _Contender) -> float:
        """At least. Once three halvings have shown a scheme's order, that foretells the rest."""
        steps, order = (
            self._trials.end / contender.points[-1].step,
            contender.scheme.on(self._trials.evolution.grid).order,
        )
        errors = [point.errors[self._gamma] for point in contender.points[-4:]]
        steady = order and len(errors) == 4 and all(abs(a / b / 2**order - 1) < 0.05 for a, b in pairwise(errors))
        return (
            steps * (errors[-1] / self._allowed) ** (1 / order) / 2 if order and steady and self._allowed > 0 else steps
        )

    def _longest_within(self, contender: _Contender) -> Point:
        """Try a step between its last two, by their local order."""
        point, allowed = contender.points[-1], self._allowed
        error, coarse = point.errors[self._gamma], contender.points[-2:][0]
        if coarse is point or coarse.diverged or not 0 < error < 0.8 * allowed:
            return point
        share = log(0.9 * allowed / error) / log(coarse.errors[self._gamma] / error)
        between = self._attempt(contender.scheme, point.step * (coarse.step / point.step) ** share)
        return between if between.errors[self._gamma] <= allowed else point
