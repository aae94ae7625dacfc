"""A scheme's formula, recorded and then run."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite
from typing import Any

from ..engines.base import Engine, Formulas
from ..foundations.errors import InputError, NumericalError
from ..schemes.scheme import Scheme, Step, Terms
from ..symbolic.calculus import Calculus
from ..symbolic.graph import MODES, walk
from ..symbolic.symbols import Symbol, abs2, node_of

TOLERANCES = {"double": 1e-14, "single": 1e-6}  # of a fixed-point iteration
MOST_ITERATIONS = 100


@dataclass(frozen=True)
class Recording:
    """`step` also gives Σ|û|². An implicit scheme first runs `guess`, and then `iterate` until it has settled."""

    scheme: Scheme
    step: Formulas
    guess: Formulas | None = None
    iterate: Formulas | None = None

    @property
    def formulas(self) -> list[Formulas]:
        return [one for one in (self.step, self.guess, self.iterate) if one is not None]


def _coefficients(value: Any) -> Symbol:
    if not isinstance(value, Symbol) or value.node.space != MODES:
        given = "values at the points" if isinstance(value, Symbol) and value.node.space else "no field"
        raise InputError(f"returns {given}, where Fourier coefficients are needed")
    return value


def record(scheme: Scheme, calculus: Calculus, terms: Terms, u_hat: Symbol) -> Recording:
    s = Step(calculus, terms)
    try:
        new = _coefficients(scheme.formula(u_hat, s))
        recording = Recording(scheme, Formulas.of((u_hat, new), results=[s.sum(abs2(new))]))
        if s._iteration is not None:
            m, guess, better = map(_coefficients, s._iteration)
            iterate = Formulas.of((m, better), results=[s.sum(abs2(better - m)), s.sum(abs2(better))])
            recording = Recording(scheme, recording.step, Formulas.of((m, guess)), iterate)
        used = set(walk(root for formulas in recording.formulas for root in formulas.roots))
        needed = [node for node in walk([node_of(terms.V(s.t))]) if node.space and not node.args]
        if not used.issuperset(needed):
            raise InputError("never uses s.V, so it cannot take a potential")
        if terms.dispersive and s.alpha.node not in used:
            raise InputError("never uses s.alpha, s.theta or s.flow, so it cannot take a dispersion other than 1")
    except InputError as error:
        raise InputError(f"the scheme {scheme.name} {error}") from None
    return recording


class Stepper:
    def __init__(self, engine: Engine, recording: Recording) -> None:
        self._name, self._tolerance = recording.scheme.name, TOLERANCES[engine.precision]
        self._programs = self._step, *self._implicit = list(map(engine.program, recording.formulas))

    def prepare(self, parameters: Mapping[str, float]) -> None:
        for program in self._programs:
            program.prepare(parameters)

    def __call__(self, parameters: Mapping[str, float], again: bool) -> float:
        """Take a step, and return Σ|û|²."""
        if self._implicit:
            self._settle(parameters)
        return self._step(parameters, again and not self._implicit)[0]

    def _settle(self, parameters: Mapping[str, float]) -> None:
        guess, iterate = self._implicit
        guess(parameters)
        for _ in range(MOST_ITERATIONS):
            change, size = map(float, iterate(parameters))
            if not isfinite(change + size):
                raise NumericalError(f"the fixed-point iteration of {self._name} diverged")
            if change <= self._tolerance**2 * size:
                return
        raise NumericalError(
            f"the fixed-point iteration of {self._name} did not converge in {MOST_ITERATIONS} iterations"
        )
