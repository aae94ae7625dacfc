"""What the guards remember. It is part of a run's state, so a restart warns as the unbroken run does."""

from dataclasses import dataclass, field, replace

from .clock import Clock
from .measures import Measures

_IDLE_PHASE = 1e-4  # radians: an energy that has turned the phase by less has had no effect


@dataclass(frozen=True)
class Baseline:
    """What drifts are measured from: the start, or the last change of grid or field.

    A change of the equation changes only the energy, which is then None until it has been measured again.
    """

    time: float
    mass: float
    energy: float | None
    tail: float  # of the worst component
    scale: float = 0.0  # the size of the energy's parts, whose sum may be near 0
    peak: float = 0.0
    masses: dict[str, float] = field(default_factory=dict)  # of the groups of components that each conserve theirs

    @classmethod
    def of(cls, time: float, now: Measures) -> "Baseline":
        return cls(time, now.unexplained("mass"), now.unexplained("energy"), now.tail, now.scale, now.row["max_abs"])

    def completed(self, now: Measures, groups: dict[str, float]) -> "Baseline":
        """`groups` has the present masses of the groups, which a new equation may have changed."""
        if self.energy is not None and self.masses.keys() == groups.keys():
            return self
        energy, scale = (now.unexplained("energy"), now.scale) if self.energy is None else (self.energy, self.scale)
        masses = {name: self.masses.get(name, mass) for name, mass in groups.items()}
        return replace(self, energy=energy, scale=scale, masses=masses)

    def drifts(self, now: Measures, time: float) -> dict[str, float]:
        """What losses and forcing leave unexplained by that time, relative to the largest amount involved."""
        mass, energy = (now.unexplained(name) - getattr(self, name) for name in ("mass", "energy"))
        masses = now.exchanged("mass")
        energies = [
            some - now.offset * its_mass for some, its_mass in zip(now.exchanged("energy"), masses, strict=True)
        ]
        most_mass = max(map(abs, [self.mass, *masses]))
        # An equation may have no energy at all, and its round-off must not be compared with itself.
        idle = _IDLE_PHASE * most_mass / (time - self.time) if time > self.time else 0.0
        return {
            "mass": mass / (most_mass or 1),
            "energy": (energy - now.offset * mass) / (max(map(abs, [self.scale, now.scale, idle, *energies])) or 1),
        }


@dataclass(frozen=True)
class Alarm:
    """A warning, and the size of what it is about."""

    text: str
    size: float
    about_step: bool = False  # whether it judges the choice of scheme and step, and not the solution
    repeats: bool = False  # if things get twice as bad. Set once the user has changed something that it depends on
    outdated: bool = False  # what it is about has been replaced


@dataclass(frozen=True)
class Average:
    """Of something that is sampled now and then, over the time, by the trapezoidal rule."""

    first_step: int
    step: int  # of the latest sample, with its time and its value
    time: float
    latest: float
    span: float = 0.0
    integral: float = 0.0

    @property
    def value(self) -> float:
        return self.integral / self.span if self.span else self.latest


def sampled(average: Average | None, clock: Clock, value: float) -> Average:
    if average is None:
        return Average(clock.step, clock.step, clock.time, value)
    elapsed = clock.time - average.time
    integral = average.integral + elapsed * (average.latest + value) / 2
    return Average(average.first_step, clock.step, clock.time, value, average.span + elapsed, integral)


@dataclass(frozen=True)
class Cloud:
    """A component that has left a gap across an axis of the box: its mass then, and how faint it was in that gap."""

    mass: float
    gap: float
    trapped: bool = False  # a trap is not periodic, so the gap must stay at the edge


@dataclass(frozen=True)
class Trial:
    """A measurement of the step's error: the step before which it was made, and what calls for the next."""

    step: int
    rate: float = 0.0  # the largest nonlinear rate then
    pulse: float | None = None  # the time at which the equation will change most sharply
    pulses_met: int = 0  # by this trial and those just before it


@dataclass
class Guards:
    """The guards' memory. `Watch` does the looking."""

    baseline: Baseline | None = None
    highest_peak: float = 0.0  # of max|u| since the baseline
    largest_potential: float = 0.0  # max|V| when it was last looked at
    mean_rate: float = 0.0  # likewise, of the nonlinear terms
    last_close_look: int = 0  # the number of the step after which they last looked at the spectrum too
    checked_at: int | None = None  # likewise for the check of the scheme and the step, or None if that is due
    alarms: dict[str, Alarm] = field(default_factory=dict)  # by kind
    rough: bool = False  # whether the user has asked for data that no grid holds
    lowest_tails: dict[str, float] = field(default_factory=dict)  # since the baseline, by component
    clouds: dict[str, Cloud] | None = None  # by component and axis; None until the field has been looked at
    aliasing: Average | None = None  # the frequency that the modes beyond the grid would add
    step_error: Average | None = None  # relative, in unit time
    trial: Trial | None = None  # the latest, whatever has changed since

    def rebase(self) -> None:
        """The field has been replaced."""
        self.baseline, self.highest_peak, self.checked_at = None, 0.0, None
        self.rough, self.lowest_tails, self.clouds, self.aliasing, self.step_error = False, {}, None, None, None
        self._outdate(list(self.alarms))

    def rebase_energy(self) -> None:
        """The equation has been replaced. The mass and the spectrum are still watched, so a ramp hides nothing."""
        self.baseline = self.baseline and replace(self.baseline, energy=None)
        self._outdate(["energy"])
        self.recheck(bolder=False)

    def _outdate(self, kinds: list[str]) -> None:
        for kind in self.alarms.keys() & kinds:
            self.alarms[kind] = replace(self.alarms[kind], repeats=True, outdated=True)

    def recheck(self, bolder: bool) -> None:
        """The scheme or the step has been replaced. A drift so far remains, and a `bolder` choice may add to it."""
        self.checked_at, self.step_error = None, None
        self._outdate([kind for kind, alarm in self.alarms.items() if alarm.about_step])
        if bolder:
            self.alarms = {kind: replace(alarm, repeats=True) for kind, alarm in self.alarms.items()}

    def file_outdated_alarms(self, step: int) -> None:
        """As `drop_outdated_alarms`, for a run: what went wrong with its solution so far stays in its summary."""
        self.alarms |= {
            f"{kind}, before step {step}": Alarm(alarm.text, alarm.size)
            for kind, alarm in self.alarms.items()
            if alarm.outdated and not alarm.about_step
        }
        self.drop_outdated_alarms()

    def drop_outdated_alarms(self) -> None:
        """So that they are told again, at any size. Not for each step: a callback may replace the field in all."""
        self.alarms = {kind: alarm for kind, alarm in self.alarms.items() if not alarm.outdated}

    def is_news(self, kind: str, size: float) -> bool:
        told = self.alarms.get(kind)
        return told is None or (told.repeats and size > 2 * told.size)
