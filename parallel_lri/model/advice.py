"""Whether a step suits a problem, which step would, and why a solution may have gone wrong."""

from collections.abc import Callable
from dataclasses import dataclass
from math import factorial, floor, log, log10

from .guards import Alarm, Guards
from .problem import Problem

_NONLINEAR_PHASE = 1  # radians a step; no scheme follows more
_NOISE_GROWTH = 10  # e-foldings of round-off where |V| is largest


@dataclass(frozen=True)
class Adviser:
    """Judges steps of size `tau` over a time `duration`, in a potential of at most that size."""

    problem: Problem
    tau: float
    duration: float
    largest_potential: float

    def _suitable_step(self, suits: Callable[[float], bool]) -> str:
        """A round step that suits with a factor of 2 to spare."""
        ladder = (digit * 10.0**n for n in range(floor(log10(self.tau)), -300, -1) for digit in (5, 2, 1))
        return f"time.step = {next((tau for tau in ladder if tau < self.tau and suits(2 * tau)), 0):g}"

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
            f'{self._suitable_step(lambda tau: not self._amplifies(tau))}, or time.scheme = "strang"'
        )
        return Alarm(text, phase, about_step=True)

    def amplitude_alarm(self, peak: float) -> Alarm | None:
        rate = self.problem.equation.nonlinear_rate(peak)
        if self.problem.control.adaptive or self.tau * rate <= _NONLINEAR_PHASE:
            return None
        text = (
            f"the step is too large for these data: step * |lambda| * max|u|^2 = {self.tau * rate:.3g}, which "
            f"should be well below 1. Use {self._suitable_step(lambda tau: tau * rate < 0.2)}"
        )
        return Alarm(text, self.tau * rate, about_step=True)

    def causes(self, guards: Guards, grid_first: bool = False) -> str:
        """Of a drift or a failure: only those that can apply, the likeliest first."""
        step = f"the step {self.tau:g} is too large for this solution (try a smaller time.step)"
        grid = "the grid is too coarse (restart from an earlier checkpoint with a finer grid.shape)"
        causes, start = [grid, step] if grid_first else [step, grid], guards.baseline
        if self.problem.equation.attracts and self.problem.grid.ndim > 1 and start is not None:
            soars = start.peak > 0 and guards.highest_peak > 2 * start.peak and "amplitude" not in guards.alarms
            collapse = (
                "the solution collapses, as focusing ones can (max|u| then soars at the same time whatever the step)"
            )
            causes.insert(0 if soars else 2, collapse)
        if alarm := self.potential_alarm():
            causes.insert(0, alarm.text)
        return f"Likeliest cause: {causes[0]}. Otherwise, {'; or '.join(causes[1:])}"
