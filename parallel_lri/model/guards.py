"""Noticing that a step does not suit a problem, or that a solution has gone wrong, and saying why."""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import factorial, floor, log, log10

from ..schemes import Scheme
from .diagnostics import Measures

DRIFT = 1e-2
TAIL = 1e-5
# Rough data have a heavy tail from the start, and the peak of data with aligned phases feeds it up to 40-fold.
TAIL_GROWTH = 50
RUNAWAY = 10  # growth of the L² norm that ends a run
WATCH_EVERY = 100  # steps at most, however rare the diagnostics
_NONLINEAR_PHASE = 1  # radians a step; no scheme follows more
_NOISE_GROWTH = 10  # e-foldings of round-off where |V| is largest


@dataclass(frozen=True)
class Baseline:
    """What drifts are measured from: the start, or the last change of grid, field or equation."""

    time: float
    mass: float
    energy: float
    tail: float
    scale: float = 0.0  # the size of the energy's parts, whose sum may be near 0
    peak: float = 0.0

    @classmethod
    def of(cls, time: float, now: Measures) -> "Baseline":
        return cls(time, now.unexplained("mass"), now.unexplained("energy"), now.tail, now.scale, now.row["max_abs"])

    def drifts(self, now: Measures) -> dict[str, float]:
        """What losses and forcing leave unexplained, relative to the largest amount involved."""
        sizes = {"mass": abs(self.mass), "energy": max(self.scale, now.scale)}
        return {
            name: (now.unexplained(name) - getattr(self, name)) / (max([size, *map(abs, now.exchanged(name))]) or 1)
            for name, size in sizes.items()
        }


@dataclass(frozen=True)
class Setting:
    """What decides whether a step is suitable."""

    scheme: Scheme
    tau: float
    duration: float
    lam: float
    ndim: int
    most_potential: float
    moving: bool = False  # a potential that moves does work, so the energy proves nothing

    def _amplifies(self, tau: float) -> bool:
        z, degree = tau * self.most_potential, self.scheme.taylor
        if z > self.scheme.largest_phase:
            return True
        factor = abs(sum((1j * z) ** n / factorial(n) for n in range(degree + 1))) if degree else 1
        return self.duration / tau * log(factor or 1) > _NOISE_GROWTH

    def _suitable_step(self, suits: Callable[[float], bool]) -> str:
        """With a factor of 2 to spare."""
        ladder = (digit * 10.0**n for n in range(floor(log10(self.tau)), -300, -1) for digit in (5, 2, 1))
        return f"time.step = {next((tau for tau in ladder if tau < self.tau and suits(2 * tau)), 0):g}"

    def potential_problem(self) -> str | None:
        if not self._amplifies(self.tau):
            return None
        return (
            f"the step is too large for this potential: step * max|V| = {self.tau * self.most_potential:.3g}, at which "
            f"{self.scheme.name} amplifies whatever lies where |V| is largest. Use "
            f'{self._suitable_step(lambda tau: not self._amplifies(tau))}, or time.scheme = "strang"'
        )

    def problems(self, peak: float) -> dict[str, str]:
        found, rate = {}, abs(self.lam) * peak * peak
        if problem := self.potential_problem():
            found["potential"] = problem
        if self.tau * rate > _NONLINEAR_PHASE:
            found["amplitude"] = (
                f"the step is too large for these data: step * |lambda| * max|u|^2 = {self.tau * rate:.3g}, which "
                f"should be well below 1. Use {self._suitable_step(lambda tau: tau * rate < 0.2)}"
            )
        return found


@dataclass
class Guards:
    """`warn` gets each kind of warning once. It is called on every rank."""

    warn: Callable[[str], None] = lambda text: None
    baseline: Baseline | None = None
    given: dict[str, str] = field(default_factory=dict)
    _highest: float = 0.0

    def _say(self, found: dict[str, str]) -> None:
        for kind, text in found.items():
            if kind not in self.given:
                self.given[kind] = text
                self.warn(text)

    def rebase(self) -> None:
        self.baseline, self._highest = None, 0.0

    def check_step(self, setting: Setting, peak: float) -> None:
        self._say(setting.problems(peak))

    def review(self, setting: Callable[[], Setting], time: float, now: Measures) -> None:
        start = self.baseline = self.baseline or Baseline.of(time, now)
        self._highest = max(self._highest, now.row["max_abs"])
        outgrown, found = now.tail > max(TAIL, TAIL_GROWTH * start.tail), {}
        if outgrown and "tail" not in self.given:
            found["tail"] = (
                f"the solution is outgrowing the grid: at t = {time:.6g} the outer third of the modes holds "
                f"{now.tail:.1e} of the mass, up from {start.tail:.1e}. {self.causes(setting(), grid_first=True)}"
            )
        for name, drift in start.drifts(now).items():
            if abs(drift) > DRIFT and name not in self.given and not (setting().moving and name == "energy"):
                found[name] = f"by t = {time:.6g} the {name} has drifted by {drift:+.2e}. {self.causes(setting())}"
        self._say(found)

    def causes(self, setting: Setting, grid_first: bool = False) -> str:
        """Only those that can apply, the likeliest first."""
        start = self.baseline
        step = f"the step {setting.tau:g} is too large for this solution (try a smaller time.step)"
        grid = "the grid is too coarse (restart from an earlier checkpoint with a finer grid.shape)"
        causes = [grid, step] if grid_first else [step, grid]
        if setting.lam > 0 and setting.ndim > 1 and start is not None:
            soars = start.peak > 0 and self._highest > 2 * start.peak and "amplitude" not in self.given
            collapse = (
                "the solution collapses, as focusing ones can (max|u| then soars at the same time whatever the step)"
            )
            causes.insert(0 if soars else 2, collapse)
        if problem := setting.potential_problem():
            causes.insert(0, problem)
        return f"Likeliest cause: {causes[0]}. Otherwise, {'; or '.join(causes[1:])}"
