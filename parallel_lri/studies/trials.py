"""Runs of one case from one start, and their distance from a reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from math import hypot, nan, pi, sqrt
from time import perf_counter

from ..evolution.control import Control
from ..evolution.evolution import Evolution
from ..evolution.problem import ExtraMemory, GuardSwitches
from ..evolution.state import SOLUTION
from ..foundations.errors import InputError, NumericalError
from ..guards import advancing
from ..guards.watch import Watch
from ..inputs.fields import formula_field
from ..inputs.lazy_fields import LazyField
from ..schemes import Scheme
from ..symbolic.symbols import Field, Symbol

Errors = dict[float, float]  # by the exponent γ of H^γ
ROUND_OFF = {"double": 1e-13, "mixed": 5e-7, "single": 2e-6}  # relative, in a short run
_MOST_ROUND_OFF = 1e-3  # relative. More than this spoils a study, whatever its cause
_UNTIMED = 2  # the first steps may still make tables, so they are counted at the rate of the others


class Trials:
    """Solves an evolution's problem again and again from its present state, in fixed steps to the time `end`."""

    def __init__(self, evolution: Evolution, end: float, gammas: Sequence[float], weight: str) -> None:
        self.evolution, self.end, self._gammas, self._weight = evolution, end, gammas, weight
        # The errors are measured, so of the guards only that which ends a diverging run is of use.
        guards = GuardSwitches(drift=False, growth=evolution.problem.guards.growth, resolution=False, step=False)
        evolution.change(control=Control(), guards=guards)
        self._start = evolution.save(lasting=True)

    def require_able(self, scheme: Scheme) -> None:
        """Refuse a scheme that cannot take the equation, or for which there is no room."""
        self.evolution.require_room(replace(self.evolution.problem, scheme=scheme))

    def _begin(self, scheme: Scheme, tau: float) -> None:
        self.evolution.restore(self._start)
        self.evolution.change(scheme=scheme)
        self.evolution.change_step(tau)

    def solve(self, scheme: Scheme, tau: float) -> float:
        """Leave the solution at the end in the evolution, and return the seconds that its steps took."""
        evolution, watch = self.evolution, Watch(self.evolution, self.end)
        self._begin(scheme, tau)
        advancing.prepare(watch)
        started = ended = perf_counter()
        untimed = _UNTIMED if evolution.clock.steps_left(self.end) > _UNTIMED else 0
        for _ in advancing.steps(watch):
            ended = perf_counter()
            if evolution.clock.step == untimed:
                started = ended
        watch.require_finite(evolution.measure())
        seconds = (ended - started) * evolution.clock.step / (evolution.clock.step - untimed)
        return max(evolution.comm.allgather(seconds))

    def reach_the_end(self, scheme: Scheme, tau: float, exact: str | None) -> float:
        """As `solve`, unless there is an exact solution to take."""
        if exact is None:
            return self.solve(scheme, tau)
        self.evolution.set(formula_field("exact", exact, self.evolution.grid, self.end))
        return 0.0

    def solve_reference(self, scheme: Scheme, tau: float, exact: str | None) -> None:
        try:
            self.reach_the_end(scheme, tau, exact)
        except NumericalError as error:
            raise error.prefixed("the reference failed, so there is nothing to converge to: ") from None

    def round_off(self, tau: float, scatter: float = 0.0) -> Errors:
        """How far rounding may have moved the solution, if that step led to it from a start with a relative `scatter`.

        One part is a bias that follows the field. The other is white, and so counts for more in a higher norm.
        """
        grid, steps, unit = self.evolution.grid, self.end / tau, ROUND_OFF[self.evolution.problem.backend.precision]
        weight = 1 + hypot(*(2 * pi * m / L for m, L in zip(grid.highest_modes, grid.length, strict=True)))
        bias, white = scatter + unit * (1 + steps / 100), unit / 10 * sqrt(steps) * self.evolution.solution.norm()
        return {
            gamma: min(bias * size + white * weight**gamma, _MOST_ROUND_OFF * size)
            for gamma, size in self.norms().items()
        }

    def diverged(self) -> Errors:
        return dict.fromkeys(self._gammas, nan)

    def resonance_beyond_the_end(self, scheme: Scheme, tau: float) -> str | None:
        """A warning, if that step would resonate in a longer run."""
        self._begin(scheme, tau)
        return Watch(self.evolution, self.end).suitability(self.evolution.measure()).resonance_beyond_the_end()

    def norms(self) -> Errors:
        return {gamma: self.evolution.solution.norm(gamma, self._weight) for gamma in self._gammas}

    def kept(self, lazy: LazyField | None = None) -> Field:
        """A copy of the solution, or of a lazy field."""
        if lazy is not None:
            self.evolution.set(lazy)
        solution = self.evolution.solution
        return solution.duplicate(solution.u_hat)

    def distance(self, reference: Symbol) -> Errors:
        """Of the solution, which this uses up."""
        solution = self.evolution.overwritten()
        solution.compute((solution.u_hat, solution.u_hat - reference))
        return self.norms()

    def errors(self, scheme: Scheme, tau: float, reference: Symbol) -> tuple[Errors, float]:
        """With the seconds. All are NaN if the run diverges."""
        try:
            seconds = self.solve(scheme, tau)
        except NumericalError:
            return self.diverged(), nan
        return self.distance(reference), seconds

    def errors_in_mixed_precision(self, scheme: Scheme, tau: float, reference: Symbol) -> tuple[Errors, float]:
        """As `errors`, but solved on a second engine. All are NaN if there is no room for that."""
        problem = self.evolution.problem
        try:
            backend = replace(problem.backend, precision="mixed")
            problem = replace(problem, scheme=scheme, backend=backend, extra_memory=ExtraMemory(fields=1, values=False))
            mixed = Evolution(problem, self.evolution.comm, tau)
            mixed.restore(self._start)
            seconds = Trials(mixed, self.end, self._gammas, self._weight).solve(scheme, tau)
        except (InputError, NumericalError):
            return self.diverged(), nan
        self.evolution.set(mixed.save().fields[SOLUTION])
        return self.distance(reference), seconds
