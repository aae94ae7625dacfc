"""The solver as a library: no case, no files."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial, wraps
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from ..analysis.field_panels import draw_sections
from ..analysis.figures import panels
from ..analysis.sections import of_solution
from ..analysis.spectrum_panels import draw_spectra
from ..case import keys as case_keys
from ..case.keys import Case
from ..diagnostics.extras import EXTRAS, Extras, require_possible, spectrum_columns
from ..diagnostics.spectra import shells
from ..engines.choice import ENGINES
from ..engines.precision import PRECISIONS
from ..equation.equation import Equation
from ..equation.reading import DEFAULTS, Components, GivenTerms, default_warnings, own_terms
from ..evolution.control import Control
from ..evolution.evolution import Evolution
from ..evolution.measures import WEIGHTS
from ..evolution.problem import Backend, GuardSwitches, Problem
from ..foundations.boxes import Box
from ..foundations.collective import warn
from ..foundations.communicators import private
from ..foundations.errors import InputError
from ..foundations.grid import Grid, shape_text
from ..foundations.interrupts import HeldSignals
from ..foundations.notices import Notice, Warn
from ..guards.advancing import steps
from ..guards.edges import term_warnings
from ..guards.scheme_checks import scheme_warnings
from ..guards.start_checks import potential_warnings
from ..guards.watch import Watch
from ..inputs import values
from ..inputs.arguments import Arguments, Data
from ..inputs.formula import shown, suggestion
from ..inputs.keys import TableReader
from ..inputs.parameters import resolved
from ..inputs.term_inputs import Number
from ..schemes import lookup
from ..schemes.lookup import SchemeLike
from ..starts.descent import GroundState
from ..starts.making import make
from ..symbolic.graph import MODES, POINTS
from ..terms import TERMS
from . import gathering
from .initial import for_each_component, initial_of_ground_state, initial_to_set, recipes_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mpi4py.MPI import Intracomm
    from xarray import Dataset

AnySolver = TypeVar("AnySolver", bound="Solver")
Method = TypeVar("Method", bound=Callable[..., Any])


def _uninterrupted(method: Method) -> Method:
    """Ctrl-C takes effect when the method is done, and then on every rank."""

    @wraps(method)
    def held(solver: Solver, *arguments: Any, **keywords: Any) -> Any:
        with HeldSignals(solver._evolution.comm):
            return method(solver, *arguments, **keywords)

    return cast(Method, held)


def _limit(name: str, value: Any, arguments: Arguments) -> float | None:
    return None if value is None else arguments.number(name, value, values.positive)


def _switches(guards: Mapping[str, bool] | None) -> GuardSwitches:
    return TableReader({}).section(GuardSwitches, "guards", {} if guards is None else guards)


class Solver:
    """A solution of the equation below on a periodic grid. It starts at t = 0 with u = 0, and writes no file.

        u_t = −i[ω(k) + V − λ f(ρ) − K∗ρ] u − (Γ + D) u + source + forcing,      ρ = |u|²

    By default that is i u_t + Δu + |u|²u = 0. Give it data with `set` or `ground_state`, and step with `advance`.

    Below, a field is a number, a formula such as "cos(x - t)", a function of the coordinates, or a global array. A
    function with one more argument gets the time too. A multiplier is given likewise in the wavenumbers, such
    as "k^2", but cannot depend on the time.
    The terms, `step`, `scheme`, `adaptive`, `stop_at_max_abs` and `guards` can be assigned between steps.

    Args:
        grid: A `Grid`.
        step: The time step τ. With `adaptive`, it is the largest.
        scheme: A name such as "lri2", "lri2-merged", "strang", "splitting4" or "rk4ip", or your own function.
        nonlinearity: λ, which focuses if it is positive: a field, or with components a symmetric matrix.
        dispersion: A number α, for ω = α|k|²; or ω itself, as a multiplier.
        response: f, as a formula in `rho` or a function of the density. None is f = ρ.
        kernel: The transform of K, as a real and even multiplier.
        potential: V, a real field; or a dictionary with an `expression`, and `oversample` or `space`.
        absorption: Γ, a field that is not negative and does not move.
        dissipation: D, a real multiplier. Where it is negative, it drives.
        source: A complex field that is added to u_t.
        forcing: The amplitude of white noise, as a multiplier; or a dictionary with an `amplitude` and a `seed`.
        components: For several fields, a list of their names, or a dictionary with each one's own terms.
        coupling: A Hermitian matrix R, which adds Σ R_jl u_l to i ∂u_j/∂t.
        adaptive: Shorten the steps, so that τ times the largest nonlinear rate stays below this. That rate is |λ||u|²
            for the cubic term, and |λ| max(|f|, |ρf′|) + |K∗ρ| in general.
        stop_at_max_abs: End `advance` early once max|u| has reached this.
        guards: Switches such as {"drift": False}. The others are "growth", "resolution" and "step".
        parameters: Names and their values, for use in any formula or number.
        precision: "double", "mixed" or "single".
        engine: "compiled", or "pfft" for NumPy on mpi4py-fft.
        comm: The MPI communicator, by default all ranks. Each of its ranks must make the same calls.
        process_grid: The ranks along each of two axes, as (p, q). By default it is chosen.
    """

    def __init__(
        self,
        grid: Grid,
        *,
        step: float,
        scheme: SchemeLike = "lri2",
        components: Components | None = None,
        adaptive: float | None = None,
        stop_at_max_abs: float | None = None,
        guards: Mapping[str, bool] | None = None,
        parameters: Mapping[str, float | str] | None = None,
        precision: str = "double",
        engine: str = "compiled",
        comm: Intracomm | None = None,
        process_grid: Sequence[int] | None = None,
        **terms: Any,
    ) -> None:
        if unknown := [name for name in terms if name not in TERMS]:
            known = inspect.signature(Solver).parameters
            raise TypeError(
                f"Solver() got an unexpected keyword argument {unknown[0]!r}; {suggestion(unknown[0], known)}"
            )
        given = GivenTerms(DEFAULTS | terms, own_terms(components))
        comm = private(comm)
        arguments = Arguments(grid, comm, resolved(parameters or {}), components=tuple(given.own))
        arguments = replace(arguments, step=arguments.number("step", step, values.positive))
        problem = Problem(
            grid,
            given.equation(arguments),
            values.parse("scheme", lookup.scheme, scheme),
            Control(_limit("adaptive", adaptive, arguments), _limit("stop_at_max_abs", stop_at_max_abs, arguments)),
            Backend(
                values.parse("engine", values.choice(ENGINES), engine),
                values.parse("precision", values.choice(PRECISIONS), precision),
                process_grid,
            ),
            guards=_switches(guards),
        )
        self._attach(Evolution(problem, comm, arguments.step), arguments.parameters, given)
        self._warn_of(
            scheme_warnings(self._evolution) + term_warnings(self._evolution.equation, grid, self._evolution.engine)
        )
        self._warn_of(potential_warnings(problem, comm) + default_warnings(problem.equation, terms))

    def _attach(self, evolution: Evolution, parameters: Mapping[str, float], given: GivenTerms) -> None:
        self._evolution, self._extras, self._parameters = evolution, Extras(evolution), parameters
        self._given = given
        self._warn: Warn = lambda notice: warn(evolution.comm, notice.text)
        self._in_run = False

    def _warn_of(self, notices: Iterable[Notice]) -> None:
        for notice in notices:
            self._warn(notice)

    @property
    def _arguments(self) -> Arguments:
        return Arguments(
            self.grid, self._evolution.comm, self._parameters, self.time, self.step, tuple(self._given.own)
        )

    def __setattr__(self, name: str, value: Any) -> None:
        """A misspelt name would otherwise be accepted, and change nothing. A subclass may add what it likes."""
        if type(self) is Solver and not name.startswith("_") and not isinstance(getattr(Solver, name, None), property):
            settable = [other for other, member in vars(Solver).items() if isinstance(member, property) and member.fset]
            raise AttributeError(f"a Solver's {name} cannot be assigned. These can: {', '.join(sorted(settable))}")
        super().__setattr__(name, value)

    @property
    def grid(self) -> Grid:
        """The `Grid`."""
        return self._evolution.grid

    @property
    def time(self) -> float:
        """The present time."""
        return self._evolution.clock.time

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return self._evolution.clock.step

    def _require_changeable(self, name: str) -> None:
        if self._in_run:
            raise InputError(
                f"{name} cannot change within a run, whose checkpoints would then hold the wrong case",
                advice="Use a Solver, or end the run there and continue from its checkpoint",
            )

    def _change(self, **changes: Any) -> list[Notice]:
        """Change the problem, and return the warnings that are new."""
        before = scheme_warnings(self._evolution)
        self._evolution.change(**changes)
        return [notice for notice in scheme_warnings(self._evolution) if notice not in before]

    @property
    def step(self) -> float:
        """The time step τ."""
        return self._evolution.clock.tau

    @step.setter
    @_uninterrupted
    def step(self, step: float) -> None:
        self._require_changeable("step")
        self._evolution.change_step(self._arguments.number("step", step, values.positive))

    @property
    def scheme(self) -> SchemeLike:
        """The scheme's name, or your own function."""
        scheme = self._evolution.problem.scheme
        return scheme.formula if scheme.name.startswith(lookup.OWN) else scheme.name

    @scheme.setter
    @_uninterrupted
    def scheme(self, scheme: SchemeLike) -> None:
        self._require_changeable("scheme")
        self._warn_of(self._change(scheme=values.parse("scheme", lookup.scheme, scheme)))

    @property
    def adaptive(self) -> float | None:
        """The most that τ times the largest nonlinear rate, such as |λ|max|u|², may be; or None for fixed steps."""
        return self._evolution.problem.control.adaptive

    @adaptive.setter
    def adaptive(self, value: float | None) -> None:
        self._set_limit("adaptive", value)

    @property
    def stop_at_max_abs(self) -> float | None:
        """The max|u| at which `advance` returns early, or None."""
        return self._evolution.problem.control.stop_at_max_abs

    @stop_at_max_abs.setter
    def stop_at_max_abs(self, value: float | None) -> None:
        self._set_limit("stop_at_max_abs", value)

    @_uninterrupted
    def _set_limit(self, name: str, value: float | None) -> None:
        self._require_changeable(name)
        changed: dict[str, Any] = {name: _limit(name, value, self._arguments)}
        self._evolution.change(control=replace(self._evolution.problem.control, **changed))

    @property
    def guards(self) -> Mapping[str, bool]:
        """Which guards are on. Assign a dictionary to change them; those that it leaves out are on."""
        return MappingProxyType(asdict(self._evolution.problem.guards))

    @guards.setter
    @_uninterrupted
    def guards(self, guards: Mapping[str, bool] | None) -> None:
        self._require_changeable("guards")
        self._evolution.change(guards=_switches(guards))

    @property
    def components(self) -> Mapping[str, Mapping[str, Any]]:
        """Each component's own terms, by its name. Assign a dictionary with those that are to change."""
        return MappingProxyType({name: MappingProxyType(terms) for name, terms in self._given.own.items()})

    @components.setter
    @_uninterrupted
    def components(self, components: Components) -> None:
        self._require_changeable("components")
        self._take_up(*self._given.with_own(components, self._evolution.equation, self._arguments))

    def _get_term(self, name: str) -> Any:
        inputs = [one for spec, one in self._evolution.equation.inputs.keyed if spec.name == name]
        is_number = len(inputs) == 1 and not self._given.own
        return inputs[0].value if is_number and isinstance(inputs[0], Number) else self._given.shared[name]

    @_uninterrupted
    def _set_term(self, value: Any, name: str) -> None:
        self._require_changeable(name)
        self._take_up(*self._given.assigned(name, value, self._evolution.equation, self._arguments))

    def _take_up(self, given: GivenTerms, equation: Equation) -> None:
        old = list(self._evolution.equation)
        warnings = self._change(equation=equation)
        self._given = given
        added = Equation(tuple(term for term in self._evolution.equation if term not in old))
        new = replace(self._evolution.problem, equation=added)
        self._warn_of(warnings + term_warnings(new.equation, self.grid, self._evolution.engine))
        self._warn_of(potential_warnings(new, self._evolution.comm))

    def local_box(self, *, fourier: bool = False) -> Box:
        """The slices of the global array that this rank holds, one for each axis of the grid.

        Args:
            fourier: Give those of the coefficients, and not of the values at the points.
        """
        return self._evolution.engine.boxes[MODES if fourier else POINTS]

    @_uninterrupted
    def set(
        self,
        data: Data,
        *,
        fourier: bool = False,
        local: bool = False,
        mass: float | Sequence[float | None] | None = None,
        factor: Data | None = None,
        noise: Data | None = None,
        component: str | None = None,
        **keys: Any,
    ) -> None:
        """Replace the field, and keep the time. If the data are refused, the field stays as it was.

        With components, `data`, `mass`, `factor` and `noise` serve each one, unless they are lists with a part for
        each.

        Args:
            data: A number, a formula, a function of the coordinates, or an array; or the word "rough" or "random".
            fourier: The data are the coefficients û = fftn(u)/N, and a formula or a function takes the wavenumbers.
                As u = Σ û exp(ik·(x − origin)), a positive û peaks at the first point of the box.
            local: An array holds only this rank's `local_box`.
            mass: Scale the field so that ∫|u|² is this, after the factor.
            factor: Multiply the values at the points by this, which is given as the data are.
            noise: Last of all, add complex normal modes of this root-mean-square size, such as "1e-3 * (k < 5)".
            component: The name of the only component to be set.
            keys: For "rough" and "random" data, the keys of a case: regularity, decay, amplitude, distribution and
                seed. The noise uses that seed too.
        """
        arguments = self._arguments
        for_each = for_each_component(arguments, component, data=data, mass=mass, factor=factor, noise=noise)
        initials = [initial_to_set(arguments, keys, fourier, **given) if given else None for given in for_each]
        recipes = recipes_of(initials, arguments, local)
        with self._evolution.undone_on_failure():
            report = make(self._evolution, recipes)
        self._warn_of(report.warnings + report.misfits)

    def ground_state(
        self,
        mass: float | Sequence[float],
        guess: Data | None = None,
        *,
        factor: Data | None = None,
        rotation: float = 0.0,
        noise: Data | None = None,
        seed: int = 0,
    ) -> GroundState:
        """Set the field to the one of least energy for its mass, at the present time.

        Args:
            mass: ∫|u|². With components it is that of each, or a list in which 0 leaves a component empty.
            guess: A first guess, given as for `set`. It decides which local minimum is found.
            factor: Multiply the ground state by this afterwards, as in `set`.
            rotation: The rate Ω of a frame that turns about the z axis. Then E − ΩL_z is minimised.
            noise: Add noise afterwards, as in `set`.
            seed: The seed of that noise.

        Returns:
            An object with the `energy`, the chemical potential `mu`, the `residual` and the number of `iterations`.
        """
        evolution, arguments = self._evolution, self._arguments
        for_each = for_each_component(arguments, None, mass=mass, guess=guess, factor=factor, noise=noise)
        initials = [initial_of_ground_state(arguments, rotation, seed, **given or {}) for given in for_each]
        recipes = recipes_of(initials, arguments)
        if not any(initial.mass for initial in initials):
            raise InputError("a ground state needs a mass above 0 for some component")
        with HeldSignals(evolution.comm) as signals:
            with evolution.undone_on_failure():
                report = make(evolution, recipes, lambda _: signals.deliver())
            self._warn_of(report.warnings + report.misfits)
        assert report.ground_state is not None
        return report.ground_state

    def advance(self, end: float, callback: Callable[[Solver], Any] | None = None) -> None:
        """Take steps, while the guards watch them.

        Ctrl-C takes effect after the step in progress and its callback, so the solver can go on from there.

        Args:
            end: The time to reach. It is met exactly, with a shorter last step if need be.
            callback: A function that gets this solver after each step.
        """
        self._require_changeable("the time")
        watch = Watch(self._evolution, self._arguments.number("end", end), self._warn)
        with HeldSignals(self._evolution.comm) as signals:
            self._evolution.progress.guards.drop_outdated_alarms()
            for _ in steps(watch, lambda _: callback is not None):
                if callback is not None:
                    signals.call(callback, self)
                signals.deliver()
            watch.parting()

    @_uninterrupted
    def local(self, *, fourier: bool = False) -> np.ndarray:
        """A copy of this rank's part of the field, whose place `local_box` gives.

        Args:
            fourier: Give the coefficients û, and not the values at the points.
        """
        return gathering.local(self._evolution.solution, fourier)

    @_uninterrupted
    def gather(self, *, fourier: bool = False) -> np.ndarray:
        """A copy of the whole field, on every rank. It is indexed [x, y, z], after the component if there are any.

        Args:
            fourier: Give the coefficients û, in FFT order, and not the values at the points.
        """
        return gathering.gathered(self._evolution.solution, fourier)

    @_uninterrupted
    def norm(self, s: float = 0, weight: str = "sobolev") -> float:
        """The H^s norm of the field, (volume · Σ |weight^s û|²)^½. The square of the L² norm is the mass.

        Args:
            s: The exponent. 0 gives the L² norm.
            weight: "sobolev" for (1 + |k|²)^½, or "paper" for 1 + |k|.
        """
        weight = values.parse("weight", values.choice(WEIGHTS), weight)
        return self._evolution.solution.norm(s, weight)

    @_uninterrupted
    def diagnostics(self, extras: Sequence[str] = ()) -> dict[str, float]:
        """A dictionary of the mass, the energy and its parts, the momentum and max|u|, named as in diagnostics.csv.

        Args:
            extras: Further diagnostics, from "angular_momentum", "energies", "vortices" and "widths".
        """
        names = values.parse("extras", values.choices(EXTRAS), extras)
        require_possible(names, self.grid.ndim, self._evolution.equation)
        now = self._evolution.measure()
        if now.finite:
            Watch(self._evolution, self.time, self._warn).look(now)
        return now.row | self._extras.row(names, now.row)

    @_uninterrupted
    def spectrum(self, column: str = "mass") -> tuple[np.ndarray, np.ndarray]:
        """Two arrays: the |k| of each shell of modes, and a sum over each shell.

        Args:
            column: What to sum, as in spectra.csv: "mass", "mass_flux", "kinetic_incompressible" and so on.
        """
        needs = spectrum_columns(self._evolution.equation.components)
        if column not in needs:
            raise InputError(f"there is no spectrum of {shown(column)}; {suggestion(column, needs)}")
        require_possible(needs[column], self.grid.ndim, self._evolution.equation)
        return shells(self.grid), self._extras.spectra(needs[column])[column]

    @_uninterrupted
    def copy(self) -> Solver:
        """An independent solver, which would go on with the same bits."""
        new = type(self).__new__(type(self))
        new._attach(self._evolution.copy(), self._parameters, self._given)
        return new

    def __copy__(self, _: object = None) -> Solver:
        return self.copy()

    __deepcopy__ = __copy__

    @_uninterrupted
    def plot(self, plane: str | None = None) -> Figure:
        """A matplotlib figure of the density, the phase and the spectrum.

        Args:
            plane: Where to cut a 3D field, such as "z = 0". By default it is the middle of z.
        """
        cut = case_keys.plane("plane", plane, self.grid) if plane else None
        sections = of_solution(self._evolution.solution, self.time, cut)
        figure, axes = panels(2 * len(sections) + 1, 3 if len(sections) == 1 else 4)
        draw_sections(axes, sections)
        columns = {name: f"mass_{name}" for name in self.components} or {f"t = {self.time:.4g}": "mass"}
        curves = {label: self.spectrum(column) for label, column in columns.items()}
        draw_spectra(axes[-1], curves, self.grid, "spectrum", "mass", is_history=not self.components)
        return figure

    def to_xarray(self) -> Dataset:
        """The whole of u, with its density, phase and coordinates, on every rank."""
        from ..analysis.datasets import of_field

        return of_field(self.gather(), self.grid, self.time, list(self.components))

    def __repr__(self) -> str:
        """It does not communicate, so one rank may print it."""
        problem = self._evolution.problem
        inputs = problem.equation.inputs.keyed
        numbers = [f"{spec.name} {one.value:g}" for spec, one in inputs if isinstance(one, Number)]
        others = list(dict.fromkeys(spec.name for spec, one in inputs if not isinstance(one, Number)))
        others += [f"components {' and '.join(self._given.own)}"] if self._given.own else []
        return (
            f"<Solver on {shape_text(self.grid.shape)} at t = {self.time:g} after {self.steps} steps: "
            f"{problem.scheme.name}, step {self.step:g}, {', '.join(numbers + others)}; "
            f"{self._evolution.engine.decomposition}, {problem.backend.precision} precision>"
        )


def solver_in_run(kind: type[AnySolver], evolution: Evolution, case: Case, warn: Warn) -> AnySolver:
    """What the callback of a run gets."""
    solver, tables = kind.__new__(kind), case.tables()
    own = {
        name: {key: table[key] for key in table if key in TERMS} for name, table in tables.get("components", {}).items()
    }
    solver._attach(evolution, case.parameters, GivenTerms(DEFAULTS | tables["equation"], own))
    solver._warn, solver._in_run = warn, True
    return solver


def _add_terms_to_solver() -> None:
    """Give it an attribute for each term, and show them among its arguments in help() and in notebooks."""
    for name in TERMS:
        getter, setter = partial(Solver._get_term, name=name), partial(Solver._set_term, name=name)
        setattr(Solver, name, property(getter, setter, doc=f"The {name}, as it was given. Assign to change it."))
    *fixed, _ = inspect.signature(Solver.__init__).parameters.values()
    terms = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=value) for name, value in DEFAULTS.items()]
    Solver.__init__.__signature__ = inspect.Signature([*fixed, *terms])  # type: ignore[attr-defined]


_add_terms_to_solver()
