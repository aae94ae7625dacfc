"""Noticing a cloud that spreads until it meets its own periodic copy.

A cloud leaves a gap across each axis, wherever it has moved to. While that gap lasts, the box may as well be open
space, even if the cloud lies across its edge. But a trap ends at the edge, so there the gap must stay.
"""

from collections.abc import Collection

import numpy as np

from ..evolution.costs import uses_points
from ..evolution.evolution import Evolution
from ..evolution.guard_memory import Alarm, Cloud
from ..evolution.measures import Measures
from ..foundations.grid import AXES
from .confinement import advice_for, stretched
from .sampling import even_picks
from .start_checks import trap_of

# The density in the emptiest slice of the box, against its mean. About a tenth of that share of the mass has wrapped.
CONFINED, WRAPPED = 3e-4, 3e-3
SPILT = 3e-2  # likewise at the edge of a trap, where faint ripples only turn round, and seldom cross
_SLICES = 16  # across each axis; wide enough that the zero of a standing wave does not pass for a gap
_MOST_PICKS = {1: 256, 2: 48, 3: 16}  # along an axis
_GAIN = 1.5  # of the mass, beyond which whatever fills the gap may have grown there


def _trapped(evolution: Evolution) -> list[str]:
    """The keys of the clouds that a trap holds."""
    equation = evolution.equation
    traps = zip(equation.components or [""], (trap_of(one, evolution.engine) for one in equation.singles), strict=True)
    return [f"{name} {axis}" for name, trap in traps if trap for axis in trap[1]]


def _clouds(evolution: Evolution, now: Measures, width: int, trapped: Collection[str]) -> dict[str, Cloud]:
    """By component and axis, with gaps that are so many slices wide."""
    grid, found = evolution.grid, {}
    for name, single in zip(evolution.equation.components or [""], evolution.solution.singles, strict=True):
        if name not in now.tails:
            continue
        mass, rho = now.of_component("mass", name), abs(single.values_at(even_picks(grid, _MOST_PICKS[grid.ndim]))) ** 2
        for axis in (axis for axis, n in enumerate(grid.shape) if n >= _SLICES):
            line = np.moveaxis(rho, axis, 0).reshape(rho.shape[axis], -1).mean(axis=1)
            count = width * len(line) // _SLICES
            gaps = np.convolve(np.append(line, line[: count - 1]), np.ones(count) / count, "valid")
            at_the_edge = gaps[-(count // 2)] if (key := f"{name} {axis}") in trapped else 0
            gap = max(gaps.min(), at_the_edge * WRAPPED / SPILT)
            found[key] = Cloud(mass, float(gap) * grid.volume / mass, key in trapped)
    return found


def wrapping_alarm(evolution: Evolution, now: Measures) -> Alarm | None:
    """The first call after the field was set only notes which clouds it has."""
    guards, demands = evolution.progress.guards, evolution.equation.traits.demands
    if guards.clouds == {} or not uses_points(evolution.problem) or "source" in demands or "forcing" in demands:
        return None
    if guards.clouds is None:
        clouds = _clouds(evolution, now, 3, _trapped(evolution))  # a wide gap, which no zero of a periodic wave is
        guards.clouds = {key: cloud for key, cloud in clouds.items() if cloud.gap < CONFINED}
        return None
    clouds = _clouds(evolution, now, 1, [key for key, cloud in guards.clouds.items() if cloud.trapped])
    # What losses have left of a cloud is compared with the whole of it.
    filled = {
        key: clouds[key].gap * clouds[key].mass / first.mass
        for key, first in guards.clouds.items()
        if key in clouds and clouds[key].mass < _GAIN * first.mass
    }
    if not (keys := [key for key, gap in filled.items() if gap > WRAPPED]):
        return None
    name, axes = keys[0].partition(" ")[0], sorted({int(key[-1]) for key in keys})
    how = "reached the edge" if guards.clouds[keys[0]].trapped else "spread all"
    text = (
        f"the box cannot hold {f'the component {name}' if name else 'the solution'}: by t = {evolution.clock.time:.6g} "
        f"it has {how} along {' and '.join(AXES[axis] for axis in axes)}, and meets its periodic copy. "
        f"{advice_for(stretched(evolution.grid, dict.fromkeys(axes, 2.0)))}, unless the box is meant to be periodic"
    )
    return Alarm(text, max(filled.values()))
