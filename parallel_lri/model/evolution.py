"""A solution with its equation, its scheme and its clock: what everything above works on."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from math import isfinite, sqrt
from typing import TYPE_CHECKING

from ..engines.base import Formulas
from ..engines.choice import ENGINES, usable
from ..engines.decomposition import decompose
from ..foundations import memory
from ..foundations.collective import together
from ..foundations.errors import InputError, NumericalError
from ..foundations.grid import Grid
from ..schemes.scheme import Scheme, Step
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import abs2
from .budget import Budget, exchanges
from .clock import Clock
from .control import Control
from .diagnostics import Measures, integrals
from .equation import Backend, Equation, ExtraMemory, Symbols, bytes_a_rank
from .forcing import Forcing
from .guards import RUNAWAY, WATCH_EVERY, Guards, Setting
from .state import State
from .stepping import Stepper, record

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Evolution(State):
    def __init__(
        self,
        grid: Grid,
        comm: Intracomm,
        equation: Equation,
        scheme: Scheme,
        tau: float,
        backend: Backend = Backend(),
        needs: ExtraMemory = ExtraMemory(),
    ) -> None:
        self.grid, self.comm, self.needs, self.bytes_a_rank = grid, comm, needs, 0
        self._decomposition = decompose(grid.shape, comm.size, backend.process_grid)
        name, notice = usable(backend.engine, comm)
        self.backend = replace(backend, engine=name)
        self.require_room(equation, scheme)
        super().__init__(ENGINES[name](SymbolicGrid(grid), comm, self._decomposition, backend.precision))
        self.notices = [notice] if notice else []  # warnings from the set-up, for whoever reports it
        self.taken: dict[str, str] = {}  # likewise, what its initial field and potential are
        self.clock, self.control, self.guards, self.budget = Clock(tau), Control(), Guards(), Budget()
        self.equation, self._volume, self._end = equation, grid.volume, 0.0
        self._measured: tuple[int, Measures] | None = None
        self._peak: float | None = None
        self._use(scheme, Symbols(self.symbolic, equation))
        self._load(equation, self.symbols)

    def require_room(self, equation: Equation, scheme: Scheme, spare: int = 0) -> None:
        """Refuse a scheme that cannot take the equation, or that needs more memory than there is."""
        needs = replace(self.needs, spare=max(spare, self.needs.spare))
        with together(self.comm):
            needed = bytes_a_rank(self.grid, self._decomposition, equation, scheme, self.backend, needs)
        memory.require(self.comm, self.grid.shape, needed, held=self.bytes_a_rank)
        self.bytes_a_rank = max(self.bytes_a_rank, needed)

    def _use(self, scheme: Scheme, symbols: Symbols) -> None:
        self.symbols, self.scheme = symbols, scheme
        self.stepper = Stepper(self.engine, record(scheme, self.symbolic, symbols.terms, self.u_hat))
        formulas = exchanges(self.symbolic, symbols.terms, self.stepper.fields)
        self._exchanges = None if formulas is None else self.engine.program(formulas)
        self._programs.clear()

    def _load(self, equation: Equation, symbols: Symbols) -> Symbols:
        most = self.load_real(symbols.V, equation.potential) if equation.potential else 0.0
        if equation.absorption:
            self.load_real(symbols.Gamma, equation.absorption, signed=False)
        if equation.dissipation:
            self.load_real(symbols.D, equation.dissipation)
        self._forcing = equation.forcing and Forcing(self.engine, equation.forcing, equation.seed)
        self._most_potential = most
        return symbols

    def change(self, equation: Equation, scheme: Scheme) -> None:
        """Take up another equation or scheme. If it is refused, nothing changes."""
        self.settle()
        same_terms = replace(equation, lam=0) == replace(self.equation, lam=0)
        if not same_terms or scheme != self.scheme:
            self.require_room(equation, scheme)
            self._use(scheme, self.symbols if same_terms else self._load(equation, Symbols(self.symbolic, equation)))
        if equation != self.equation:
            self.equation = equation
            self.forget()

    def settle(self) -> None:
        if self.stepper.ahead:
            self.stepper.settle(self.parameters())

    def forget(self) -> None:
        self.guards.rebase()
        self.stepper.restart()
        self._measured = self._peak = None
        self.budget.size = 0.0

    def parameters(self, tau: float | None = None) -> dict[str, float]:
        equation = self.equation
        return {"tau": tau or self.clock.tau, "t": self.clock.time, "lam": equation.lam, "alpha": equation.alpha}

    def symbolic_step(self) -> Step:
        return Step(self.symbolic, self.symbols.terms)

    def measure(self, norms: tuple[float, ...] = (), finite: bool = True) -> Measures:
        """The guards see every measurement. With `finite`, a state that is not raises."""
        terms = self.symbols.terms
        sums = self.repeat(("integrals", norms), lambda: integrals(self.symbolic, terms, self.u_hat, norms))
        budget = self.budget.columns(terms) if self._exchanges else {}
        now = Measures.of(sums, self.grid, self.equation.lam, self.equation.alpha, norms, budget)
        if not all(map(isfinite, now.row.values())):
            if finite:
                raise self.failure()
            return now
        self._measured = self.clock.step, now
        self.guards.review(self._setting, self.clock.time, now)
        return now

    def _setting(self) -> Setting:
        since = self.guards.baseline.time if self.guards.baseline else self.clock.time
        duration, equation = max(self._end, self.clock.time) - since, self.equation
        return Setting(
            self.scheme, self.clock.tau, duration, equation.lam, self.grid.ndim, self._most_potential, equation.moves
        )

    def _watch(self, every: int) -> Measures:
        """Let the guards look, unless they have done so within that many steps."""
        if self._measured is None or self.clock.step - self._measured[0] >= every:
            return self.measure()
        return self._measured[1]

    def _largest(self, settled: bool) -> float:
        field, s = self.u_hat if settled else self.stepper.state, self.symbolic
        (square,) = self.repeat(
            ("peak", field.node), lambda: Formulas.of(results=[s.max(abs2(s.ifft(field)))]), settled
        )
        return sqrt(max(square, 0))

    def peak(self) -> float:
        """max|u|. A scheme's inner state stands in for u, and saves three transforms, unless the run may end on it."""
        if self._peak is None:
            self._peak, most = self._largest(settled=False), self.control.stop_at_max_abs
            if most and self.stepper.before and self._peak > 0.8 * most:
                self._peak = self._largest(settled=True)
        return self._peak

    @property
    def peaked(self) -> bool:
        return self.control.stop_at_max_abs is not None and self.peak() >= self.control.stop_at_max_abs

    def finished(self, end: float) -> bool:
        return self.clock.steps_left(end) <= 0 or self.peaked

    def _next_step(self, end: float) -> tuple[float, float]:
        rate = abs(self.equation.lam) * self.peak() ** 2
        size, time = self.control.next_step(self.clock.tau, rate, self.clock.time, end)
        if not time > self.clock.time:
            raise self.failure("adaptive steps have become too short for the clock at")
        return size, time

    def prepare(self, end: float) -> None:
        """Compile the step and make its tables."""
        adapts = self.control.adaptive and not self.finished(end)
        self.stepper.prepare(self.parameters(self._next_step(end)[0] if adapts else self.clock.next_size(end)))

    def steps(self, end: float, looks: Callable[[int], bool] = lambda step: False) -> Iterator[None]:
        """Advance to `end`, pausing after each step. `looks(step)` foretells whether the caller will then look at
        the field. It is only a hint, which lets a step begin the next one."""
        if self.clock.steps_left(end) < 0:
            raise InputError(f"the end time {end:g} is before the current time {self.clock.time:g}")
        self._end, checked = end, None
        while (left := self.clock.steps_left(end)) > 0 and not self.peaked:
            clock, control = self.clock, self.control
            if self._measured is None or checked != (self.stepper, clock.tau):
                checked, peak = (self.stepper, clock.tau), self._watch(WATCH_EVERY).row["max_abs"]
                self.guards.check_step(self._setting(), 0 if control.adaptive else peak)
            due = (clock.step + 1) % WATCH_EVERY == 0
            if control.adaptive:
                size, time = self._next_step(end)
                self._step(size, partial(clock.jump, time), False)
            else:
                unseen = left > 2 and not (due or control.stop_at_max_abs or looks(clock.step + 1))
                self._step(clock.tau if left > 1 else clock.next_size(end), partial(clock.tick, end), unseen)
            yield
            if due and self._measured is not None:
                self._watch(1)
                self._watch_potential()
        if self._measured is not None:
            self._watch(10)

    def _watch_potential(self) -> None:
        if self.equation.moves:
            s = self.symbolic_step()
            (self._most_potential,) = self.repeat("potential", lambda: Formulas.of(results=[s.max(abs(s.V(s.t)))]))
            self.guards.check_step(self._setting(), 0)

    def _step(self, size: float, tick: Callable[[], None], unseen: bool) -> None:
        program, parameters, gained = self._exchanges, self.parameters(size), 0.0
        if program:
            if self.budget.size != size:
                self.settle()
            self.budget.open(program, parameters)
        try:
            mass = self._volume * self.stepper(parameters, unseen and not program)
        except NumericalError as error:
            raise self.failure(f"{error} in the step from") from None
        tick()
        self._peak = None
        if program:
            self.settle()
            if self._forcing and self.symbols.noise is not None:
                self._forcing.draw(self.symbols.noise, self.clock.step)
                self.stepper.ahead = self.stepper.before > 0  # the kick goes to the inner state
            self.budget.close(program, self.parameters(size))
            gained = sum(map(abs, self.budget.totals[::2]))
        if not isfinite(mass):
            raise self.failure()
        if (start := self.guards.baseline) and mass > RUNAWAY**2 * (abs(start.mass) + gained) > 0:
            raise self.failure(f"the norm of the solution has grown {RUNAWAY}-fold by")

    def failure(self, what: str = "the solution is not finite at") -> NumericalError:
        causes = self.guards.causes(self._setting())
        return NumericalError(f"{what} t = {self.clock.time:.6g} (step {self.clock.step}). {causes}")
