"""Noticing a solution that needs more modes than the grid has."""

import numpy as np

from ..engines.base import Formulas
from ..equation.linear_part import LinearPart
from ..evolution import step_doubling
from ..evolution.costs import uses_points
from ..evolution.evolution import Evolution
from ..evolution.guard_memory import Guards
from ..evolution.measures import Measures
from ..symbolic.stacks import each, parts, total
from ..symbolic.symbols import TIME, Field, abs2, passing
from .suitability import LONGEST_PHASE

TAIL = 1e-4  # of a component's mass, in the outer third of an axis's modes
# Rough data have a heavy tail from the start, and the peak of data with aligned phases feeds it up to 40-fold.
TAIL_GROWTH = 50
# Radians that the missing modes would add within the run. A narrow feature, such as a dark soliton, is pinned to the
# grid's points long before the phase of the whole field is off.
ALIASING = 6e-5
_WHITE = (
    0.03  # a tail that has never been lighter belongs to noise or to a thermal state, which ends where the grid does
)


def grown_tail(guards: Guards, now: Measures) -> str | None:
    """The component whose tail has grown most, if any has grown too much. It also keeps the lowest tails up to date,
    so that noise at the start hides nothing once the field has risen above it."""
    guards.lowest_tails |= {name: min(tail, guards.lowest_tails.get(name, tail)) for name, tail in now.tails.items()}
    grown = [name for name, tail in now.tails.items() if tail > max(TAIL, TAIL_GROWTH * guards.lowest_tails[name])]
    return max(grown, key=now.tails.__getitem__, default=None)


def most_aliasing(evolution: Evolution) -> float:
    """An attraction magnifies errors."""
    return ALIASING / (4 if evolution.equation.traits.attraction.anywhere else 1)


def aliasing(evolution: Evolution, now: Measures) -> float:
    """The frequency that the modes beyond the grid would add to the worst component, to second order.

    It takes four transforms, and so is only measured if the tail is heavy enough for it to matter in some run.
    """
    guards, problem = evolution.progress.guards, evolution.problem
    judged = [name for name in now.tails if guards.lowest_tails.get(name, 0) < _WHITE]
    rate, fastest = now.rates.peak, evolution.equation.band(evolution.grid).fastest
    at_most = 10 * max(map(now.tails.__getitem__, judged), default=0) * rate**2 / (rate + fastest or 1)
    has_room = uses_points(problem) or step_doubling.is_affordable(problem)
    if guards.rough or at_most * LONGEST_PHASE <= now.rates.bulk * ALIASING / 10 or not has_room:
        return 0.0
    power = now.row["mass"] / evolution.grid.volume
    found = evolution.repeat("aliasing", lambda: _aliasing_formulas(evolution), power=power, rate=rate)
    stiffness, density, *shifts = found
    by_name = dict(zip(evolution.equation.components or [""], shifts, strict=True))
    worst = max(by_name[name] * now.row["mass"] / now.of_component("mass", name) for name in judged)
    return float(worst * (stiffness / density) ** 2 / rate)


def _aliasing_formulas(evolution: Evolution) -> Formulas:
    """A mode of ρu that has been folded back changes its sign if the points are moved by half a cell.

    The cubic term stands in for all, with the strength that they have on short ripples. û has the mean density 1 here.
    """
    s, grid, equation = evolution.engine.symbolic, evolution.grid, evolution.equation
    u_hat, shift = evolution.solution.u_hat / np.sqrt(passing("power")), 1
    for k, side, n in zip(s.k, grid.length, grid.shape, strict=True):
        shift = shift * np.exp(0.5j * side / n * k)

    def cubic(v_hat: Field) -> Field:
        return s.all_modes(total(abs2(s.ifft(v_hat))) * s.ifft(v_hat))

    plain, rho = cubic(u_hat), abs2(s.ifft(u_hat))
    missing = plain - s.kept * (plain + np.conj(shift) * cubic(shift * u_hat)) / 2
    response = 1 / (1 + abs(LinearPart(s, equation).even_frequency) / passing("rate"))
    strength = s.mean(equation.stiffness(s, passing("power") * rho, TIME) * total(rho)), s.mean(total(rho) ** 2)
    return Formulas.of(results=[*strength, *parts(each(s.sum, abs2(missing) * response))])
