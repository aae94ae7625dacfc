"""The guards: when they look at an evolution, and what they look for."""

from collections.abc import Callable
from math import isfinite

from ..foundations.errors import NumericalError
from .advice import Adviser
from .diagnostics import Measures
from .evolution import Evolution
from .guards import Alarm, Baseline, Guards

DRIFT = 1e-2
TAIL = 1e-5
# Rough data have a heavy tail from the start, and the peak of data with aligned phases feeds it up to 40-fold.
TAIL_GROWTH = 50
RUNAWAY = 10  # growth of the L² norm that ends a run
LOOK_EVERY = 100  # steps at most, however rare the diagnostics
_PARTING_LOOK_EVERY = 10  # steps at most, for a program that advances a few steps at a time

Warn = Callable[[str], None]


class Watch:
    """Watches an evolution on its way to the time `end`. `warn` gets each warning, on every rank.

    It holds no state of its own: what it remembers is in the evolution's `Guards`.
    """

    def __init__(self, evolution: Evolution, end: float, warn: Warn = lambda text: None) -> None:
        self.evolution, self.end, self._warn = evolution, end, warn

    @property
    def _guards(self) -> Guards:
        return self.evolution.progress.guards

    def _adviser(self) -> Adviser:
        clock, start = self.evolution.clock, self._guards.baseline
        duration = max(self.end, clock.time) - (start.time if start else clock.time)
        return Adviser(self.evolution.problem, clock.tau, duration, self._guards.largest_potential)

    def _tell(self, kind: str, alarm: Alarm | None) -> None:
        if alarm is not None and self._guards.is_news(kind, alarm.size):
            self._guards.alarms[kind] = alarm
            self._warn(alarm.text)

    def failure(self, what: str) -> NumericalError:
        clock = self.evolution.clock
        return NumericalError(
            f"{what} t = {clock.time:.6g} (step {clock.step}). {self._adviser().causes(self._guards)}"
        )

    def require_finite(self, now: Measures) -> None:
        if not now.finite:
            raise self.failure("the solution is not finite at")

    def setting_out(self) -> None:
        """A later end gives round-off more time to grow, even if the step has been checked before."""
        if self._guards.checked_at is not None:
            self._tell("potential", self._adviser().potential_alarm())

    def before_step(self) -> None:
        """Check the scheme and the step, if they, the field or the equation are new."""
        guards = self._guards
        if guards.checked_at is not None:
            return
        now = self.evolution.measure()
        if guards.baseline is None:
            self.look(now)
        guards.largest_potential = now.largest_potential
        self._tell("potential", self._adviser().potential_alarm())
        self._tell("amplitude", self._adviser().amplitude_alarm(now.row["max_abs"]))
        guards.checked_at = self.evolution.clock.step

    def after_step(self, mass: float) -> None:
        """`mass` comes free with each step. Anything more is measured only now and then."""
        progress = self.evolution.progress
        if not isfinite(mass):
            raise self.failure("the solution is not finite at")
        if (start := progress.guards.baseline) and mass > RUNAWAY**2 * abs(start.mass):
            exchanged = (total for column, total in progress.budget.totals.items() if column.startswith("mass"))
            if mass > RUNAWAY**2 * (abs(start.mass) + sum(map(abs, exchanged))) > 0:
                raise self.failure(f"the norm of the solution has grown {RUNAWAY}-fold by")
        if progress.clock.step % LOOK_EVERY == 0:
            self.look(self.evolution.measure())

    def parting(self) -> None:
        """Look at the end of an advance, unless that would take a large share of the time of many short ones."""
        guards, step = self._guards, self.evolution.clock.step
        if guards.checked_at is not None and step > guards.last_look:
            allowed = min(_PARTING_LOOK_EVERY, (step - guards.checked_at) / 4)
            if step - guards.last_look >= allowed:
                self.look(self.evolution.measure())

    def look(self, now: Measures) -> None:
        """Compare the measures of the present state with the baseline."""
        self.require_finite(now)
        guards, clock = self._guards, self.evolution.clock
        start = guards.baseline = guards.baseline or Baseline.of(clock.time, now)
        guards.last_look, guards.highest_peak = clock.step, max(guards.highest_peak, now.row["max_abs"])
        if guards.checked_at is not None and now.largest_potential != guards.largest_potential:
            guards.largest_potential = now.largest_potential
            self._tell("potential", self._adviser().potential_alarm())
        self._check_tail(start, now)
        self._check_drifts(start, now)

    def _check_tail(self, start: Baseline, now: Measures) -> None:
        if now.tail > max(TAIL, TAIL_GROWTH * start.tail) and self._guards.is_news("tail", now.tail):
            text = (
                f"the solution is outgrowing the grid: at t = {self.evolution.clock.time:.6g} the outer third of the "
                f"modes holds {now.tail:.1e} of the mass, up from {start.tail:.1e}. "
                + self._adviser().causes(self._guards, grid_first=True)
            )
            self._tell("tail", Alarm(text, now.tail))

    def _check_drifts(self, start: Baseline, now: Measures) -> None:
        for name, drift in start.drifts(now).items():
            # A term that moves does work, so the energy then proves nothing.
            conserved = name == "mass" or not self.evolution.equation.moves
            if conserved and abs(drift) > DRIFT and self._guards.is_news(name, abs(drift)):
                text = f"by t = {self.evolution.clock.time:.6g} the {name} has drifted by {drift:+.2e}. "
                self._tell(name, Alarm(text + self._adviser().causes(self._guards), abs(drift)))
