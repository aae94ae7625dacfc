"""The solver as a library: no case, no files."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.field_panels import draw_fields, zoomed
from ..analysis.figures import panels
from ..analysis.sections import of_state
from ..analysis.spectrum_panels import draw_spectra
from ..case import keys as case_keys
from ..case import schemes
from ..case.edges import input_warnings
from ..case.keys import Case
from ..case.schemes import SchemeLike
from ..engines.base import PRECISIONS
from ..engines.choice import ENGINES
from ..foundations.boxes import Box, pieces, shape_of, whole
from ..foundations.collective import together, warn
from ..foundations.communicators import private
from ..foundations.errors import InputError
from ..foundations.grid import Grid, shape_text
from ..inputs import values
from ..inputs.formula import shown, suggestion
from ..inputs.parameters import resolved, substituted
from ..inputs.sources import Source, assembled
from ..model import diagnostics
from ..model.control import Control
from ..model.copying import twin
from ..model.equation import Backend, Equation
from ..model.evolution import Evolution
from ..model.extras import EXTRAS, SPECTRA, Extras, require_possible
from ..model.ground_state import GroundState, minimise
from ..model.spectra import shells
from ..symbolic.graph import MODES, POINTS
from .data import Data, built_in, potential_of, source_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mpi4py.MPI import Intracomm
    from xarray import Dataset


class Solver:
    """Integrates i u_t + αΔu + λ|u|²u − Vu = 0 from t = 0, with α = `dispersion`, λ = `nonlinearity` and
    V = `potential`.

    Every rank of `comm` (by default, all) must make the same calls.
    """

    def __init__(
        self,
        grid: Grid,
        *,
        step: float,
        nonlinearity: float = 1.0,
        scheme: SchemeLike = "lri2",
        potential: Data | None = None,
        dispersion: float = 1.0,
        absorption: Data | None = None,
        dissipation: Data | None = None,
        forcing: Data | Mapping[str, Any] | None = None,
        adaptive: float | None = None,
        stop_at_max_abs: float | None = None,
        parameters: Mapping[str, float | str] | None = None,
        precision: str = "double",
        engine: str = "compiled",
        comm: Intracomm | None = None,
        process_grid: Sequence[int] | None = None,
    ) -> None:
        self._parameters = resolved(parameters or {})
        source = potential_of(potential, grid, self._parameters, 0.0)
        noise = dict(forcing) if isinstance(forcing, Mapping) else {"amplitude": forcing}
        if set(noise) - {"seed"} != {"amplitude"}:
            raise InputError("forcing takes an amplitude, and may take a seed")
        control = Control(
            None if adaptive is None else self._number("adaptive", adaptive, values.positive),
            None if stop_at_max_abs is None else self._number("stop_at_max_abs", stop_at_max_abs, values.positive),
        )
        self._evolution = e = Evolution(
            grid,
            private(comm),
            Equation(
                self._number("nonlinearity", nonlinearity),
                source,
                self._number("dispersion", dispersion),
                self._source("the absorption", absorption, grid),
                self._source("the dissipation", dissipation, grid, fourier=True),
                self._source("the forcing", noise["amplitude"], grid, fourier=True),
                values.parse("the forcing's seed", values.count, noise.get("seed", 0)),
            ),
            values.parse("scheme", schemes.scheme, scheme),
            self._number("step", step, values.positive),
            Backend(
                values.parse("engine", values.choice(ENGINES), engine),
                values.parse("precision", values.choice(PRECISIONS), precision),
                process_grid,
            ),
        )
        self._potential, self._in_run, self._extras, e.control = potential, False, Extras(e), control
        e.guards.warn = partial(warn, e.comm)
        self._warn([*e.notices, *input_warnings(grid, None, source)])

    def _warn(self, texts: Sequence[str]) -> None:
        for text in texts:
            warn(self._evolution.comm, text)

    def _number(self, name: str, value: Any, parser: Callable[[Any], float] = values.number) -> float:
        return values.parse(name, parser, substituted(value, self._parameters))

    def _source(
        self, name: str, data: Data | None, grid: Grid, fourier: bool = False, local: bool = False
    ) -> Source | None:
        data = substituted(data, self._parameters) if isinstance(data, str) else data
        return None if data is None else source_of(name, data, grid, fourier, local)

    @classmethod
    def _around(cls, evolution: Evolution, case: Case | None = None) -> Solver:
        solver = cls.__new__(cls)
        solver._evolution, solver._in_run, solver._parameters = (
            evolution,
            case is not None,
            case.parameters if case else {},
        )
        solver._extras = Extras(evolution)
        solver._potential = case.tables()["equation"].get("potential") if case else None
        return solver

    @property
    def grid(self) -> Grid:
        return self._evolution.grid

    @property
    def time(self) -> float:
        return self._evolution.clock.time

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return self._evolution.clock.step

    def _changing(self, name: str) -> Evolution:
        if self._in_run:
            raise InputError(
                f"{name} cannot change within a run, whose checkpoints would then hold the wrong case. "
                "Use a Solver, or end the run there and continue from its checkpoint"
            )
        return self._evolution

    @property
    def step(self) -> float:
        """τ."""
        return self._evolution.clock.tau

    @step.setter
    def step(self, step: float) -> None:
        e = self._changing("step")
        e.clock = e.clock.with_step_size(self._number("step", step, values.positive))

    @property
    def nonlinearity(self) -> float:
        return self._evolution.equation.lam

    @nonlinearity.setter
    def nonlinearity(self, lam: float) -> None:
        e = self._changing("nonlinearity")
        e.change(replace(e.equation, lam=self._number("nonlinearity", lam)), e.scheme)

    @property
    def potential(self) -> Data | None:
        """As it was given."""
        return self._potential

    @potential.setter
    def potential(self, data: Data | None) -> None:
        e = self._changing("potential")
        source = potential_of(data, self.grid, self._parameters, self.time)
        e.change(replace(e.equation, potential=source), e.scheme)
        self._potential = data
        self._warn(input_warnings(self.grid, None, source))

    @property
    def dispersion(self) -> float:
        return self._evolution.equation.alpha

    @dispersion.setter
    def dispersion(self, alpha: float) -> None:
        e = self._changing("dispersion")
        e.change(replace(e.equation, alpha=self._number("dispersion", alpha)), e.scheme)

    @property
    def scheme(self) -> SchemeLike:
        """Its name, or your own function."""
        scheme = self._evolution.scheme
        return scheme.formula if scheme.name.startswith(schemes.OWN) else scheme.name

    @scheme.setter
    def scheme(self, scheme: SchemeLike) -> None:
        e = self._changing("scheme")
        e.change(e.equation, values.parse("scheme", schemes.scheme, scheme))

    def local_box(self, *, fourier: bool = False) -> Box:
        """The slices of the global values, or coefficients, that this rank holds."""
        return self._evolution.engine.boxes[MODES if fourier else POINTS]

    @contextmanager
    def _undone_on_failure(self) -> Iterator[None]:
        e = self._evolution
        before = e.copy() if e.norm() else 0 * e.u_hat
        try:
            yield
        except Exception:
            e.compute((e.u_hat, before))
            raise

    def set(
        self,
        data: Data,
        *,
        fourier: bool = False,
        local: bool = False,
        mass: float | None = None,
        factor: Data | None = None,
        **keys: Any,
    ) -> None:
        """Set u from f(x, y, z), a formula, a number or an array; with `fourier`, set û from f(kx, ky, kz).

        An array is the global one (a memory map will do), or with `local` just this rank's box.
        `factor` multiplies the values at the points, before `mass` scales them.
        The words "rough" and "random" give those data, with the `keys` that a case has for them.
        """
        mass = None if mass is None else self._number("mass", mass, values.positive)
        e = self._evolution
        source = built_in(data, keys, self.grid, self._parameters) or self._source(
            "the field", data, self.grid, fourier, local
        )
        multiplier = self._source("the factor", factor, self.grid)
        if source is None:
            raise InputError("the field must be numbers, not None")
        with self._undone_on_failure():
            e.set(source, mass, multiplier)
        self._warn(input_warnings(self.grid, source, None, multiplier, e))

    def ground_state(self, mass: float, guess: Data | None = None, *, factor: Data | None = None) -> GroundState:
        """Set u to the field of least energy with that mass, and then multiply it by `factor`."""
        e, mass = self._evolution, self._number("mass", mass, values.positive)
        first, multiplier = self._source("the guess", guess, self.grid), self._source("the factor", factor, self.grid)
        with self._undone_on_failure():
            found = minimise(e, mass, first)
            e.set(None, mass, multiplier)
        self._warn(input_warnings(self.grid, None, None, multiplier, e))
        return found

    def advance(self, end: float, callback: Callable[[Solver], Any] | None = None) -> None:
        """Step to the time `end`, exactly. `callback(solver)` is called after each step."""
        for _ in self._evolution.steps(self._number("end", end), lambda _: callback is not None):
            if callback is not None:
                callback(self)

    def local(self, *, fourier: bool = False) -> np.ndarray:
        """A copy of this rank's part of u, or of û."""
        array = self._evolution.coefficients() if fourier else self._evolution.values()
        box = whole(shape_of(self.local_box(fourier=fourier)))
        return assembled(((piece, array[piece]) for piece in pieces(box)), box)

    def gather(self, *, fourier: bool = False) -> np.ndarray:
        """The whole of u, or of û, on every rank."""
        comm, part = self._evolution.comm, self.local(fourier=fourier)
        with together(comm):
            field = np.empty(self.grid.shape, complex)
        for rank, box in enumerate(comm.allgather(self.local_box(fourier=fourier))):
            field[box] = comm.bcast(part, root=rank)
        return field

    def norm(self, s: float = 0, weight: str = "sobolev") -> float:
        """The H^s norm, with the weight (1 + |k|²)^½ ("sobolev") or 1 + |k| ("paper")."""
        weight = values.parse("weight", values.choice(diagnostics.WEIGHTS), weight)
        return self._evolution.norm(s, weight)

    def diagnostics(self, extras: Sequence[str] = ()) -> dict[str, float]:
        """Mass, energy and its parts, momentum and max|u|, named as in diagnostics.csv."""
        names = values.parse("extras", values.choices(EXTRAS), extras)
        require_possible(names, self.grid.ndim)
        row = self._evolution.measure(finite=False).row
        return row | self._extras.row(names, row["max_abs"])

    def spectrum(self, column: str = "mass") -> tuple[np.ndarray, np.ndarray]:
        """The |k| of each shell of modes, and the mass in it, or another column of spectra.csv."""
        if column not in SPECTRA:
            raise InputError(f"there is no spectrum of {shown(column)}; {suggestion(column, SPECTRA)}")
        return shells(self.grid), self._extras.spectra(SPECTRA[column])[column]

    def copy(self) -> Solver:
        """An independent solver, which would go on with the same bits."""
        new = self._around(twin(self._evolution))
        new._potential, new._parameters = self._potential, self._parameters
        new._evolution.guards.warn = partial(warn, self._evolution.comm)
        return new

    def __copy__(self, _: object = None) -> Solver:
        return self.copy()

    __deepcopy__ = __copy__

    def plot(self, plane: str | None = None) -> Figure:
        """Density, phase and spectrum. `plane`, such as "z = 0", says where to cut a 3D field."""
        section = of_state(self._evolution, self.time, case_keys.plane("plane", plane, self.grid) if plane else None)
        figure, axes = panels(3)
        draw_fields(axes[:2], zoomed(section))
        draw_spectra(axes[2], {f"t = {self.time:.4g}": self.spectrum()}, self.grid, "spectrum", "mass")
        return figure

    def to_xarray(self) -> Dataset:
        """The whole of u, with its density, phase and coordinates, on every rank."""
        from ..analysis.datasets import of_field

        return of_field(self.gather(), self.grid, self.time)

    def __repr__(self) -> str:
        """It does not communicate, so one rank may print it."""
        e = self._evolution
        terms = "".join(
            f", {name}" for name in ("potential", "absorption", "dissipation", "forcing") if getattr(e.equation, name)
        )
        return (
            f"<Solver on {shape_text(self.grid.shape)} at t = {self.time:g} after {self.steps} steps: {e.scheme.name}, "
            f"step {self.step:g}, nonlinearity {self.nonlinearity:g}, dispersion {self.dispersion:g}{terms}; "
            f"{e.engine.decomposition}, {e.backend.precision} precision>"
        )
