"""Whether a step suits a problem, which step would, and why a solution may have gone wrong."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import factorial, floor, inf, log, log10, pi

from ..engines.precision import SMALLEST_IN_SINGLE
from ..equation.equation import may_collapse
from ..equation.notation import rate_text
from ..evolution.guard_memory import Alarm, Guards
from ..evolution.measures import Measures
from ..evolution.problem import Problem
from ..foundations.notices import Notice
from ..terms.kernel import Kernel
from ..terms.mutual_interaction import MutualInteraction
from ..terms.nonlinearity import Nonlinearity

_NONLINEAR_PHASE = 1  # radians a step; no scheme follows more
_NOISE_GROWTH = 10  # e-foldings of round-off where |V| is largest
_COARSE_BUDGET = (
    "the solution is right, and only its budget is not: that needs step * dispersion and step * dissipation to be "
    "small at the modes that the source drives"
)
ROUNDING = 'rounding in single precision, which grows with the number of steps (use time.precision = "mixed")'
ROUNDING_A_STEP = 1e-7  # relative
_SMALL_ERROR = 1e-3  # relative
_SOME_TAIL = 1e-7  # of the mass
_LEAST_ORDER = 1.25  # of a dispersion's growth with |k|, from which the filters gain


@dataclass(frozen=True)
class Adviser:
    """Judges steps of size `tau` over a time `duration`, in a potential of at most that size."""

    problem: Problem
    tau: float
    duration: float
    largest_potential: float
    also_suits: Callable[[float], bool] = lambda tau: True  # a further test for any step that it advises

    @cached_property
    def fastest_frequency(self) -> float:
        """The largest size of ω's even part, among the modes that the grid keeps."""
        return self.problem.equation.band(self.problem.grid).fastest

    def suitable_step(self, suits: Callable[[float], bool] = lambda tau: True) -> str:
        """A round step that suits with a factor of 2 to spare."""
        ladder = (digit * 10.0**n for n in range(floor(log10(self.tau)), -300, -1) for digit in (5, 2, 1))
        suitable = (tau for tau in ladder if tau < self.tau and suits(2 * tau) and self.also_suits(tau))
        return f"time.step = {next(suitable, 0):g}"

    def _amplifies(self, tau: float) -> bool:
        scheme, z = self.problem.scheme, tau * self.largest_potential
        if z > scheme.largest_phase:
            return True
        factor = abs(sum((1j * z) ** n / factorial(n) for n in range(scheme.taylor + 1)))
        return self.duration / tau * log(factor or 1) > _NOISE_GROWTH

    def potential_alarm(self) -> Alarm | None:
        if not self._amplifies(self.tau):
            return None
        phase = self.tau * self.largest_potential
        text = (
            f"the step is too large for this potential: step * max|V| = {phase:.3g}, at which "
            f"{self.problem.scheme.name} amplifies whatever lies where |V| is largest. Use "
            f'{self.suitable_step(lambda tau: not self._amplifies(tau))}, or time.scheme = "strang"'
        )
        return Alarm(text, phase, about_step=True)

    def amplitude_alarm(self, rate: float) -> Alarm | None:
        """For the nonlinear terms' largest rate."""
        if self.problem.control.adaptive or self.tau * rate <= _NONLINEAR_PHASE:
            return None
        text = (
            f"the step is too large for these data: step * {rate_text(self.problem.equation)} = "
            f"{self.tau * rate:.3g}, which should be well below 1. "
            f"Use {self.suitable_step(lambda tau: tau * rate < 0.2)}"
        )
        return Alarm(text, self.tau * rate, about_step=True)

    def precision_alarm(self, now: Measures, at_the_start: bool) -> Alarm | None:
        """If a component's |u|², or the λ or τλ that multiplies it, is beyond single precision, and matters.

        Without a nonlinear term only the start is judged, since a field may well grow from nothing or decay to it.
        """
        if self.problem.backend.precision == "double" or not now.row["max_abs"]:
            return None
        equation, density, rate = self.problem.equation, now.row["max_abs"] ** 2, now.rates.peak
        sizes = {f"|u{'_' * bool(name)}{name}|^2": now.of_component("max_abs", name) ** 2 for name in now.tails}
        if self.tau * rate > 1e-8:
            sizes |= {"|lambda|": rate / density, "step * |lambda|": self.tau * rate / density}
            sizes |= equation.response.sizes(density)
        elif not (at_the_start and equation.traits.exchanging):
            return None
        for name, size in sizes.items():
            if not SMALLEST_IN_SINGLE <= size <= 1 / SMALLEST_IN_SINGLE:
                text = f"single precision cannot work with {name} = {size:.1e}. Use other units, or double precision"
                return Alarm(text, 1.0, about_step=True)
        return None

    def resonance(self, verb: str) -> str:
        step = self.suitable_step(lambda tau: tau * self.fastest_frequency < 1.5 * pi)  # with that factor of 2, ¾π
        return (
            f"{self.problem.scheme.name} {verb}, since step * dispersion * k^2 reaches "
            f"{self.tau * self.fastest_frequency:.3g} on this grid, and modes grow where that is near a multiple of "
            f"pi. More points would make it worse. Use {step}"
        )

    def _may_resonate(self, guards: Guards) -> bool:
        reaches = self.tau * self.fastest_frequency > pi
        return bool(self.problem.scheme.quadrature) and reaches and guards.mean_rate * self.duration > 1

    @property
    def _may_collapse(self) -> bool:
        return may_collapse(self.problem.equation, self.problem.grid)

    def collapses(self, guards: Guards) -> bool:
        """Whether max|u| soars, in an equation that can collapse and with a step that suited the start."""
        start = guards.baseline.peak if guards.baseline else 0.0
        return self._may_collapse and guards.highest_peak > 2 * start > 0 and "amplitude" not in guards.alarms

    def _step_is_cleared(self, guards: Guards) -> bool:
        """Whether its measured error is too small to explain anything."""
        return guards.step_error is not None and guards.step_error.value * self.duration < _SMALL_ERROR

    def _of_step_and_grid(self, guards: Guards, guard: str | None, tail: float) -> list[str]:
        step = f"the step {self.tau:g} is too large for this solution (try a smaller time.step)"
        grid = "the grid is too coarse (restart from an earlier checkpoint with a finer grid.shape)"
        if self._may_resonate(guards):
            return [self.resonance("resonates"), step]
        grid_first = guard == "resolution" or (self._step_is_cleared(guards) and tail > _SOME_TAIL)
        return [grid, step] if grid_first else [step, grid]

    def causes(self, guards: Guards, guard: str | None = None, tail: float = 0.0) -> str:
        """Of a failure, or of the alarm of that guard: only those that can apply, the likeliest first."""
        causes = self._of_step_and_grid(guards, guard, tail)
        if self._may_collapse and guards.baseline is not None:
            collapse = (
                "the solution collapses, as focusing ones can (max|u| then soars at the same time whatever the step)"
            )
            causes.insert(0 if self.collapses(guards) else 2, collapse)
        if guard == "drift" and "source" in self.problem.equation.traits.demands:
            causes.insert(1, _COARSE_BUDGET)
        if guard == "drift" and self.problem.backend.precision == "single":
            steps = guards.last_close_look - (guards.checked_at or 0)
            causes.insert(0 if steps * ROUNDING_A_STEP > _SMALL_ERROR / 10 else len(causes), ROUNDING)
        if alarm := self.potential_alarm():
            causes.insert(
                0, "the step is too large for this potential, as told" if "potential" in guards.alarms else alarm.text
            )
        if alarm := guards.alarms.get("precision"):
            causes.insert(0, alarm.text)
        if guard and self.problem.scheme.accepts is None:
            causes.insert(0, f"your scheme adds physics of its own (guards.{guard} = false switches this guard off)")
        return f"Likeliest cause: {causes[0]}. Otherwise, {'; or '.join(causes[1:])}"


def poor_scheme_warning(problem: Problem) -> Notice | None:
    """If the equation lacks what the filters gain from: a local nonlinearity beside a strong dispersion."""
    if not problem.scheme.filters or not problem.guards.step or not (cause := _why_filters_lose(problem)):
        return None
    return Notice(
        "poor scheme",
        f"{problem.scheme.name} is a poor scheme for this equation: {cause}, Strang splitting is more accurate for the "
        'same cost, even on rough data. Use time.scheme = "strang"',
    )


def _why_filters_lose(problem: Problem) -> str | None:
    terms, band = problem.equation.by_name, problem.equation.band(problem.grid)
    kernel, local = terms.get(Kernel.spec.name), terms.get(Nonlinearity.spec.name)
    strength = abs(local.extremes()).max() if isinstance(local, Nonlinearity | MutualInteraction) else inf
    if isinstance(kernel, Kernel) and kernel.smooths and strength <= kernel.strength_at_small_scales:
        return "under a kernel that smooths, as gravity does"
    if band.fastest_odd > 2 * band.fastest:
        return "where the odd part of the dispersion is the larger"
    return "where the dispersion grows no faster than |k|" if band.order < _LEAST_ORDER else None
