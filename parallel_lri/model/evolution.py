"""A distributed solution, its equation and its clock: the state that everything above works on."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from math import isfinite, sqrt
from typing import TYPE_CHECKING, Any

from ..engines.base import Formulas, LocalArray, Program
from ..engines.choice import ENGINES, usable
from ..engines.decomposition import decompose
from ..foundations import memory
from ..foundations.collective import together
from ..foundations.errors import InputError, NumericalError
from ..foundations.grid import Grid
from ..schemes.scheme import Field, Scheme
from ..symbolic.calculus import Calculus
from ..symbolic.graph import MODES, parameter
from ..symbolic.symbols import Symbol
from .clock import Clock
from .diagnostics import Measures, integrals, squared_norm
from .equation import Equation, Machinery, Needs, Symbols, bytes_a_rank
from .guards import RUNAWAY, WATCH_EVERY, Guards, Setting
from .sources import Source, load
from .stepping import Recording, Stepper, record

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_KEPT_PROGRAMS = 8


class Evolution:
    def __init__(
        self,
        grid: Grid,
        comm: Intracomm,
        equation: Equation,
        scheme: Scheme,
        tau: float,
        machinery: Machinery = Machinery(),
        needs: Needs = Needs(),
    ) -> None:
        self.grid, self.comm, self.clock, self.calculus = grid, comm, Clock(tau), Calculus(grid)
        self._decomposition, self._needs = decompose(grid.shape, comm.size, machinery.process_grid), needs
        name, notice = usable(machinery.engine, comm)
        self.notices = [notice] if notice else []  # warnings from the set-up, for whoever reports it
        self.taken: dict[str, str] = {}  # likewise, which parts of data files it read
        self.machinery = replace(machinery, engine=name)
        self.bytes_a_rank = 0
        self.require_room(equation, scheme)
        self.engine = ENGINES[name](self.calculus, comm, self._decomposition, machinery.precision)
        self.u_hat = self.calculus.field(MODES)
        self.equation, self.symbols = Equation(0), Symbols(self.calculus, Equation(0))
        self._programs: dict[object, Program] = {}
        self.guards, self._most_potential, self._end, self._volume = Guards(), 0.0, 0.0, grid.volume
        self._measured: tuple[int, Measures] | None = None
        self.scheme = scheme
        self._recording: Recording | None = None
        self._stepper: Stepper | None = None
        self.change(equation, scheme)

    def require_room(self, equation: Equation, scheme: Scheme) -> None:
        """Refuse a scheme that cannot take the equation, or that needs more memory than there is."""
        with together(self.comm):
            needed = bytes_a_rank(self.grid, self._decomposition, equation, scheme, self.machinery, self._needs)
        memory.require(self.comm, self.grid.shape, needed, held=self.bytes_a_rank)
        self.bytes_a_rank = max(self.bytes_a_rank, needed)

    def change(self, equation: Equation, scheme: Scheme) -> None:
        """Take up another equation or scheme. If it is refused, nothing changes."""
        same = equation.potential is self.equation.potential
        if self._recording is None or not same or scheme != self.scheme or equation.alpha != self.equation.alpha:
            if self._recording is not None:
                self.require_room(equation, scheme)
            symbols = self.symbols if same else Symbols(self.calculus, equation)
            with together(self.comm):
                recording = record(scheme, self.calculus, symbols.terms(equation), self.u_hat)
            if not same:
                self._most_potential = 0.0 if symbols.V is None else self._load_real(symbols.V, equation.potential)
            self.symbols, self._recording, self._stepper = symbols, recording, None
            self._programs.clear()
        if equation != self.equation:
            self.forget()
        self.equation, self.scheme = equation, scheme

    def forget(self) -> None:
        """The field or the equation was changed from outside, so drifts start anew."""
        self.guards.rebase()
        self._measured = None

    def parameters(self, tau: float | None = None) -> dict[str, float]:
        return {
            "tau": tau or self.clock.tau,
            "t": self.clock.time,
            "lam": self.equation.lam,
            "alpha": self.equation.alpha,
        }

    def compute(self, *outputs: tuple[Symbol, Field], results: Sequence[Field] = (), **numbers: float) -> list[Any]:
        """Run some formulas once."""
        return self.engine.program(Formulas.of(*outputs, results=results))(self.parameters() | numbers)

    def repeat(self, key: object, formulas: Callable[[], Formulas]) -> list[Any]:
        """Run formulas that are likely to be wanted again."""
        self._programs[key] = program = self._programs.pop(key, None) or self.engine.program(formulas())
        if len(self._programs) > _KEPT_PROGRAMS:
            del self._programs[next(iter(self._programs))]
        return program(self.parameters())

    def copy(self) -> Symbol:
        """A new field that holds û."""
        self.compute((kept := self.calculus.field(MODES), self.u_hat))
        return kept

    def _load_real(self, field: Symbol, source: Source | None) -> float:
        """Returns the largest size of the values."""
        assert source is not None
        s, values = self.calculus, self.engine.borrowed
        if source.fourier:
            load(self.engine, modes := s.field(MODES), source)
            self.compute((values, s.ifft(modes)))
        else:
            load(self.engine, values, source)
        real, imaginary = self.compute((field, values.real), results=[s.max(abs(values.real)), s.max(abs(values.imag))])
        # Coefficients stored in single precision leave that much of an imaginary part.
        allowed = 1e-12 if not source.fourier else 1e-6 if self.machinery.precision == "double" else 1e-5
        if not source.real_part and imaginary > allowed * real:
            raise InputError(f"{source.name} has an imaginary part of {imaginary:.3g}; a potential must be real")
        return real

    def set(self, source: Source, mass: float | None = None, factor: Source | None = None) -> None:
        s, u_hat = self.calculus, self.u_hat
        load(self.engine, loaded := u_hat if source.fourier else self.engine.borrowed, source)
        if factor is not None:
            if source.fourier:
                self.compute((loaded := self.engine.borrowed, s.ifft(u_hat)))
            load(self.engine, loaded, factor, as_factor=True)
        new = loaded * s.kept if loaded is u_hat else s.fft(loaded)
        size = sqrt(self.grid.volume * self.compute((u_hat, new), results=[squared_norm(s, new)])[0])
        if not isfinite(size):
            raise InputError(f"{source.name} is so large that its mass overflows")
        if mass is not None:
            if size == 0:
                raise InputError(f"{source.name} is zero, so it cannot be scaled to mass {mass:g}")
            self.compute((u_hat, Symbol(parameter("factor")) * u_hat), factor=sqrt(mass) / size)
        self.forget()

    def coefficients(self) -> LocalArray:
        return self.engine.array(self.u_hat)

    def values(self) -> LocalArray:
        """u at this rank's points, until the next step."""
        self.repeat("values", lambda: Formulas.of((self.engine.borrowed, self.calculus.ifft(self.u_hat))))
        return self.engine.array(self.engine.borrowed)

    def norm(self, s: float = 0, weight: str = "sobolev") -> float:
        """The H^s norm, (volume)^½ ‖weight^s û‖₂."""
        (square,) = self.repeat(
            (s, weight), lambda: Formulas.of(results=[squared_norm(self.calculus, self.u_hat, s, weight)])
        )
        return sqrt(self.grid.volume * square)

    def measure(self, norms: tuple[float, ...] = ()) -> Measures:
        sums = self.repeat(
            ("integrals", norms), lambda: integrals(self.calculus, self.symbols.terms(self.equation), self.u_hat, norms)
        )
        now = Measures.of(sums, self.grid, self.equation.lam, norms)
        if not all(map(isfinite, now.row.values())):
            raise self.failure()
        self._measured = self.clock.step, now
        self.guards.review(self._setting(), self.clock.time, now)
        return now

    def _setting(self) -> Setting:
        since = self.guards.baseline.time if self.guards.baseline else self.clock.time
        duration = max(self._end, self.clock.time) - since
        return Setting(self.scheme, self.clock.tau, duration, self.equation.lam, self.grid.ndim, self._most_potential)

    def _watch(self, every: int) -> Measures:
        """Let the guards look, unless they have done so within that many steps."""
        if self._measured is None or self.clock.step - self._measured[0] >= every:
            return self.measure()
        return self._measured[1]

    def prepare(self, end: float) -> Stepper:
        """Compile the step and make its tables."""
        assert self._recording is not None
        self._stepper = self._stepper or Stepper(self.engine, self._recording)
        self._stepper.prepare(self.parameters(self.clock.next_size(end)))
        return self._stepper

    def steps(self, end: float, looks: Callable[[int], bool] = lambda step: False) -> Iterator[None]:
        """Advance to `end`, pausing after each step. `looks(step)` foretells whether the caller will then look at
        the field. It is only a hint, which lets a step begin the next one."""
        if self.clock.steps_left(end) < 0:
            raise InputError(f"the end time {end:g} is before the current time {self.clock.time:g}")
        self._end, checked = end, None
        while (left := (clock := self.clock).steps_left(end)) > 0:
            stepper = self._stepper or self.prepare(end)
            if self._measured is None or checked != (stepper, clock.tau):
                checked = stepper, clock.tau
                self.guards.check_step(self._setting(), self._watch(WATCH_EVERY).row["max_abs"])
            due = (clock.step + 1) % WATCH_EVERY == 0
            try:
                size = clock.tau if left > 1 else clock.next_size(end)
                power = stepper(self.parameters(size), left > 2 and not due and not looks(clock.step + 1))
            except NumericalError as error:
                raise self.failure(f"{error} in the step from") from None
            clock.tick(end)
            self._require_bounded(power * self._volume)
            yield
            if (due or left == 1) and self._measured is not None:
                self._watch(1 if due else 10)

    def _require_bounded(self, mass: float) -> None:
        if not isfinite(mass):
            raise self.failure()
        if (start := self.guards.baseline) and mass > RUNAWAY**2 * start.mass > 0:
            raise self.failure(f"the norm of the solution has grown {RUNAWAY}-fold by")

    def failure(self, what: str = "the solution is not finite at") -> NumericalError:
        causes = self.guards.causes(self._setting())
        return NumericalError(f"{what} t = {self.clock.time:.6g} (step {self.clock.step}). {causes}")
