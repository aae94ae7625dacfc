"""Steps that follow the solution's peak."""

from dataclasses import dataclass
from math import ceil, floor, log2

from ..foundations.errors import InputError
from .clock import MOST_STEPS


@dataclass(frozen=True)
class Control:
    """What adapts the steps and ends a run early. By default, nothing does."""

    adaptive: float | None = None  # the most that τ times the largest nonlinear rate may be
    stop_at_max_abs: float | None = None
    interval: float = 0.0  # adaptive steps land on its multiples

    @property
    def reads_peak(self) -> bool:
        return self.adaptive is not None or self.stop_at_max_abs is not None

    def require_few_steps(self, rate: float, span: float, is_first: bool) -> None:
        """Refuse a bound with which the time `span` would take too many steps at this rate."""
        assert self.adaptive is not None
        # A peak may pass, or end the run, so its rate is taken to last for only a radian of phase.
        phase = rate * span if is_first and self.stop_at_max_abs is None else min(rate * span, 1.0)
        if phase > self.adaptive * MOST_STEPS:
            raise InputError(
                f"adaptive = {self.adaptive:g} makes steps of {self.adaptive / rate:.3g} at the nonlinear rate "
                f"{rate:.3g}, so reaching the end takes more than 1e12 steps",
                advice="Raise time.adaptive, or end earlier",
            )

    def next_step(self, largest: float, rate: float, time: float, end: float) -> tuple[float, float]:
        """The size of the next step, and the time that it reaches.

        Both depend on the state alone, so a restart finds the same.
        """
        assert self.adaptive is not None
        # Sizes come from a ladder, so that the tables are rarely made anew.
        rungs = ceil(4 * log2(largest * rate / self.adaptive)) if largest * rate > self.adaptive else 0
        size, target = largest * 2 ** (-rungs / 4), end
        if self.interval:
            # 15 digits make 3 * 0.1 the 0.3 at which a run may have paused.
            target = min(end, float(f"{(floor(time / self.interval * (1 + 1e-13)) + 1) * self.interval:.15g}"))
        return (target - time, target) if target - time <= size * (1 + 1e-9) else (size, time + size)
