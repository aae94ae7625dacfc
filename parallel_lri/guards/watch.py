"""The guards: when they look at an evolution, and what they look for."""

from collections.abc import Sequence
from contextlib import suppress
from math import inf, isfinite

from ..equation.mixture import conserved_groups
from ..evolution.evolution import Evolution
from ..evolution.guard_memory import Alarm, Baseline, Guards, Trial, sampled
from ..evolution.measures import Measures
from ..evolution.problem import GuardSwitches
from ..evolution.step_doubling import is_affordable
from ..evolution.stepping import NoFixedPoint
from ..foundations.errors import InputError, NumericalError
from ..foundations.notices import Notice, Warn
from . import trials
from .advice import Adviser
from .moving_terms import unresolved_alarm
from .outgrowing import aliasing, grown_tail, most_aliasing
from .suitability import LONGEST_PHASE, Suitability
from .wrapping import wrapping_alarm

DRIFT = 1e-2
DRIFT_IN_PHASE = 3e-2  # radians: a drift changes the frequencies in proportion, so in a long run a smaller one tells
ENERGY_ERROR = 1e-7  # relative, of the integral that gives a response its energy
_INTEGRAL = "energy's integral"  # the kind of alarm that it gives
RUNAWAY = 10  # growth of the L² norm that ends a run
LOOK_EVERY = 100  # steps
_EARLY_LOOK_EVERY = 10  # steps, in the first hundred: a run of few, long steps is the likeliest to be wrong
_PARTING_LOOK_EVERY = 10  # steps at most, for a program that advances a few steps at a time
_AHEAD = 0.382, 0.987  # shares of a run, off the zeros of any drive, at which moving terms are looked at beforehand
_WHOLE_ERROR = 4 / 3  # of a step of order 2, over the difference that halving it makes


class Watch:
    """Watches an evolution on its way to the time `end`. `warn` gets each warning, on every rank.

    It holds no state of its own: what it remembers is in the evolution's `Guards`.
    """

    def __init__(self, evolution: Evolution, end: float, warn: Warn = lambda notice: None) -> None:
        self.evolution, self.end, self._warn = evolution, end, warn

    @property
    def _guards(self) -> Guards:
        return self.evolution.progress.guards

    @property
    def _switches(self) -> GuardSwitches:
        return self.evolution.problem.guards

    def _adviser(self) -> Adviser:
        clock, start = self.evolution.clock, self._guards.baseline
        duration = max(self.end, clock.time) - (start.time if start else clock.time)
        return Adviser(self.evolution.problem, clock.tau, duration, self._guards.largest_potential)

    def _tell(self, kind: str, alarm: Alarm | None) -> None:
        if alarm is not None and self._guards.is_news(kind, alarm.size):
            self._guards.alarms[kind] = alarm
            self._warn(Notice(kind, alarm.text))

    def failure(self, what: str, guard: str | None = None) -> NumericalError:
        clock, causes = self.evolution.clock, self._adviser().causes(self._guards, guard)
        return NumericalError(f"{what} t = {clock.time:.6g} (step {clock.step})", advice=causes)

    def require_finite(self, now: Measures) -> None:
        if now.finite:
            return
        clock, density = self.evolution.clock, now.row["max_abs"] * now.row["max_abs"]
        if not isfinite(density) or (fault := self.evolution.equation.response.fault_up_to(density)) is None:
            raise self.not_finite()
        if self._guards.baseline is None:
            raise InputError(fault)
        raise NumericalError(f"{fault} at t = {clock.time:.6g} (step {clock.step})")

    def not_finite(self) -> NumericalError:
        """The state is lost, so a formula that may have been the cause can only be named."""
        equation, density = self.evolution.equation, (2 * self._guards.highest_peak) ** 2
        suspects = [f"the moving {name}" for name in equation.traits.moving]
        if density and equation.response.fault_up_to(density):
            suspects.append("the response at its density")
        others = "".join(f", or {suspect}" for suspect in suspects)
        return self.failure(f"the solution{others}{',' if others else ''} is not finite at")

    # When they look.

    @staticmethod
    def is_due(step: int) -> bool:
        """Whether they look after that step, however rare the diagnostics."""
        return step % (LOOK_EVERY if step > LOOK_EVERY else _EARLY_LOOK_EVERY) == 0

    def before_search(self) -> None:
        """What can be said of the step without a field is said before a ground state is paid for."""
        self._check_potential(self.evolution.measure().largest_potential)

    def setting_out(self) -> None:
        """A later end gives round-off more time to grow, even if the step has been checked before."""
        if self._guards.checked_at is not None:
            self._check_potential(self._guards.largest_potential)

    def before_step(self) -> None:
        """Check the scheme and the step, if they, the field or the equation are new."""
        guards = self._guards
        if guards.checked_at is not None:
            return
        now = self.evolution.measure()
        if guards.baseline is None or guards.baseline.energy is None:
            self.look(now)
        self._tell("precision", self._adviser().precision_alarm(now, at_the_start=True))
        self._check_potential(now.largest_potential)
        if self._switches.step:
            self._tell("amplitude", self.suitability(now).amplitude_alarm())
        if guards.clouds is None:
            self._check_grid_and_box(now)
            self._check_moving_terms(_AHEAD)
        self._check_spectrum(now)
        self._check_energy(now)
        guards.checked_at = self.evolution.clock.step

    def try_step(self, size: float) -> None:
        """Measure the error of the step that comes next, if that is due."""
        guards, evolution = self._guards, self.evolution
        if not trials.is_due(evolution, size, self.is_due(evolution.clock.step)):
            return
        if not self._switches.step or not is_affordable(evolution.problem) or self._has_judged_the_step():
            guards.trial = Trial(evolution.clock.step)
            return
        if (now := evolution.measure()).row["mass"]:
            with suppress(NoFixedPoint):  # which the step itself will report
                error = evolution.step_error(size)
                if not trials.meets_a_pulse(evolution, size):
                    guards.step_error = sampled(guards.step_error, evolution.clock, _WHOLE_ERROR * error.lasting / size)
                    self._check_spectrum(now)
                if evolution.equation.traits.moving and not self._has_judged_the_step():
                    self._tell("pulse", self.suitability(now).pulse_alarm(error.whole))
        guards.trial = trials.planned(evolution, size)

    def after_step(self, mass: float) -> None:
        """`mass` comes free with each step. Anything more is measured only now and then."""
        progress = self.evolution.progress
        if not isfinite(mass):
            raise self.not_finite()
        if (start := progress.guards.baseline) and mass > RUNAWAY**2 * abs(start.mass):
            self._check_growth(mass, start)
        if self.is_due(progress.clock.step):
            self.look_closely(self.evolution.measure())

    def parting(self) -> None:
        """Look at the end of an advance, unless that would take a large share of the time of many short ones."""
        guards, step = self._guards, self.evolution.clock.step
        if guards.checked_at is not None and step > guards.last_close_look:
            allowed = min(_PARTING_LOOK_EVERY, (step - guards.checked_at) / 4)
            if step - guards.last_close_look >= allowed:
                self.look_closely(self.evolution.measure())

    def look(self, now: Measures) -> None:
        """Compare the measures of the present state with the baseline."""
        self.require_finite(now)
        guards = self._guards
        start = guards.baseline or Baseline.of(self.evolution.clock.time, now)
        start = guards.baseline = start.completed(now, self._group_masses(now))
        guards.highest_peak = max(guards.highest_peak, now.row["max_abs"])
        guards.mean_rate = now.rates.mean
        if guards.checked_at is not None and now.largest_potential != guards.largest_potential:
            self._check_potential(now.largest_potential)
        if self._switches.resolution:
            self._check_tail(now)
        if self._switches.drift:
            self._check_drifts(start, now)

    def _group_masses(self, now: Measures) -> dict[str, float]:
        groups = conserved_groups(self.evolution.equation)
        return {f"mass of {' and '.join(names)}": sum(now.row[f"mass_{name}"] for name in names) for names in groups}

    def look_closely(self, now: Measures) -> None:
        """At the spectrum as well."""
        self.look(now)
        self._guards.last_close_look = self.evolution.clock.step
        if self._guards.checked_at is not None:
            self._tell("precision", self._adviser().precision_alarm(now, at_the_start=False))
            self._check_grid_and_box(now)
            if (hundreds := self.evolution.clock.step / LOOK_EVERY).is_integer() and int(hundreds).bit_count() == 1:
                self._check_moving_terms([0.0])
            self._check_spectrum(now)
            self._check_energy(now)

    # What they look for.

    def suitability(self, now: Measures) -> Suitability:
        return Suitability(self.evolution, self._adviser(), now, self.end - self.evolution.clock.time)

    def _check_spectrum(self, now: Measures) -> None:
        """One alarm about the step is enough, since its advice heeds the others. In a collapse, no step would do."""
        guards = self._guards
        if not self._switches.step or self._adviser().collapses(guards):
            return
        judge = self.suitability(now)
        finders = {
            "coupling": judge.coupling_alarm,
            "filter": judge.filter_alarm,
            "phase": judge.error_alarm,
            "resonance": judge.false_line_alarm,
        }
        for kind, find in finders.items():
            others = (alarm for other, alarm in guards.alarms.items() if other != kind)
            if guards.is_news(kind, inf) and not any(alarm.about_step for alarm in others):
                self._tell(kind, find())

    def _has_judged_the_step(self) -> bool:
        return any(alarm.about_step and not alarm.outdated for alarm in self._guards.alarms.values())

    def _check_energy(self, now: Measures) -> None:
        density = now.row["max_abs"] ** 2
        if self._switches.drift and (error := self.evolution.equation.response.energy_error(density)) > ENERGY_ERROR:
            text = (
                f"the interaction energy has a relative error of about {error:.0e}, since the response has a "
                f"kink, a jump or a pole below rho = {density:.4g}, or varies too quickly to be integrated"
            )
            self._tell(_INTEGRAL, Alarm(text, error))

    def _check_potential(self, largest: float) -> None:
        self._guards.largest_potential = largest
        if self._switches.step:
            self._tell("potential", self._adviser().potential_alarm())

    def _check_growth(self, mass: float, start: Baseline) -> None:
        totals = self.evolution.progress.budget.totals
        exchanged = sum(abs(total) for column, total in totals.items() if column.startswith("mass"))
        if self._switches.growth and mass > RUNAWAY**2 * (abs(start.mass) + exchanged) > 0:
            raise self.failure(f"the norm of the solution has grown {RUNAWAY}-fold by", "growth")

    def _check_tail(self, now: Measures) -> None:
        guards = self._guards
        if (name := grown_tail(guards, now)) is not None and guards.is_news("tail", tail := now.tails[name]):
            text = (
                f"the solution is outgrowing the grid: at t = {self.evolution.clock.time:.6g} the outer third of the "
                f"modes holds {tail:.1e} of the mass{f' of {name}' if name else ''}, up from "
                f"{guards.lowest_tails[name]:.1e}. "
            )
            self._tell("tail", Alarm(text + self._adviser().causes(guards, "resolution"), tail))

    def _check_grid_and_box(self, now: Measures) -> None:
        guards, evolution = self._guards, self.evolution
        if not self._switches.resolution:
            return
        # A solution that has gone wrong for another reason soon fills any box.
        if guards.is_news("box", inf) and guards.alarms.keys().isdisjoint(["tail", "mass", "energy"]):
            self._tell("box", wrapping_alarm(evolution, now))
        if guards.is_news("tail", inf) and not self._adviser().collapses(guards):
            duration = self.suitability(now).memory
            guards.aliasing = sampled(guards.aliasing, evolution.clock, aliasing(evolution, now))
            if (phase := guards.aliasing.integral * min(1, duration / (guards.aliasing.span or 1))) > most_aliasing(
                evolution
            ):
                finer = [2 * n if n > 1 else 1 for n in evolution.grid.shape]
                text = (
                    f"the grid is too coarse for this solution: by t = {evolution.clock.time:.6g} the nonlinear term "
                    f"has reached well beyond the highest modes, and the outer third of them holds {now.tail:.1e} of "
                    f"the mass. Use grid.shape = {finer}"
                )
                self._tell("tail", Alarm(text, phase))

    def _check_moving_terms(self, shares: Sequence[float]) -> None:
        """At those shares of the time that is left."""
        now = self.evolution.clock.time
        if self._switches.resolution and self._guards.is_news("moving term", inf):
            self._tell("moving term", unresolved_alarm(self.evolution, [now + x * (self.end - now) for x in shares]))

    def _check_drifts(self, start: Baseline, now: Measures) -> None:
        phase = min(now.rates.bulk * (self.evolution.clock.time - start.time), LONGEST_PHASE)
        # What losses leave unexplained includes the error of their bookkeeping, which changes no frequency.
        allowed = DRIFT if now.budget or DRIFT * phase <= DRIFT_IN_PHASE else DRIFT_IN_PHASE / phase
        masses = self._group_masses(now)
        of_groups = {name: masses[name] / mass - 1 for name, mass in start.masses.items() if mass}
        for name, drift in (start.drifts(now, self.evolution.clock.time) | of_groups).items():
            conserved = name != "energy" or self.evolution.equation.traits.conserves_energy
            inexact = self._guards.alarms.get(_INTEGRAL) if name == "energy" else None
            if (
                conserved
                and abs(drift) > allowed + (10 * inexact.size if inexact else 0)
                and self._guards.is_news(name, abs(drift))
            ):
                text = f"by t = {self.evolution.clock.time:.6g} the {name} has drifted by {drift:+.2e}. "
                self._tell(name, Alarm(text + self._adviser().causes(self._guards, "drift", now.tail), abs(drift)))
