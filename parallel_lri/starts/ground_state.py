"""The field of least energy for a given mass: which descents are made, and whether their end is a minimum."""

from dataclasses import dataclass, replace
from math import isfinite, sqrt

import numpy as np

from ..engines.base import Formulas
from ..engines.precision import SMALLEST_IN_SINGLE
from ..equation.equation import Equation
from ..evolution.evolution import Evolution
from ..evolution.problem import Problem
from ..foundations.errors import InputError, NumericalError
from ..foundations.grid import Grid
from ..inputs.lazy_fields import LazyFields
from ..symbolic.stacks import Stack, parts
from ..symbolic.symbols import TIME
from ..terms.kernel import Kernel
from ..terms.response import Response
from ..terms.spec import UNFILTERED
from .clouds import set_first_guess
from .descent import Descent, Goal, GroundState, Landscape, OnIteration
from .fixed_masses import FixedMasses
from .guesses import Guesses
from .journal import NO_KEEPER, Journal, Keeper
from .nudges import nudge, nudge_faintly
from .rivalry import Rivalry
from .rotation import require_axis
from .survey import Survey, has_collapsed
from .vortex_survey import VortexSurvey

FIELDS = 7  # that the search holds beside û
_MOST_NUDGES = 20
TOWNES_MASS = 11.7009
_PLAIN, _QUICK = Goal(1e-11), Goal(1e-6)
_PATIENT = Goal(1e-11, patience=50)  # in single precision, a shallow slope at first looks like round-off
_THOROUGH = replace(_PATIENT, floor=1e-8)  # a nudged soliton creeps over the grid for ever, and gains nothing
_SOFT = Goal(1e-7, 20000)  # for a crystal or a lattice of vortices, which slides or turns almost freely


def fields_for(equation: Equation, rotation: float) -> int:
    """How many the search holds. A kernel and a rotation each need more in flight, and values that wait for them.

    So does the making of further guesses, most of all where it looks for the places that an attraction favours.
    """
    may_have_rivals = bool(equation.components) or equation.alpha is None
    for_guesses = 4 if equation.traits.attraction.anywhere else 1 if may_have_rivals else 0
    return FIELDS + for_guesses + (6 if Kernel.spec.name in equation.by_name else 0) + (3 if rotation else 0)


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
    keeper: Keeper = NO_KEEPER,
) -> GroundState:
    """Leave the ground state of the equation, as it is at this time and without its losses, in the evolution.

    A component whose mass is None is left empty. A guess for any component decides which minimum is found.
    """
    masses = FixedMasses(evolution.equation, mass)
    _require_possible(evolution, masses, rotation)
    landscape, rivalry = Landscape.of(evolution), Rivalry.of(evolution, masses)
    set_first_guess(evolution, landscape, masses)
    evolution.set(guess, mass)
    descent = Descent(evolution, landscape, masses, rotation, report, Journal(evolution, keeper))
    is_guided = any(parts(guess))
    if is_guided or rivalry:
        nudge_faintly(evolution, mass)
    if rivalry and not is_guided:
        with Survey(evolution, descent, masses) as survey:
            if survey.is_sound:
                Guesses(evolution, survey, masses, rivalry).try_all()
    if rotation and not is_guided:
        VortexSurvey(evolution, descent, masses, rotation).leave_the_lowest()
    stage = "your guess" if is_guided else "the lowest guess" if rivalry or rotation else "first guess"
    found = _leave_saddles(evolution, descent, mass, stage, _Effort.of(bool(rivalry), bool(rotation), is_guided))
    descent.journal.close()
    return found


@dataclass(frozen=True)
class _Effort:
    """The descents that are tried in turn until one converges, and the one that checks for a saddle."""

    descents: tuple[Goal, ...]
    check: Goal

    @classmethod
    def of(cls, has_rivals: bool, rotates: bool, is_guided: bool) -> "_Effort":
        """Beside a shallow saddle the residual is small long before the energy falls, so the check must go far."""
        if rotates:
            return cls((_SOFT,), _SOFT if has_rivals else replace(_SOFT, tolerance=_QUICK.tolerance))
        if has_rivals:
            return cls((_PATIENT, _SOFT), _THOROUGH)
        return cls((_PLAIN,), _THOROUGH if is_guided else _QUICK)


def _leave_saddles(
    evolution: Evolution, descent: Descent, mass: float | Stack, stage: str, effort: _Effort
) -> GroundState:
    """Each stationary state is nudged, and counts as a minimum only if a descent then finds nothing lower."""
    for check in range(1, _MOST_NUDGES + 1):
        found, solution = _settle(evolution, descent, stage, effort), evolution.solution
        stationary = descent.journal.keep("stationary")
        nudge(evolution, mass, check - 1)
        nearby, _ = descent.run(f"check {check} for a saddle", effort.check)
        if isfinite(nearby.energy) and not descent.is_lower(nearby, found):
            evolution.overwritten().compute((solution.u_hat, stationary))
            return found
        stage = f"below saddle {check}"
        descent.journal.release("stationary")
        del stationary
    raise NumericalError(
        f"the search for a ground state met {_MOST_NUDGES} saddles in a row", advice="Try another first guess"
    )


def _settle(evolution: Evolution, descent: Descent, stage: str, effort: _Effort) -> GroundState:
    for goal in effort.descents:
        found, converged = descent.run(stage, goal)
        if converged or not isfinite(found.residual):
            break
        stage += ", which settles slowly"
    found = replace(found, iterations=descent.iterations)
    _require_sound(evolution, descent.journal, found, converged)
    return found


def _require_sound(evolution: Evolution, journal: Journal, found: GroundState, converged: bool) -> None:
    if not isfinite(found.residual):
        density = evolution.measure().row["max_abs"] ** 2
        if isfinite(density) and (fault := evolution.equation.response.fault_up_to(density)):
            raise InputError(f"no ground state was found: {fault}")
    if isfinite(found.residual) and has_collapsed(evolution, journal):
        raise NumericalError(
            "no ground state was found: the field collapses to the grid's spacing. An attraction that outgrows the "
            "dispersion has at best a local minimiser, at a small mass",
            advice="Lower the mass, or if there should be one, refine the grid or give a first guess near it",
        )
    if not converged:
        raise NumericalError(
            f"the search for a ground state did not converge in {found.iterations} iterations ({found})",
            advice="Try another first guess, or a finer grid. If V is huge somewhere, its round-off may be the "
            "cause: limit it with minimum(...), or use double precision",
        )
