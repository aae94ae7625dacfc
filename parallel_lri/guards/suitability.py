"""Whether a scheme can follow a solution: the limits that its spectrum and its rates foretell."""

from dataclasses import replace
from functools import cached_property
from math import factorial, inf, pi

import numpy as np

from ..evolution import step_doubling
from ..evolution.evolution import Evolution
from ..evolution.guard_memory import Alarm
from ..evolution.measures import Measures
from ..foundations.grid import AXES
from ..schemes import SCHEMES, Scheme
from ..terms.mutual_interaction import MutualInteraction
from .advice import ROUNDING, ROUNDING_A_STEP, Adviser
from .probes import Probes

# The filter matters once it hides this much of all the mass, or of the spectrum's peaks. The peaks are the bulk of the
# solution, which no correction in a scheme makes up for.
HIDDEN, HIDDEN_IN_PEAKS = 1e-2, 5e-4
# Radians within the run from which an error is worth a warning: the filter's, and the rougher estimate of the rest.
FILTER_ERROR, PHASE_ERROR = 1e-2, 2e-2
MEASURED_ERROR = 1e-2  # likewise, where the step's error has been measured
PULSE_ERROR = 3e-3  # relative, of one step
# Beyond this many radians of nonlinear phase, a run is taken to be for statistics, in which phases do not matter.
LONGEST_PHASE = 30
COUPLING_PHASE = 1  # radians in a step
RESONANT_SIZE = 3e-2  # against the whole solution, that a resonant mode must reach within the run
_LINE = 1e-14  # of the mass: a mode with less is taken for round-off


class Suitability:
    """Judges the step of an `Adviser` against an evolution's solution, whose measures are `now`."""

    def __init__(self, evolution: Evolution, adviser: Adviser, now: Measures, time_left: float) -> None:
        self._evolution, self._now, self._time_left = evolution, now, time_left
        self._probes = Probes(evolution, now.row["mass"])
        self._peak_rate, self._bulk_rate, self._mean_rate = now.rates.peak, now.rates.bulk, now.rates.mean
        adaptive = evolution.problem.control.adaptive
        largest = adaptive / self._peak_rate if adaptive and self._peak_rate else inf
        self._adviser = replace(adviser, tau=min(adviser.tau, largest), also_suits=self._suits)

    @cached_property
    def _spread(self) -> float:
        """The frequency of the linear terms that do not commute with the nonlinear ones."""
        return self._dispersion() + self._evolution.equation.band(self._evolution.grid).mixing

    def _dispersion(self) -> float:
        """Its frequency, in the frame that moves with the mass."""
        row, alpha = self._now.row, self._evolution.equation.alpha
        if not (mass := row["mass"]):
            return 0.0
        flow = sum((row[f"momentum_{axis}"] / mass) ** 2 for axis in AXES[: self._evolution.grid.ndim])
        if alpha is not None:
            return abs(row["kinetic"] / mass - alpha * flow)
        frequency, k2 = self._probes.mean_frequency()
        return frequency * abs(1 - flow / k2) if k2 else 0.0

    def _suits(self, tau: float) -> bool:
        """With a factor of 2 to spare, so that advice from one alarm does not lead to another."""
        scheme = self._adviser.problem.scheme
        too_coarse = self._phase_error(scheme, 2 * tau) > PHASE_ERROR or self._measured_error(2 * tau) > MEASURED_ERROR
        if too_coarse or (scheme.filters and self._hidden(2 * tau)):
            return False
        return not self._resonates(scheme, tau, self._time_left) and self._coupling_phase(2 * tau) <= COUPLING_PHASE

    def amplitude_alarm(self) -> Alarm | None:
        return self._adviser.amplitude_alarm(self._peak_rate)

    def _coupling_phase(self, tau: float) -> float:
        """By which coupled components turn against each other in a step, unless the terms at the points treat them
        alike. Every scheme takes those terms and the coupling in turns, and resonates once that nears π."""
        mismatch, mixing = self._now.rates.mismatch, self._evolution.equation.band(self._evolution.grid).mixing
        return tau * (mixing + mismatch) if mismatch * self._adviser.duration > FILTER_ERROR else 0.0

    def coupling_alarm(self) -> Alarm | None:
        if (phase := self._coupling_phase(self._adviser.tau)) <= COUPLING_PHASE:
            return None
        text = (
            f"the step is too large for this coupling: it and the potentials turn the components against each other by "
            f"{phase:.3g} radians in a step, which should be well below 1. Use {self._adviser.suitable_step()}"
        )
        return Alarm(text, phase, about_step=True)

    def _phase_error(self, scheme: Scheme, tau: float) -> float:
        """The relative error of a frequency, times the phase.

        At order 2 that is about τ² times the rates of the two terms that do not commute. An explicit scheme adds the
        first term that its Taylor polynomial lacks. At an odd order that term adds mass, which shifts the frequency
        more and more.
        """
        rate, relative = self._bulk_rate, 0.0
        phase = min(rate * self._adviser.duration, LONGEST_PHASE)
        if scheme.order is not None and scheme.order <= 2:
            relative += tau**2 * self._spread * rate
        if scheme.taylor:
            lacking = min(tau * rate, 10) ** scheme.taylor / factorial(scheme.taylor + 1)
            relative += lacking * (max(1, phase) if scheme.taylor % 2 else 1)
        return relative * phase

    @property
    def _is_fed(self) -> bool:
        return not self._evolution.equation.traits.demands.keys().isdisjoint(["source", "forcing"])

    @property
    def memory(self) -> float:
        """The time over which errors add up. A state that is fed forgets them as it loses its mass."""
        lost = -sum(amount for amount in self._now.exchanged("mass") if amount < 0) if self._is_fed else 0.0
        forgetting = lost / (2 * self._now.row["mass"] * self._evolution.clock.time or inf)
        rate = max(self._bulk_rate / LONGEST_PHASE, forgetting)
        return min(self._adviser.duration, 1 / rate if rate else inf)

    def _measured_error(self, tau: float) -> float:
        """Within the run, for steps of that size."""
        measured, order = self._evolution.progress.guards.step_error, self._adviser.problem.scheme.order or 1
        return measured.value * self.memory * (tau / self._adviser.tau) ** min(order, 2) if measured else 0.0

    def _most_measured_error(self) -> float:
        guards = self._evolution.progress.guards
        if self._is_fed and guards.step_error:
            # What a pump fills from nothing is at first unlike its later self, so a few trials foretell little.
            return MEASURED_ERROR * max(1, self.memory / (30 * guards.step_error.span or 1e-300))
        return MEASURED_ERROR * (3 if guards.rough else 1)  # on rough data, no step makes the error very small

    def error_alarm(self) -> Alarm | None:
        """From the measured error of some steps. Where that would cost too much, from an estimate of the phase's."""
        adviser, scheme = self._adviser, self._adviser.problem.scheme
        error, limit = self._measured_error(adviser.tau), self._most_measured_error()
        if not step_doubling.is_affordable(adviser.problem):
            error, limit = self._phase_error(scheme, adviser.tau), PHASE_ERROR
        if error <= limit:
            return None
        if adviser.problem.backend.precision == "single" and error * adviser.tau < 5 * ROUNDING_A_STEP * self.memory:
            return Alarm(f"this run is long enough to be spoilt by {ROUNDING}", error, about_step=True)
        text = (
            f"the step is too large for a run of this length: with the step {adviser.tau:g}, {scheme.name} will put "
            f"phases off by an estimated {error:.2g} radians. Use {adviser.suitable_step()}"
        )
        return Alarm(text, error, about_step=True)

    def pulse_alarm(self, error: float) -> Alarm | None:
        """From the whole error of the next step, where the equation changes with time."""
        adviser, limit = self._adviser, self._most_measured_error() * PULSE_ERROR / MEASURED_ERROR
        if error <= limit:
            return None
        step = adviser.suitable_step(lambda tau: error * (tau / adviser.tau) ** 2 < PULSE_ERROR / 4)
        text = (
            f"the step is too large at t = {self._evolution.clock.time:.6g}, as the equation changes with time: "
            f"dividing it there changes the solution by {error:.1%} in one step. Use {step}"
        )
        return Alarm(text, error, about_step=True)

    def _acting(self) -> list[bool]:
        """For each component, whether its density is large enough to turn any phase within the run."""
        now, equation = self._now, self._evolution.equation
        if not isinstance(lam := equation.by_name[MutualInteraction.spec.name], MutualInteraction):
            return [True]
        strengths = abs(np.array(lam.lam.entries)).max(axis=0) + self._peak_rate / (now.row["max_abs"] ** 2 or 1)
        densities = np.array([now.of_component("max_abs", name) ** 2 for name in equation.components])
        return (strengths * densities * self._adviser.duration > FILTER_ERROR).tolist()

    def _hidden(self, tau: float) -> float:
        """The share of the mass that the filter would hide, or 0 if that does no harm."""
        phase = self._bulk_rate * self._adviser.duration
        if phase <= FILTER_ERROR or (tau * self._adviser.fastest_frequency) ** 2 / 3 <= HIDDEN_IN_PEAKS:
            return 0.0
        of_all, of_peaks = self._probes.hidden_shares(tau, self._acting())
        share = max(of_all if of_all > HIDDEN else 0.0, of_peaks if of_peaks > HIDDEN_IN_PEAKS else 0.0)
        return share if share * phase > FILTER_ERROR else 0.0

    def filter_alarm(self) -> Alarm | None:
        adviser, scheme = self._adviser, self._adviser.problem.scheme
        if not scheme.filters or not (hidden := self._hidden(adviser.tau)):
            return None
        advice = adviser.suitable_step()
        strang = SCHEMES["strang"]
        if self._phase_error(strang, 2 * adviser.tau) <= PHASE_ERROR and not self._resonates(
            strang, adviser.tau, self._time_left
        ):
            advice += ', or time.scheme = "strang"'
        text = (
            f"the step is too large for {scheme.name} to follow these data: it filters the nonlinear term where "
            f"step * dispersion * k^2 is not small, which hides {100 * hidden:.2g}% of the mass. Use {advice}"
        )
        return Alarm(text, hidden, about_step=True)

    def _resonates(self, scheme: Scheme, tau: float, duration: float) -> bool:
        """Whether a mode may grow to a harmful size within that time. Often none does, so this only shapes advice."""
        # The nonlinear term and the potential widen and shift the bands in which modes resonate.
        width = tau * (2 * self._peak_rate + self._adviser.largest_potential)
        out_of_reach = tau * self._adviser.fastest_frequency + width < pi
        if not scheme.quadrature or out_of_reach or self._mean_rate * duration <= 1:
            return False
        return self._probes.resonant_size(scheme, tau, width, self._mean_rate, duration) > RESONANT_SIZE

    def false_line_alarm(self) -> Alarm | None:
        """A mode that turns once in a step takes a steady force for a resonant one, if a scheme only samples it."""
        adviser, scheme = self._adviser, self._adviser.problem.scheme
        is_steady = "source" in (traits := self._evolution.equation.traits).demands and len(traits.exchanging) > 1
        if not scheme.quadrature or not is_steady or adviser.tau * adviser.fastest_frequency < 1.9 * pi:
            return None
        is_linear = not self._peak_rate and not adviser.largest_potential  # then no force is sampled but the source
        if (is_linear and scheme.taylor == 0) or self._probes.share_near_a_full_turn(adviser.tau) < _LINE:
            return None
        step = adviser.suitable_step(lambda tau: tau * adviser.fastest_frequency < 3.6 * pi)  # twice the step
        text = (
            f"the step is too large for this grid: step * dispersion * k^2 reaches "
            f"{adviser.tau * adviser.fastest_frequency:.3g}, and in a pumped state {scheme.name} puts a false line "
            f"into the spectrum where that is a multiple of 2 pi. Use {step}"
        )
        return Alarm(text, adviser.tau * adviser.fastest_frequency, about_step=True)

    def resonance_beyond_the_end(self) -> str | None:
        """For a step that was chosen on a short run, and may be used for a longer one."""
        adviser = self._adviser
        for duration in (adviser.duration * 2**n for n in range(9)):
            if self._resonates(adviser.problem.scheme, adviser.tau, duration):
                why = adviser.resonance(f"may resonate by t = {duration:.3g}")
                return f"The chosen step will not last in a longer run: {why}"
        return None
