"""Taking an evolution to a later time, step by step and under watch."""

from collections.abc import Callable, Iterator
from math import isfinite

from ..evolution.clock import Clock
from ..evolution.stepping import NoFixedPoint
from ..foundations.errors import InputError
from .watch import Watch


def _next_step(watch: Watch) -> tuple[float, Clock]:
    """The size of the next step, and the clock after it."""
    evolution, end = watch.evolution, watch.end
    clock, control = evolution.progress.clock, evolution.problem.control
    if not control.adaptive:
        return clock.next_size(end), clock.ticked(end)
    if not isfinite(rate := evolution.peak_rate()):
        raise watch.not_finite()
    control.require_few_steps(rate, end - clock.time, is_first=clock.step == 0)
    size, time = control.next_step(clock.tau, rate, clock.time, end)
    allowed = control.adaptive * (1 + 1e-6)
    while evolution.equation.traits.rate_may_rise and size * (ahead := evolution.rate_within(size)) > allowed:
        control.require_few_steps(ahead, size, is_first=False)
        # A shorter step may meet a lower rate, so it is at most halved before the next look.
        size, time = control.next_step(clock.tau, min(ahead, 2 * control.adaptive / size), clock.time, end)
    if not time > clock.time:
        raise watch.failure("adaptive steps have become too short for the clock at")
    return size, clock.jumped(time)


def prepare(watch: Watch) -> None:
    """Compile the first step and make its tables, so that they count as set-up."""
    if not watch.evolution.finished(watch.end):
        watch.evolution.prepare(*_next_step(watch))


def steps(watch: Watch, looks: Callable[[int], bool] = lambda step: False) -> Iterator[None]:
    """Advance to the watch's end, and pause after each step.

    `looks(step)` foretells whether the caller will then look at the field. It is only a hint, which lets a step begin
    the next one.
    """
    evolution, end = watch.evolution, watch.end
    if evolution.clock.steps_left(end) < 0:
        raise InputError(f"the end time {end:g} is before the current time {evolution.clock.time:g}")
    watch.setting_out()
    while (left := evolution.clock.steps_left(end)) > 0 and not evolution.peaked:
        watch.before_step()
        size, clock = _next_step(watch)
        watch.try_step(size)
        # The last step may be shorter, so the one before it must not begin it.
        seen = left <= 2 or evolution.problem.control.reads_peak or watch.is_due(clock.step) or looks(clock.step)
        try:
            mass = evolution.step(size, clock, unseen=not seen)
        except NoFixedPoint as error:
            raise watch.failure(f"{error} in the step from") from None
        watch.after_step(mass)
        yield
