"""The field of least energy for a given mass: its first guess, and making sure that it is a minimum."""

from dataclasses import replace
from math import isfinite, pi, sqrt

import numpy as np

from ..engines.base import Formulas
from ..engines.precision import SMALLEST_IN_SINGLE
from ..equation.equation import Equation, may_collapse
from ..evolution.evolution import Evolution
from ..evolution.problem import Problem
from ..foundations.errors import InputError, NumericalError
from ..foundations.grid import Grid
from ..foundations.hashing import component_seed
from ..inputs.fields import with_random_phases
from ..inputs.lazy_fields import LazyFields, piecewise
from ..inputs.loading import load
from ..symbolic.graph import MODES
from ..symbolic.stacks import Stack, parts
from ..symbolic.symbols import TIME, number
from ..terms.kernel import Kernel
from ..terms.response import Response
from ..terms.spec import UNFILTERED
from .descent import Descent, Goal, GroundState, Landscape, OnIteration
from .fixed_masses import FixedMasses
from .rotation import require_axis
from .vortex_survey import VortexSurvey

FIELDS = 7  # that the search holds beside û
_NUDGE = 1e-2  # the size, against u, of the disturbance that shows a saddle
_MOST_NUDGES = 20
TOWNES_MASS = 11.7009
# Residuals, against the frequencies that matter. A lattice turns almost freely in a round trap, and so gets more room.
_TOLERANCE, _TOLERANCE_IN_ROTATION = 1e-11, 1e-7


def fields_for(equation: Equation, rotation: float) -> int:
    """How many the search holds. A kernel and a rotation each need more in flight, and values that wait for them."""
    return FIELDS + (6 if Kernel.spec.name in equation.by_name else 0) + (3 if rotation else 0)


def require_minimiser(equation: Equation, grid: Grid, mass: float, rotation: float = 0.0) -> None:
    """Refuse what the equation's form alone rules out."""
    alpha, lam = equation.alpha, equation.inputs.parameters.get("lam", 0.0)
    for name in equation.traits.without_energy:
        raise InputError(f"there is no ground state with the {name}, which conserves no energy")
    if not equation.band(grid).has_minimum:
        needed = "above 0" if alpha is not None else "that is least at a mode well inside the grid"
        raise InputError(f"a ground state needs a dispersion {needed}; otherwise the energy has no minimiser")
    if rotation:
        require_axis(grid)
        if alpha is None:
            raise InputError("a rotation needs a dispersion that is a multiple of k^2")
    is_cubic = equation.traits.demands.keys().isdisjoint([Response.spec.name, Kernel.spec.name, UNFILTERED])
    if is_cubic and alpha and sum(n > 1 for n in grid.shape) == 2 and lam * mass >= TOWNES_MASS * alpha:
        raise InputError(
            f"there is no ground state of mass {mass:g}: in 2D a focusing equation has no minimiser from the "
            f"Townes mass on, which here is {TOWNES_MASS * alpha / lam:.6g}"
        )


def _require_confined(evolution: Evolution, equation: Equation, rotation: float) -> None:
    """The trap must outweigh the centrifugal potential, or the cloud would lie against the faces of the box."""
    s = evolution.engine.symbolic
    x, y, *_ = s.x
    V, centrifugal = equation.potential(s, TIME), rotation**2 * (x * x + y * y) / (4 * (equation.alpha or 1))
    on_a_face = sum((line == line.node.value[0]) + (line == line.node.value[-1]) for line in (x, y))
    depths = [s.max(centrifugal - V), s.max(np.where(on_a_face, centrifugal - V, -np.inf)), s.max(centrifugal)]
    deepest, at_the_faces, size = evolution.engine.program(Formulas.of(results=depths))(evolution.parameters())
    if deepest - at_the_faces <= 1e-6 * size:
        raise InputError(
            f"there is no ground state at the rotation {rotation:g}: the potential does not outweigh the centrifugal "
            "one, rotation^2 * (x^2 + y^2) / (4 * dispersion), out to the edge of the box. A harmonic trap must be "
            "faster than the rotation, and must not be capped"
        )


def _require_representable(problem: Problem, equation: Equation, mass: float) -> None:
    """The search works with Hu, and for a nonlinear equation with |u|²."""
    size = sqrt(mass / problem.grid.volume)
    smallest = size * equation.band(problem.grid).slowest
    if equation.traits.is_general or equation.inputs.parameters["lam"]:
        smallest = min(smallest, size * size)
    if problem.backend.precision != "double" and smallest < SMALLEST_IN_SINGLE:
        raise InputError(
            f"this ground state needs numbers as small as {smallest:.0e}, which single precision cannot hold",
            advice="Use other units, or double precision",
        )


def _set_own_guess(evolution: Evolution, landscape: Landscape, masses: FixedMasses) -> None:
    """A cloud where V is low. Without a trap, a focusing field needs a bump to leave the uniform state."""
    s, grid, depth = evolution.engine.symbolic, evolution.grid, landscape.mean - landscape.lowest
    if depth > 1e-9 * abs(landscape.lowest):
        height, steepness = evolution.equation.potential(s, TIME) - number("lowest"), 10 / depth
    else:
        waves = (np.cos(2 * pi * (x - a) / L) for x, a, L in zip(s.x, grid.origin, grid.length, strict=True))
        height, steepness = (
            sum(1 + wave for wave in waves),
            8.0 if evolution.equation.traits.attraction.anywhere else 0.0,
        )
    solution, numbers = evolution.overwritten(), {"lowest": landscape.lowest, "steepness": steepness}
    flat = s.x[0] != s.x[0]  # makes a field of the height, for a component that has no potential
    cloud = Formulas.of((solution.u_hat, masses.present * s.fft(np.exp(-number("steepness") * (height + flat)))))
    evolution.engine.program(cloud)(evolution.parameters() | numbers)


def _require_possible(evolution: Evolution, masses: FixedMasses, rotation: float) -> None:
    problem = evolution.problem
    wanted = [pair for pair in zip(problem.equation.singles, parts(masses.given), strict=True) if pair[1] is not None]
    for equation, mass in wanted:
        require_minimiser(equation, problem.grid, mass, rotation)
        _require_representable(problem, equation, mass)
    fields = max(fields_for(problem.equation, rotation), problem.extra_memory.fields)
    evolution.require_room(replace(problem, extra_memory=replace(problem.extra_memory, fields=fields)))
    for equation, _ in wanted if rotation else ():
        _require_confined(evolution, equation, rotation)


def minimise(
    evolution: Evolution,
    mass: float | Stack,
    guess: LazyFields | None,
    report: OnIteration = lambda _: None,
    rotation: float = 0.0,
) -> GroundState:
    """Leave the ground state of the equation, as it is at this time and without its losses, in the evolution.

    Each stationary state is disturbed, and counts as a minimum only if the search then finds nothing lower.
    A component whose mass is None is left empty.
    """
    masses = FixedMasses(evolution.equation, mass)
    _require_possible(evolution, masses, rotation)
    landscape = Landscape.of(evolution)
    _set_own_guess(evolution, landscape, masses)
    evolution.set(guess, mass)
    descent, most = Descent(evolution, landscape, masses, rotation, report), 20000 if rotation else None
    if rotation and not any(parts(guess)):
        VortexSurvey(evolution, descent, masses, rotation).leave_the_lowest()
    for seed in range(_MOST_NUDGES):
        found, converged = descent.run(
            f"below saddle {seed}" if seed else "first guess",
            Goal(_TOLERANCE_IN_ROTATION if rotation else _TOLERANCE, most),
        )
        found = replace(found, iterations=descent.iterations)
        _require_sound(evolution, found, converged)
        solution = evolution.solution
        stationary = solution.duplicate(solution.u_hat)
        _nudge(evolution, mass, seed)
        nearby, _ = descent.run(f"check {seed + 1} for a saddle", Goal(1e-6, most))
        if isfinite(nearby.energy) and not descent.is_lower(nearby, found):
            evolution.overwritten().compute((solution.u_hat, stationary))
            return found
        del stationary
    raise NumericalError(
        f"the search for a ground state met {_MOST_NUDGES} saddles in a row", advice="Try another first guess"
    )


def _nudge(evolution: Evolution, mass: float | Stack, seed: int) -> None:
    """Gradients keep every symmetry of the first guess, and so may end on a saddle. This breaks them all.

    The disturbance is a smooth random factor, which depends on the seed and not on the ranks.
    """
    solution, grid = evolution.overwritten(), evolution.grid
    s, xi_hat = solution.symbolic, solution.symbolic.field(MODES)
    sizes = piecewise(
        "", lambda box: (1.0 + sum(m * m for m in grid.modes(box))) ** (-(grid.ndim + 1) / 4), fourier=True
    )
    for index, single in enumerate(solution.singles):
        load(solution.engine, xi_hat, with_random_phases(sizes, grid, component_seed(seed, index)))
        single.compute((single.u_hat, s.fft(s.ifft(single.u_hat) * (1 + _NUDGE * s.ifft(xi_hat)))))
    solution.set(None, mass)


def _require_sound(evolution: Evolution, found: GroundState, converged: bool) -> None:
    if not isfinite(found.residual):
        density = evolution.measure().row["max_abs"] ** 2
        if isfinite(density) and (fault := evolution.equation.response.fault_up_to(density)):
            raise InputError(f"no ground state was found: {fault}")
    if (
        may_collapse(evolution.equation, evolution.grid)
        and isfinite(found.residual)
        and evolution.measure().tail > 1e-3
    ):
        raise NumericalError(
            "no ground state was found: the field collapses to the grid's spacing. An attraction that outgrows the "
            "dispersion has at best a local minimiser, at a small mass",
            advice="Lower the mass, or if there should be one, refine the grid",
        )
    if not converged:
        raise NumericalError(
            f"the search for a ground state did not converge in {found.iterations} iterations ({found})",
            advice="Try another first guess, or a finer grid. If V is huge somewhere, its round-off may be the "
            "cause: limit it with minimum(...), or use double precision",
        )
