"""When to measure the error of a step. A trial costs about ten steps, so they grow rarer as a run goes on."""

import numpy as np

from ..evolution.evolution import Evolution
from ..evolution.guard_memory import Trial
from ..inputs.term_inputs import FieldInput
from .moving_terms import moving_inputs, value_of
from .sampling import even_picks

_FEWEST_APART, _MOST_APART = 25, 1000  # steps
# In so many first steps, a trial also follows a collision or a compression, and meets a pulse. A run that needs more
# has steps that are short against its length.
_FOLLOWING, _MEETING = 400, 2000
_SAMPLES_A_STEP = 4
_MOST_EDGES = 4  # of sudden pulses, that trials meet in a row
_MOST_PICKS = {1: 27, 2: 7, 3: 5}  # along an axis, at which a moving term is watched


def _steps_apart(evolution: Evolution) -> int:
    measured = evolution.progress.guards.step_error
    return min(max(3 * (measured.step - measured.first_step) if measured else 0, _FEWEST_APART), _MOST_APART)


def meets_a_pulse(evolution: Evolution, size: float) -> bool:
    """Whether the next step, of that size, is one that was picked for being unlike the others."""
    last = evolution.progress.guards.trial
    return last is not None and last.pulse is not None and last.pulse < evolution.clock.time + size


def is_due(evolution: Evolution, size: float, just_looked: bool) -> bool:
    """Before a step of that size."""
    guards, clock = evolution.progress.guards, evolution.clock
    if (last := guards.trial) is None or clock.step >= last.step + _steps_apart(evolution):
        return True
    if meets_a_pulse(evolution, size):
        return True
    if not just_looked or not last.step < clock.step <= _FOLLOWING or guards.step_error is None:
        return False
    rates = evolution.measure().rates.peak, last.rate
    return max(rates) > 1.5 * min(rates)


def planned(evolution: Evolution, size: float) -> Trial:
    """The record of a trial that has just been made."""
    clock, last = evolution.clock, evolution.progress.guards.trial
    met = last.pulses_met + 1 if last and meets_a_pulse(evolution, size) else 0
    pulse = None if clock.step >= _MEETING else _sharpest(evolution, size, clock.time + size, met)
    return Trial(clock.step, evolution.measure().rates.peak, pulse, met)


def _sharpest(evolution: Evolution, size: float, start: float, met: int) -> float | None:
    """The time, up to the next regular trial, at which a moving term bends most in a step; or None if none does much.

    Once trials have `met` such times, only a sharper one counts, or another edge of a sudden pulse.
    """
    if not (moving := moving_inputs(evolution)):
        return None
    times = start + size / _SAMPLES_A_STEP * np.arange(-2 * _SAMPLES_A_STEP, _SAMPLES_A_STEP * _steps_apart(evolution))
    bends = size * np.sum([_bends(one, evolution, times) for one in moving], axis=0)
    so_far, ahead = np.split(bends, [2 * _SAMPLES_A_STEP])
    is_sudden = met < _MOST_EDGES and ahead.max() > 20 * np.median(ahead)
    least = max(1e-4, so_far.max() * (0.5 if is_sudden else 2) if met else 0)
    first = np.argmax(ahead > 0.9 * ahead.max()) if is_sudden else ahead.argmax()
    return float(times[len(so_far) + first]) if ahead.max() > least else None


def _bends(one: FieldInput, evolution: Evolution, times: np.ndarray) -> np.ndarray:
    """At each time, its largest second difference among some points."""
    grid = evolution.grid
    picks = even_picks(grid, _MOST_PICKS[grid.ndim])
    *x, t = np.ix_(*(line.ravel()[pick] for line, pick in zip(grid.coordinates(), picks, strict=True)), times)
    with np.errstate(all="ignore"):
        samples = np.nan_to_num(value_of(one, t, x), posinf=0, neginf=0).reshape(-1, len(times))
        return np.pad(abs(np.diff(samples, 2)).max(axis=0), 1)
