"""Finding the cheapest scheme and step for a relative error."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import floor, inf, isfinite, log, log10

from ..foundations.errors import InputError, NumericalError
from ..schemes import SCHEMES, Scheme
from ..symbolic.symbols import Symbol
from .orders import Point
from .study import Study
from .trials import Errors, Trials

CANDIDATES = "lri2-merged", "strang", "splitting4", "rk4ip", "lri2"
MOST_STEPS = 1 << 22
ROUND_OFF = {"double": 1e-13, "single": 2e-6}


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


@dataclass
class _Racer:
    """A scheme that halves its step until its solution has settled, with the time that it has used so far."""

    scheme: Scheme
    steps: int = 4
    seconds: float = 0.0
    last: Symbol | None = None
    change: float = inf


def settled_reference(
    trials: Trials, gamma: float, tolerance: float, say: Callable[[str], None]
) -> tuple[Symbol, Scheme, float, Errors, Errors]:
    """The field, its scheme and step, its norms, and its change since twice that step.

    A scheme for rough data and one of order 4 halve their steps, with equal time, until one of them has settled.
    """
    e, fourth = trials.evolution, able(trials, [SCHEMES["splitting4"], SCHEMES["rk4ip"]])
    racers = [_Racer(scheme) for scheme in (SCHEMES["lri2-merged"], *fourth[:1])]
    while racers:
        racer = min(racers, key=lambda racer: racer.seconds)
        racer.steps *= 2
        if racer.steps > MOST_STEPS:
            racers.remove(racer)
            continue
        try:
            racer.seconds += trials.solve(racer.scheme, tau := trials.end / racer.steps)
        except NumericalError:
            racer.last, racer.seconds = None, 2 * racer.seconds + 1e-4
            continue
        before, racer.last, sizes = racer.last, trials.kept(), trials.norms()
        if before is not None:
            changes, previous = trials.distance(before), racer.change
            racer.change = changes[gamma] / (sizes[gamma] or 1)
            say(f"reference: {racer.scheme.name} changes by {racer.change:.1e} at {racer.steps} steps")
            if racer.change <= tolerance / 5:
                return racer.last, racer.scheme, tau, sizes, changes
            if (
                previous < racer.change < ROUND_OFF[e.problem.backend.precision] * racer.steps / 10
                and racer.change < 1e-3
            ):
                racers.remove(racer)
    raise NumericalError(
        f"no reference settles to a fifth of the tolerance {tolerance:g}: round-off is larger, or the solution is "
        "chaotic or collapses before time.end. Ask for a larger tolerance, or an earlier end"
    )


def _rounded_down(step: float) -> float:
    """To three digits, so that the step which is printed is the one that was run."""
    unit = floor(log10(step)) - 2
    return float(f"{floor(step / 10.0**unit * (1 + 1e-12))}e{unit}")


def cheapest(
    trials: Trials,
    schemes: Sequence[Scheme],
    reference: Symbol,
    study: Study,
    tolerance: float,
    note: Callable[[Point], None],
) -> Point:
    gamma = next(iter(study.reference_norms))
    allowed = tolerance * study.reference_norms[gamma] - study.reference_errors[gamma]
    best: Point | None = None

    def attempt(scheme: Scheme, step: float) -> Point:
        note(point := Point.of(scheme.name, step := _rounded_down(step), [trials.errors(scheme, step, reference)]))
        return point

    for scheme in schemes:
        coarse, point = None, attempt(scheme, trials.end / 4)
        while not point.errors[gamma] <= allowed and trials.end / point.step < MOST_STEPS:
            dearer = best is not None and (point.seconds > best.seconds or point.step < best.step / 64)
            if dearer:
                break
            coarse, point = point, attempt(scheme, point.step / 2)
        if not point.errors[gamma] <= allowed:
            continue
        if coarse is not None and isfinite(coarse.errors[gamma]) and 0 < point.errors[gamma] < 0.8 * allowed:
            # Between the last two steps, by their local order.
            share = log(0.9 * allowed / point.errors[gamma]) / log(coarse.errors[gamma] / point.errors[gamma])
            between = attempt(scheme, point.step * (coarse.step / point.step) ** share)
            point = between if between.errors[gamma] <= allowed else point
        best = point if best is None or point.seconds < best.seconds else best
    if best is None:
        raise NumericalError(f"none of the schemes reaches the tolerance {tolerance:g} within {MOST_STEPS} steps")
    return best
