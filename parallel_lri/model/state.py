"""A distributed field on an engine: setting it, reading it, and running formulas on it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from math import isfinite, sqrt
from typing import Any

from ..engines.base import Engine, Formulas, LocalArray, Program
from ..foundations.errors import InputError
from ..inputs.sources import Source, load
from ..schemes.scheme import Field
from ..symbolic.graph import MODES, parameter
from ..symbolic.symbols import Symbol
from .diagnostics import squared_norm

_KEPT_PROGRAMS = 12


class State:
    def __init__(self, engine: Engine) -> None:
        self.engine, self.grid, self.comm, self.symbolic = engine, engine.grid, engine.comm, engine.symbolic
        self.u_hat = self.symbolic.field(MODES)
        self._programs: dict[object, Program] = {}

    def parameters(self) -> Mapping[str, float]:
        return {}

    def settle(self) -> None:
        """Bring `u_hat` up to date, if something else has been standing in for it."""

    def forget(self) -> None:
        """The field was changed from outside."""

    def compute(self, *outputs: tuple[Symbol, Field], results: Sequence[Field] = (), **numbers: float) -> list[Any]:
        """Run some formulas once."""
        self.settle()
        return self.engine.program(Formulas.of(*outputs, results=results))({**self.parameters(), **numbers})

    def repeat(self, key: object, formulas: Callable[[], Formulas], settled: bool = True) -> list[Any]:
        """Run formulas that are likely to be wanted again."""
        if settled:
            self.settle()
        self._programs[key] = program = self._programs.pop(key, None) or self.engine.program(formulas())
        if len(self._programs) > _KEPT_PROGRAMS:
            del self._programs[next(iter(self._programs))]
        return program(self.parameters())

    def copy(self) -> Symbol:
        """A new field that holds û."""
        self.compute((kept := self.symbolic.field(MODES), self.u_hat))
        return kept

    def load_real(self, field: Symbol | None, source: Source, signed: bool = True) -> float:
        """Check that a source is real, keep it in `field`, and return its largest size."""
        self.settle()
        s, in_modes = self.symbolic, field is not None and field.node.space == MODES
        load(self.engine, values := s.field(MODES) if source.fourier else self.engine.borrowed, source)
        transformed = source.fourier and not in_modes
        if transformed:
            self.compute((self.engine.borrowed, s.ifft(values)))
            values = self.engine.borrowed
        sizes = [s.max(abs(values.real)), s.max(abs(values.imag)), s.max(-values.real)]
        real, imaginary, below = self.compute(*([] if field is None else [(field, values.real)]), results=sizes)
        # Coefficients stored in single precision leave that much of an imaginary part.
        allowed = 1e-12 if not transformed else 1e-6 if self.engine.precision == "double" else 1e-5
        if not source.real_part and imaginary > allowed * real:
            raise InputError(f"{source.name} has an imaginary part of {imaginary:.3g}, but must be real")
        if not signed and below > 1e-12 * real:
            raise InputError(f"{source.name} goes down to {-below:.3g}, but may not be negative")
        return real

    def set(self, source: Source | None, mass: float | None = None, factor: Source | None = None) -> None:
        """Without a source, the factor and the mass apply to the field as it is."""
        self.settle()
        s, u_hat, name = self.symbolic, self.u_hat, source.name if source else "the field"
        loaded = self.engine.borrowed if source and not source.fourier else u_hat
        if source is not None:
            load(self.engine, loaded, source)
        if factor is not None:
            if loaded is u_hat:
                self.compute((loaded := self.engine.borrowed, s.ifft(u_hat)))
            load(self.engine, loaded, factor, as_factor=True)
        new = loaded * s.kept if loaded is u_hat else s.fft(loaded)
        size = sqrt(self.grid.volume * self.compute((u_hat, new), results=[squared_norm(s, new)])[0])
        if not isfinite(size):
            raise InputError(f"{name} is so large that its mass overflows")
        if mass is not None:
            if size == 0:
                raise InputError(f"{name} is zero, so it cannot be scaled to mass {mass:g}")
            self.compute((u_hat, Symbol(parameter("factor")) * u_hat), factor=sqrt(mass) / size)
        self.forget()

    def coefficients(self) -> LocalArray:
        self.settle()
        return self.engine.array(self.u_hat)

    def values(self) -> LocalArray:
        """u at this rank's points, until the next step."""
        self.repeat("values", lambda: Formulas.of((self.engine.borrowed, self.symbolic.ifft(self.u_hat))))
        return self.engine.array(self.engine.borrowed)

    def norm(self, s: float = 0, weight: str = "sobolev") -> float:
        """The H^s norm, (volume)^½ ‖weight^s û‖₂."""
        (square,) = self.repeat(
            (s, weight), lambda: Formulas.of(results=[squared_norm(self.symbolic, self.u_hat, s, weight)])
        )
        return sqrt(self.grid.volume * square)
