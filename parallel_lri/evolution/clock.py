"""Step counts and simulated time, free of accumulated round-off."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from math import floor

from ..foundations.errors import InputError

MOST_STEPS = 10**12


@lru_cache(4)  # asked several times in each step
def _plan(tau: float, origin_step: int, origin_time: float, end: float) -> tuple[int, bool]:
    ratio = (end - origin_time) / tau
    if not abs(ratio) <= MOST_STEPS:
        raise InputError(f"reaching t = {end:g} in steps of {tau:g} takes more than 1e12 steps")
    if abs(ratio - round(ratio)) <= 2e-14 * abs(end) / tau:
        return origin_step + round(ratio), False
    return origin_step + floor(ratio) + 1, True


@dataclass(slots=True)
class Clock:
    """Time is counted in whole steps of `tau` from an origin, which moves when the size of a step changes.

    No method changes a clock: each returns a new one.
    """

    tau: float
    step: int = 0
    time: float = 0.0
    origin_step: int = 0
    origin_time: float = 0.0

    def with_step_size(self, tau: float) -> Clock:
        origin = (self.origin_step, self.origin_time) if tau == self.tau else (self.step, self.time)
        return Clock(tau, self.step, self.time, *origin)

    def plan(self, end: float) -> tuple[int, bool]:
        """The number of the step that reaches `end`, and whether that step is a shorter one."""
        return _plan(self.tau, self.origin_step, self.origin_time, end)

    def steps_left(self, end: float) -> int:
        """Negative when `end` is in the past."""
        last, short = self.plan(end)
        return last - self.step - (short and last <= self.step)

    def next_size(self, end: float) -> float:
        return end - self.time if self.plan(end) == (self.step + 1, True) else self.tau

    def jumped(self, time: float) -> Clock:
        """After a step of any size."""
        return Clock(self.tau, self.step + 1, time, self.step + 1, time)

    def ticked(self, end: float) -> Clock:
        """After the next step towards `end`."""
        step, (last, short) = self.step + 1, self.plan(end)
        if step == last:
            return self.jumped(end) if short else Clock(self.tau, step, end, self.origin_step, self.origin_time)
        # 15 digits turn 3 * 0.1 into 0.3, so a run that paused there logs the same times as one that did not.
        time = float(f"{self.origin_time + (step - self.origin_step) * self.tau:.15g}")
        return Clock(self.tau, step, time, self.origin_step, self.origin_time)
