"""The field of least energy for a given mass: its first guess, and making sure that it is a minimum."""

from collections.abc import Callable
from dataclasses import replace
from math import isfinite, pi, sqrt

import numpy as np

from ..engines.base import Formulas
from ..foundations.errors import InputError, NumericalError
from ..foundations.grid import Grid
from ..inputs.fields import with_random_phases
from ..inputs.loading import load
from ..inputs.sources import Source, piecewise
from ..symbolic.graph import MODES
from ..symbolic.symbols import TIME, number
from ..terms.equation import Equation
from .advice import SMALLEST_IN_SINGLE
from .descent import Descent, GroundState, Landscape
from .evolution import Evolution
from .problem import Problem

FIELDS = 7  # that the search holds beside û
_NUDGE = 1e-2  # the size, against u, of the disturbance that shows a saddle
_MOST_NUDGES = 20
TOWNES_MASS = 11.7009


def require_minimiser(equation: Equation, grid: Grid, mass: float) -> None:
    alpha, lam = equation.parameters["alpha"], equation.parameters["lam"]
    if alpha <= 0:
        raise InputError("a ground state needs a dispersion above 0; otherwise the energy has no minimiser")
    if sum(n > 1 for n in grid.shape) == 2 and lam * mass >= TOWNES_MASS * alpha:
        raise InputError(
            f"there is no ground state of mass {mass:g}: in 2D a focusing equation has no minimiser from the "
            f"Townes mass on, which here is {TOWNES_MASS * alpha / lam:.6g}"
        )


def _require_representable(problem: Problem, mass: float) -> None:
    """The search works with Hu, and for a nonlinear equation with |u|²."""
    size, numbers = sqrt(mass / problem.grid.volume), problem.equation.parameters
    smallest = size * numbers["alpha"] * (2 * pi / max(problem.grid.length)) ** 2
    if problem.equation.nonlinear_rate(size):
        smallest = min(smallest, size * size)
    if problem.backend.precision != "double" and smallest < SMALLEST_IN_SINGLE:
        raise InputError(
            f"this ground state needs numbers as small as {smallest:.0e}, which single precision cannot hold. "
            "Use other units, or double precision"
        )


def _set_own_guess(evolution: Evolution, landscape: Landscape, mass: float) -> None:
    """A cloud where V is low. Without a trap, a focusing field needs a bump to leave the uniform state."""
    s, grid, depth = evolution.engine.symbolic, evolution.grid, landscape.mean - landscape.lowest
    if depth > 1e-9 * abs(landscape.lowest):
        height, steepness = evolution.equation.potential(s, TIME) - number("lowest"), 10 / depth
    else:
        waves = (np.cos(2 * pi * (x - a) / L) for x, a, L in zip(s.x, grid.origin, grid.length, strict=True))
        height, steepness = sum(1 + wave for wave in waves), 8.0 if evolution.equation.attracts else 0.0
    solution, numbers = evolution.overwritten(), {"lowest": landscape.lowest, "steepness": steepness}
    cloud = Formulas.of((solution.u_hat, s.fft(np.exp(-number("steepness") * height))))
    evolution.engine.program(cloud)(evolution.parameters() | numbers)
    solution.set(None, mass)


def minimise(
    evolution: Evolution, mass: float, guess: Source | None, report: Callable[[GroundState], None] = lambda _: None
) -> GroundState:
    """Leave the ground state of the equation, as it is at this time, in the evolution.

    Each stationary state is disturbed, and counts as a minimum only if the search then finds nothing lower.
    """
    problem = evolution.problem
    require_minimiser(problem.equation, problem.grid, mass)
    _require_representable(problem, mass)
    extra = replace(problem.extra_memory, fields=max(FIELDS, problem.extra_memory.fields))
    evolution.require_room(replace(problem, extra_memory=extra))
    landscape = Landscape.of(evolution)
    if guess is None:
        _set_own_guess(evolution, landscape, mass)
    else:
        evolution.set(guess, mass)
    descent, iterations = Descent(evolution, landscape, mass), 0
    for seed in range(_MOST_NUDGES):
        found, converged = descent.run(report, tolerance=1e-11)
        found = replace(found, iterations=(iterations := iterations + found.iterations))
        _require_sound(evolution, found, converged)
        solution = evolution.solution
        stationary = solution.duplicate(solution.u_hat)
        _nudge(evolution, mass, seed)
        nearby, _ = descent.run(report, tolerance=1e-6)
        if isfinite(nearby.energy) and not descent.is_lower(nearby, found, mass):
            evolution.overwritten().compute((solution.u_hat, stationary))
            return found
        iterations += nearby.iterations
        del stationary
    raise NumericalError(f"the search for a ground state met {_MOST_NUDGES} saddles in a row. Try another first guess")


def _nudge(evolution: Evolution, mass: float, seed: int) -> None:
    """Gradients keep every symmetry of the first guess, and so may end on a saddle. This breaks them all.

    The disturbance is a smooth random factor, which depends on the seed and not on the ranks.
    """
    solution, grid = evolution.overwritten(), evolution.grid
    s, xi_hat = solution.symbolic, solution.symbolic.field(MODES)
    sizes = piecewise(
        "", lambda box: (1.0 + sum(m * m for m in grid.modes(box))) ** (-(grid.ndim + 1) / 4), fourier=True
    )
    load(solution.engine, xi_hat, with_random_phases(sizes, grid, seed))
    solution.compute((solution.u_hat, s.fft(s.ifft(solution.u_hat) * (1 + _NUDGE * s.ifft(xi_hat)))))
    solution.set(None, mass)


def _require_sound(evolution: Evolution, found: GroundState, converged: bool) -> None:
    may_collapse = evolution.equation.attracts and evolution.grid.ndim > 1
    if may_collapse and isfinite(found.residual) and evolution.measure().tail > 1e-3:
        raise NumericalError(
            "no ground state was found: the field collapses to the grid's spacing. A focusing equation in 3D has at "
            "best a local minimiser, at a small mass. Lower the mass, or if there should be one, refine the grid"
        )
    if not converged:
        raise NumericalError(
            f"the search for a ground state did not converge in {found.iterations} iterations ({found}). "
            "Try another first guess, or a finer grid. If V is huge somewhere, its round-off may be the cause: limit "
            "it with minimum(...), or use double precision"
        )
