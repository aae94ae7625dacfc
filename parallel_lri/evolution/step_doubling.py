"""The error of one step, measured against two steps of about half its size."""

from collections.abc import Mapping, Sequence
from math import sqrt
from typing import NamedTuple

import numpy as np

from ..engines.base import Engine, Formulas
from ..equation.equation import Equation
from ..equation.mixture import coupled_groups
from ..symbolic.stacks import Stack, parts
from ..symbolic.symbols import abs2
from .measures import largest_share
from .problem import Problem
from .programs import NamedProgram, Sums
from .stepping import Stepper

# Of all the components together. Beyond that, the copies of the field would add too much to a run's memory.
MOST_VALUES = 1 << 21


def fields_for(problem: Problem, merged: bool) -> int:
    """How many it holds for each component."""
    return 2 + merged if problem.guards.step and is_affordable(problem) else 0


def is_affordable(problem: Problem) -> bool:
    """A function of the user's that runs in each step may draw random numbers, which a trial would use up."""
    equation = problem.equation
    return problem.grid.size * len(parts(equation.for_each(id))) <= MOST_VALUES and not equation.inputs.calls_python


class StepError(NamedTuple):
    """The difference that halving one step makes, relative in L², in the coupled components where it is largest."""

    whole: float
    # Its part along u, which is an error of the phase or of the amplitude, and so adds up. The rest, which on rough
    # data is hundreds of times larger, mostly cancels from one step to the next.
    lasting: float


class StepDoubling:
    """Borrows a stepper and its fields, and leaves them with the same bits."""

    def __init__(self, engine: Engine, equation: Equation, stepper: Stepper) -> None:
        s, fields = engine.symbolic, stepper.recording.fields
        copies, u_hat, halves = [equation.field(s) for _ in fields], fields[0], equation.field(s)
        self._stepper = stepper
        # Equal halves would miss a drive whose period is the step, just as the whole step does.
        self._shares = (0.382, 0.618) if equation.traits.moving else (0.5, 0.5)
        # One that is only just being filled from another has a large relative error, which soon counts for nothing.
        self._groups = coupled_groups(equation, range(len(parts(u_hat))))
        self._save = engine.program(Formulas.of(*zip(copies, fields, strict=True)))
        self._restore = engine.program(Formulas.of(*zip(fields, copies, strict=True)))
        self._keep_and_go_back = engine.program(Formulas.of((halves, u_hat), (u_hat, copies[0])))
        overlap = np.conj(halves) * (u_hat - halves)
        sums = {"mass": abs2(halves), "amplitude": overlap.real, "phase": overlap.imag, "whole": abs2(u_hat - halves)}
        self._compare = NamedProgram(engine, Sums({name: Stack(map(s.sum, parts(x))) for name, x in sums.items()}))

    def _advance(self, parameters: Mapping[str, float], shares: Sequence[float]) -> None:
        """From û, over the time `tau`."""
        now = dict(parameters, before=0.0)
        for size in (share * parameters["tau"] for share in shares):
            self._stepper(now | {"tau": size}, False)
            now |= {"t": now["t"] + size, "before": size}
        if self._stepper.lags:
            self._stepper.settle(now | {"tau": now["before"]})

    def __call__(self, parameters: Mapping[str, float]) -> StepError:
        """û must be up to date."""
        self._save({})
        try:
            self._advance(parameters, self._shares)
            self._keep_and_go_back({})
            self._advance(parameters, [1.0])
            each = self._compare({})
        finally:
            self._restore({})
            self._stepper.lags = False
        sums = {name: np.array([x[list(group)].sum() for group in self._groups]) for name, x in each.items()}
        lasting = largest_share(np.hypot(sums["amplitude"], sums["phase"]), sums["mass"])
        return StepError(sqrt(largest_share(sums["whole"], sums["mass"])), lasting)
