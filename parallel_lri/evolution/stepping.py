"""Running a recorded step on an engine."""

from functools import cached_property
from math import isfinite

from ..engines.base import Engine, Formulas, Program
from ..engines.precision import DOUBLE, SINGLE
from ..foundations.errors import NumericalError
from .budget import Parameters
from .recording import Recording

TOLERANCES = {DOUBLE: 1e-14, SINGLE: 1e-6}  # of a fixed-point iteration
MOST_ITERATIONS = 100


class NoFixedPoint(NumericalError):
    """An implicit step could not be solved. The state has not been touched."""


class Stepper:
    """The programs of a recording, each compiled when it is first needed.

    The parameter `before` is the size of the step that led to the inner state, or 0 while û is the state.
    """

    def __init__(self, engine: Engine, recording: Recording) -> None:
        self._engine, self.recording = engine, recording
        self.lags = False  # whether û has yet to be made from the inner state

    def _compiled(self, formulas: Formulas | None) -> Program | None:
        return None if formulas is None else self._engine.program(formulas)

    @cached_property
    def _step(self) -> Program:
        return self._engine.program(self.recording.step)

    @cached_property
    def _guess(self) -> Program | None:
        return self._compiled(self.recording.guess)

    @cached_property
    def _iterate(self) -> Program | None:
        return self._compiled(self.recording.iterate)

    @cached_property
    def _solution(self) -> Program | None:
        return self._compiled(self.recording.solution)

    def prepare(self, now: Parameters, after: Parameters) -> None:
        """Compile, and make the tables for a step from the parameters `now` to those `after` it."""
        for program in self._step, self._guess, self._iterate:
            if program:
                program.prepare(now)
        if self._solution:
            self._solution.prepare(after)

    def settle(self, parameters: Parameters) -> None:
        """Make û from the inner state. It is never fed back, so looking changes nothing."""
        assert self._solution is not None
        self._solution(parameters)
        self.lags = False

    def __call__(self, parameters: Parameters, unseen: bool) -> list[float]:
        """Take a step, and return its sums. If its result will go `unseen`, the engine may begin the next one."""
        inner = self.recording.inner
        if self._guess and self._iterate:
            self._find_fixed_point(self._guess, self._iterate, parameters)
            return self._step(parameters, False)
        if inner is None:
            return self._step(parameters, unseen)
        if not parameters["before"]:
            self._engine.program(Formulas.of((inner, self.recording.u_hat)))({})
        self.lags = True
        return self._step(parameters, unseen and parameters["before"] == parameters["tau"])

    def _find_fixed_point(self, guess: Program, iterate: Program, parameters: Parameters) -> None:
        """It has converged once a change is lost in the rounding of the field, or in that of the first change."""
        name, precision, first_change = self.recording.scheme.name, self._engine.precision, 0.0
        guess(parameters)
        for _ in range(MOST_ITERATIONS):
            change, size = map(float, iterate(parameters))
            if not isfinite(change + size):
                raise NoFixedPoint(f"the fixed-point iteration of {name} diverged")
            first_change = first_change or min(change, size)
            if change <= max(
                TOLERANCES[precision.modes] ** 2 * size, TOLERANCES[precision.transforms] ** 2 * first_change
            ):
                return
        raise NoFixedPoint(f"the fixed-point iteration of {name} did not converge in {MOST_ITERATIONS} iterations")
