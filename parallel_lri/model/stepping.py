"""A scheme's formula, recorded and then run."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from math import isfinite
from typing import Any

from ..engines.base import Engine, Formulas, Program
from ..foundations.errors import InputError, NumericalError
from ..schemes.scheme import Scheme, Step, Terms, present
from ..symbolic.graph import MODES, parameter, walk
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Symbol, abs2, node_of

TOLERANCES = {"double": 1e-14, "single": 1e-6}  # of a fixed-point iteration
MOST_ITERATIONS = 100


@dataclass(frozen=True)
class Recording:
    """`step` also gives Σ|û|². An implicit scheme first runs `guess`, and then `iterate` until it has settled.

    A merged scheme steps an `inner` state, from which `solution` makes û.
    """

    scheme: Scheme
    u_hat: Symbol
    step: Formulas
    guess: Formulas | None = None
    iterate: Formulas | None = None
    inner: Symbol | None = None
    solution: Formulas | None = None

    @property
    def formulas(self) -> list[Formulas]:
        return [one for one in (self.step, self.guess, self.iterate, self.solution) if one is not None]


def _coefficients(value: Any) -> Symbol:
    if not isinstance(value, Symbol) or value.node.space != MODES:
        given = "values at the points" if isinstance(value, Symbol) and value.node.space else "no field"
        raise InputError(f"returns {given}, where Fourier coefficients are needed")
    return value


def _recorded(scheme: Scheme, s: Step, symbolic: SymbolicGrid, u_hat: Symbol) -> Recording:
    def step(target: Symbol, new: Any) -> Formulas:
        return Formulas.of((target, new), results=[s.sum(abs2(new))])

    if scheme.merged:
        y_hat, before = symbolic.field(MODES), Symbol(parameter("before"))
        solution = Formulas.of((u_hat, scheme.formula(y_hat, s, before, 0)))
        return Recording(
            scheme, u_hat, step(y_hat, scheme.formula(y_hat, s, before, s.tau)), inner=y_hat, solution=solution
        )
    recording = Recording(scheme, u_hat, step(u_hat, _coefficients(scheme.formula(u_hat, s))))
    if s._iteration is None:
        return recording
    m, guess, better = map(_coefficients, s._iteration)
    iterate = Formulas.of((m, better), results=[s.sum(abs2(better - m)), s.sum(abs2(better))])
    return replace(recording, guess=Formulas.of((m, guess)), iterate=iterate)


def record(scheme: Scheme, symbolic: SymbolicGrid, terms: Terms, u_hat: Symbol) -> Recording:
    s = Step(symbolic, terms)
    try:
        if scheme.one_dimensional and (symbolic.grid.ndim > 1 or terms.alpha == 0):
            raise InputError("is for one dimension, and a dispersion other than 0")
        for name, term in ("dissipation", terms.D), ("absorption", terms.Gamma):
            if name in scheme.refuses and present(term):
                raise InputError(f"cannot take {name}; lri2, lri2-merged, strang and rk4ip can")
        recording = _recorded(scheme, s, symbolic, u_hat)
        used = set(walk(root for formulas in recording.formulas for root in formulas.roots))
        for name, members, ignored in (
            ("a potential", "s.V", present(terms.V(s.t)) and not s._used_potential),
            ("absorption", "s.Gamma", present(terms.Gamma) and node_of(terms.Gamma) not in used),
            ("dissipation", "s.flow or s.D", present(terms.D) and node_of(terms.D) not in used),
            ("a dispersion other than 1", "s.alpha, s.theta or s.flow", terms.alpha != 1 and s.alpha.node not in used),
        ):
            if ignored:
                raise InputError(f"cannot take {name}: its formula never uses {members}")
    except InputError as error:
        raise InputError(f"the scheme {scheme.name} {error}") from None
    return recording


class Stepper:
    """`before` is the last step of an inner state, or 0 while û is the state. `ahead` says that û lags behind it."""

    def __init__(self, engine: Engine, recording: Recording) -> None:
        self._engine, self._recording, self.inner = engine, recording, recording.inner
        self.fields = [field for field in (recording.u_hat, recording.inner) if field is not None]
        self.before, self.ahead = 0.0, False

    @cached_property
    def _programs(self) -> list[Program]:
        one = self._recording
        return [self._engine.program(formulas) for formulas in (one.step, one.guess, one.iterate) if formulas]

    @cached_property
    def _solution(self) -> Program:
        assert self._recording.solution is not None
        return self._engine.program(self._recording.solution)

    @property
    def state(self) -> Symbol:
        return self.fields[-1] if self.before else self.fields[0]

    def restart(self) -> None:
        self.before, self.ahead = 0.0, False

    def settle(self, parameters: Mapping[str, float]) -> None:
        """Make û from the inner state. It is never fed back, so looking changes nothing."""
        self._solution({**parameters, "before": self.before})
        self.ahead = False

    def prepare(self, parameters: Mapping[str, float]) -> None:
        for program in self._programs:
            program.prepare({**parameters, "before": self.before})
        if self.inner is not None:
            self._solution.prepare({**parameters, "before": self.before or parameters["tau"]})

    def __call__(self, parameters: Mapping[str, float], again: bool) -> float:
        """Take a step, and return Σ|û|²."""
        step, *implicit = self._programs
        if implicit:
            self._iterate(*implicit, parameters=parameters)
        if self.inner is None:
            return step(parameters, again and not implicit)[0]
        if not self.before:
            self._engine.program(Formulas.of((self.inner, self.fields[0])))({})
        (power,) = step({**parameters, "before": self.before}, again and self.before == parameters["tau"])
        self.before, self.ahead = parameters["tau"], True
        return power

    def _iterate(self, guess: Program, iterate: Program, *, parameters: Mapping[str, float]) -> None:
        name, tolerance = self._recording.scheme.name, TOLERANCES[self._engine.precision]
        guess(parameters)
        for _ in range(MOST_ITERATIONS):
            change, size = map(float, iterate(parameters))
            if not isfinite(change + size):
                raise NumericalError(f"the fixed-point iteration of {name} diverged")
            if change <= tolerance**2 * size:
                return
        raise NumericalError(f"the fixed-point iteration of {name} did not converge in {MOST_ITERATIONS} iterations")
