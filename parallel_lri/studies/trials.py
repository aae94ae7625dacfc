"""Runs of one case from one start, and their distance from a reference."""

from __future__ import annotations

from collections.abc import Sequence
from math import nan
from time import perf_counter

from ..foundations.errors import NumericalError
from ..inputs.sources import Source
from ..model.budget import Budget
from ..model.clock import Clock
from ..model.control import Control
from ..model.evolution import Evolution
from ..schemes import Scheme
from ..symbolic.symbols import Symbol

Errors = dict[float, float]  # by the exponent γ of H^γ
_UNTIMED = 2  # the first steps may still make tables, so they are counted at the rate of the others


class Trials:
    def __init__(self, evolution: Evolution, end: float, gammas: Sequence[float], weight: str) -> None:
        self.evolution, self.end, self._gammas, self._weight = evolution, end, gammas, weight
        evolution.control = Control()
        self._start = evolution.copy()

    def solve(self, scheme: Scheme, tau: float) -> float:
        """Leave the solution at the end in the evolution, and return the seconds that its steps took."""
        e = self.evolution
        e.change(e.equation, scheme)
        e.compute((e.u_hat, self._start))
        e.forget()
        e.clock, e.budget = Clock(tau), Budget()
        e.prepare(self.end)
        started = ended = perf_counter()
        untimed = _UNTIMED * (e.clock.steps_left(self.end) > _UNTIMED)
        for _ in e.steps(self.end):
            ended = perf_counter()
            started = ended if e.clock.step == untimed else started
        seconds = (ended - started) * e.clock.step / (e.clock.step - untimed)
        return max(e.comm.allgather(seconds))

    def norms(self) -> Errors:
        return {gamma: self.evolution.norm(gamma, self._weight) for gamma in self._gammas}

    def kept(self, source: Source | None = None) -> Symbol:
        """A copy of the solution, or of a source."""
        if source is not None:
            self.evolution.set(source)
        return self.evolution.copy()

    def distance(self, reference: Symbol) -> Errors:
        """Of the solution, which this uses up."""
        e = self.evolution
        e.compute((e.u_hat, e.u_hat - reference))
        return self.norms()

    def errors(self, scheme: Scheme, tau: float, reference: Symbol) -> tuple[Errors, float]:
        """With the seconds. All are NaN if the run diverges."""
        try:
            seconds = self.solve(scheme, tau)
        except NumericalError:
            return dict.fromkeys(self._gammas, nan), nan
        return self.distance(reference), seconds
