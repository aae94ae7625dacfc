"""A problem and its state on an engine: what everything above works on."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from math import nan, sqrt
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..engines.base import Engine, Formulas, Program
from ..engines.choice import usable
from ..engines.decomposition import decompose
from ..equation.equation import Equation
from ..equation.stored_fields import loaded
from ..foundations import memory
from ..foundations.collective import together
from ..inputs.lazy_fields import LazyField, LazyFields
from ..inputs.loading import load, view_of
from ..symbolic.stacks import Stack, each, parts, total
from ..symbolic.symbols import TIME, Field, Symbol, abs2, passing
from . import spectral_budget
from .budget import Budget, BudgetTracker, Parameters
from .clock import Clock
from .costs import memory_for
from .measures import Measures, integrals
from .point_budget import PointTracker, exchanges
from .problem import Problem
from .programs import NamedProgram, Recent
from .recording import record, require_accepted, require_complete
from .solution import Solution
from .state import INNER, SOLUTION, Progress, State
from .step_doubling import StepDoubling, StepError
from .stepping import NoFixedPoint, Stepper

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_ZERO = LazyField("the field", lambda box: (), fourier=True)


class _Compiled:
    """All the programs that depend on the scheme or on the equation's leaves. They are replaced together."""

    def __init__(self, engine: Engine, problem: Problem, u_hat: Field) -> None:
        recording = record(problem, engine.symbolic, u_hat)
        self.stepper = Stepper(engine, recording)
        self.tracker = _tracker(engine, problem, recording.fields)
        self.others = Recent()


def _tracker(engine: Engine, problem: Problem, fields: list[Field]) -> BudgetTracker | None:
    if spectral_budget.suffice(problem):
        return spectral_budget.SpectralTracker(engine, problem.equation, fields, problem.scheme.kicks_first)
    sums = exchanges(engine.symbolic, problem.equation, fields)
    return None if sums is None else PointTracker(engine, problem.equation, sums)


class _Peak(NamedTuple):
    """max|u|, and the largest nonlinear rate if the steps adapt to it."""

    height: float
    rate: float


@dataclass
class _Observed:
    """What has been worked out from the present state, so that asking again is free."""

    measures: dict[tuple[float, ...], Measures] = field(default_factory=dict)  # by the norms asked for
    peak: _Peak | None = None


class Evolution:
    """A solution that is stepped by a scheme. It starts at t = 0 with u = 0.

    Each method either does all of its work or, if it raises, none of it. `set` is the exception, unless it is called
    within `undone_on_failure`. Every rank must make the same calls.
    """

    def __init__(self, problem: Problem, comm: Intracomm, tau: float) -> None:
        self.grid, self.comm, self.bytes_a_rank = problem.grid, comm, 0
        engine, self.engine_notice = usable(problem.backend.engine, comm)
        problem = replace(problem, backend=replace(problem.backend, engine=engine))
        self.require_room(problem)
        self._solution = Solution.on(self.grid, comm, problem.backend, problem.equation.components)
        self.engine = self._solution.engine
        self.problem = replace(problem, equation=loaded(problem.equation, self.engine))
        self.progress = Progress(Clock(tau))
        self._compiled = _Compiled(self.engine, self.problem, self._solution.u_hat)
        self._observed = _Observed()

    @property
    def equation(self) -> Equation:
        return self.problem.equation

    @property
    def clock(self) -> Clock:
        return self.progress.clock

    @property
    def stepper(self) -> Stepper:
        return self._compiled.stepper

    @property
    def solution(self) -> Solution:
        """With û up to date."""
        self._settle()
        return self._solution

    def _settle(self) -> None:
        if self.stepper.lags:
            self.stepper.settle(self.parameters())

    def parameters(self, tau: float | None = None) -> dict[str, float]:
        """The numbers that formulas refer to, for a step of size `tau` from now."""
        progress = self.progress
        step = {"tau": tau or progress.clock.tau, "t": progress.clock.time, "before": progress.last_step}
        return step | self.problem.equation.inputs.parameters

    # Saving and restoring.

    def _fields(self) -> dict[str, Field]:
        inner = self.stepper.recording.inner
        fields = {SOLUTION: self.solution.u_hat}
        return fields | {INNER: inner} if inner is not None and self.progress.last_step else fields

    def save(self, lasting: bool = False) -> State:
        """The state. Its fields are views that the next change overwrites, unless it is `lasting`."""

        def lazy(field: Symbol) -> LazyField:
            if not lasting:
                return view_of(self.engine, field)
            # A new solver's zeros are not worth the memory of a field.
            return _ZERO if self._solution.is_zero(field) else view_of(self.engine, self._solution.duplicate(field))

        progress = deepcopy(self.progress)
        progress.budget = replace(progress.budget, complete=self._complete_totals())
        return State({name: each(lazy, field) for name, field in self._fields().items()}, progress)

    def restore(self, state: State) -> None:
        """Take up a state that was saved on this grid and, if it has an inner state, with this scheme."""
        self.progress, self._observed, self.stepper.lags = deepcopy(state.progress), _Observed(), False
        for name, target in self._fields().items():
            each(partial(load, self.engine, checked=False), target, state.fields[name])

    def copy(self) -> Evolution:
        new = Evolution(self.problem, self.comm, self.clock.tau)
        new.restore(self.save())
        return new

    @contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        before = self.save(lasting=True)
        try:
            yield
        except BaseException:
            self.restore(before)
            raise

    # Changing the problem or the field.

    def require_room(self, problem: Problem) -> None:
        """Refuse a scheme that cannot take the equation, or a problem that needs more memory than there is."""
        with together(self.comm):
            decomposition = decompose(self.grid.shape, self.comm.size, problem.backend.process_grid)
            needed = memory_for(problem, decomposition)
        memory.require(self.comm, self.grid.shape, needed.bytes_a_rank, held=self.bytes_a_rank, shared=needed.shared)
        self.bytes_a_rank = max(self.bytes_a_rank, needed.bytes_a_rank)

    def change(self, **changes: Any) -> None:
        """Take up another equation, scheme, control or set of guards. Only terms that are new are loaded."""
        old, new, compiled = self.problem, replace(self.problem, **changes), self._compiled
        u_hat = self.solution.u_hat  # settled while the old problem still holds
        if new.scheme != old.scheme or new.equation.inputs.form != old.equation.inputs.form:
            self.require_room(new)
            new = replace(new, equation=loaded(new.equation, self.engine, already=old.equation))
            compiled = _Compiled(self.engine, new, u_hat)
        else:
            require_accepted(new.scheme, new.equation, self.grid)
            require_complete(self.stepper.recording, new.equation)
        if (new.scheme, new.equation) != (old.scheme, old.equation):
            self._finish_budget()
        self.problem, self._compiled, self._observed = new, compiled, _Observed()
        if new.equation != old.equation:
            self.progress.start_afresh()
            self.progress.guards.rebase_energy()
        if new.scheme != old.scheme:
            self.progress.last_step = 0.0
        if (new.scheme, new.control, new.guards) != (old.scheme, old.control, old.guards):
            self.progress.guards.recheck(bolder=new.scheme != old.scheme)

    def _complete_totals(self) -> dict[str, float]:
        """The budget's columns, if the tracker has left a part of the last step to the next. Otherwise nothing."""
        progress, tracker = self.progress, self._compiled.tracker
        unfinished = tracker and not tracker.reads_solution and (progress.budget.kicked or progress.last_step)
        return self.measure().budget if unfinished and self.measure().finite else {}

    def _finish_budget(self) -> None:
        """The next step will not follow from the last, so it cannot count the rest of that."""
        if complete := self._complete_totals():
            self.progress.budget = Budget(complete)

    def change_step(self, tau: float) -> None:
        if tau != self.clock.tau:
            self.progress.guards.recheck(bolder=tau > self.clock.tau)
            self.progress.clock = self.clock.with_step_size(tau)

    def overwritten(self) -> Solution:
        """The solution, for a caller who is about to change û."""
        self._finish_budget()
        solution, self._observed = self.solution, _Observed()
        self.progress.start_afresh()
        self.progress.guards.rebase()
        return solution

    def set(self, lazy: LazyFields | None, mass: float | Stack | None = None, factor: LazyFields | None = None) -> None:
        self.overwritten().set(lazy, mass, factor)

    # Stepping.

    def _parameters_after(self, size: float, clock: Clock) -> dict[str, float]:
        return self.parameters(size) | {"t": clock.time, "before": size}

    def prepare(self, size: float, clock: Clock) -> None:
        """Compile the step of this size that ends at `clock`, and make all its tables."""
        after = self._parameters_after(size, clock)
        self.stepper.prepare(self.parameters(size), after)
        if self._compiled.tracker:
            self._compiled.tracker.prepare(after)

    def step(self, size: float, clock: Clock, unseen: bool = False) -> float:
        """Take the step of this size that ends at `clock`, and return the mass as the scheme's own state has it."""
        progress, stepper, tracker = self.progress, self._compiled.stepper, self._compiled.tracker
        parameters, budget = self.parameters(size), progress.budget
        if tracker:
            if tracker.reads_solution and budget.size != size:
                self._settle()
            budget = tracker.opened(budget, parameters)
        if self.problem.equation.inputs.calls_python:
            self.prepare(size, clock)  # the user's function may raise, and must do so before any field changes
        try:
            tracker_looks = tracker and (tracker.adds_noise or tracker.reads_solution)
            power, *sums = stepper(parameters, unseen and not tracker_looks)
            if tracker:
                draw = progress.earlier_steps + clock.step
                budget = self._force_and_count(tracker, budget, self._parameters_after(size, clock), draw, sums)
            progress.clock, progress.budget, self._observed = clock, budget, _Observed()
            progress.last_step = 0.0 if stepper.recording.inner is None else size
        except NoFixedPoint:
            raise
        except BaseException as error:
            self._spoil(error)
            raise
        return self.grid.volume * power

    def _force_and_count(
        self, tracker: BudgetTracker, budget: Budget, after: Parameters, step: int, sums: list[float]
    ) -> Budget:
        stepper = self._compiled.stepper
        if tracker.reads_solution and stepper.lags:
            stepper.settle(after)
        closed = tracker.closed(budget, after, step, sums)
        # û is always made from the inner state, to which the noise has gone as well.
        stepper.lags |= tracker.adds_noise and stepper.recording.inner is not None
        return closed

    def _spoil(self, error: BaseException) -> None:
        """Nothing that we foresee breaks off a step. If something has, half a step must not pass for a solution."""
        error.add_note("This broke off a step, so the field is lost, and has been filled with NaN.")
        self.stepper.lags, self.progress.last_step, self._observed = False, 0.0, _Observed()
        for component in self._solution.singles:
            component.coefficients().fill(nan)

    # Measuring. None of it changes the state.

    def repeat(self, key: Hashable, formulas: Callable[[], Formulas], **numbers: float) -> list[Any]:
        """Run formulas of û and of the equation that are likely to be wanted again."""
        engine = self.solution.engine
        return self._compiled.others.get(key, lambda: engine.program(formulas()))(self.parameters() | numbers)

    def measure(self, norms: tuple[float, ...] = ()) -> Measures:
        known = self._observed.measures
        if norms not in known:
            u_hat, tracker, budget = self.solution.u_hat, self._compiled.tracker, self.progress.budget

            def make() -> NamedProgram:
                uncounted = tracker.uncounted(u_hat) if tracker else {}
                return NamedProgram(
                    self.engine, integrals(self.engine.symbolic, self.equation, u_hat, norms, uncounted)
                )

            if tracker:
                tracker.before_measuring(budget, self.parameters(), self.progress.earlier_steps + self.clock.step)
            sums = self._compiled.others.get(("integrals", norms), make)(self.parameters())
            known[norms] = Measures.of(sums, self.grid, norms, budget.columns(self.equation), self.equation)
        return known[norms]

    def step_error(self, size: float) -> StepError:
        """Of a step of that size from now, without the forcing's noise."""
        self._settle()
        trial = self._compiled.others.get("doubling", lambda: StepDoubling(self.engine, self.equation, self.stepper))
        return trial(self.parameters(size))

    def _largest(self, field: Field) -> _Peak:
        s, adapts = self.engine.symbolic, bool(self.problem.control.adaptive)

        def make() -> Program:
            rho = abs2(s.ifft(s.kept * field))
            rate = s.max(self.equation.rate(s, rho, TIME)) if adapts else 0
            return self.engine.program(Formulas.of(results=[s.max(total(rho)), rate]))

        density, rate = self._compiled.others.get(("peak", parts(field)[0].node, adapts), make)(self.parameters())
        return _Peak(sqrt(max(density, 0)), float(rate))

    def peak(self) -> float:
        """max|u|. A scheme's inner state stands in for u, which saves three transforms, unless the run may end here."""
        return self._peak().height

    def peak_rate(self) -> float:
        """Likewise the largest nonlinear rate, for steps that adapt."""
        return self._peak().rate

    def rate_within(self, size: float) -> float:
        """The largest that the nonlinear rate may become in a step of that size, as λ changes and a source acts."""
        s, inner, equation = self.engine.symbolic, self.stepper.recording.inner, self.equation
        field = inner if inner is not None and self.progress.last_step else self.solution.u_hat

        def make() -> Program:
            h = passing("ahead")
            times = [TIME + h * n / 4 for n in range(5)]
            gain = h * reduce(np.maximum, [abs(equation.drive(s, t)) for t in times])
            rho = (abs(s.ifft(s.kept * field)) + gain) ** 2
            return self.engine.program(Formulas.of(results=[s.max(equation.rate(s, rho, t)) for t in times]))

        program = self._compiled.others.get(("rate within", parts(field)[0].node), make)
        return float(max(program(self.parameters() | {"ahead": size})))

    def _peak(self) -> _Peak:
        if self._observed.peak is None:
            self._observed.peak = self._find_peak()
        return self._observed.peak

    def _find_peak(self) -> _Peak:
        inner, limit = self.stepper.recording.inner, self.problem.control.stop_at_max_abs
        if inner is not None and self.progress.last_step:
            estimate = self._largest(inner)
            if limit is None or estimate.height <= 0.8 * limit:
                return estimate
        return self._largest(self.solution.u_hat)

    @property
    def peaked(self) -> bool:
        """Whether max|u| has reached stop_at_max_abs."""
        limit = self.problem.control.stop_at_max_abs
        return limit is not None and self.peak() >= limit

    def finished(self, end: float) -> bool:
        return self.clock.steps_left(end) <= 0 or self.peaked
