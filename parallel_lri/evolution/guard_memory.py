"""What the guards remember. It is part of a run's state, so a restart warns as the unbroken run does."""

from dataclasses import dataclass, field, replace

from .measures import Measures


@dataclass(frozen=True)
class Baseline:
    """What drifts are measured from: the start, or the last change of grid or field.

    A change of the equation changes only the energy, which is then None until it has been measured again.
    """

    time: float
    mass: float
    energy: float | None
    tail: float
    scale: float = 0.0  # the size of the energy's parts, whose sum may be near 0
    peak: float = 0.0
    masses: dict[str, float] = field(default_factory=dict)  # of the groups of components that each conserve theirs

    @classmethod
    def of(cls, time: float, now: Measures) -> "Baseline":
        return cls(time, now.unexplained("mass"), now.unexplained("energy"), now.tail, now.scale, now.row["max_abs"])

    def completed(self, now: Measures, groups: dict[str, float]) -> "Baseline":
        """`groups` has the present masses of the groups, which a new equation may have changed."""
        if not self.mass and not self.tail and now.tail:  # a field that grows from nothing may be rough from the first
            return replace(self, tail=now.tail).completed(now, groups)
        if self.energy is not None and self.masses.keys() == groups.keys():
            return self
        energy, scale = (now.unexplained("energy"), now.scale) if self.energy is None else (self.energy, self.scale)
        masses = {name: self.masses.get(name, mass) for name, mass in groups.items()}
        return replace(self, energy=energy, scale=scale, masses=masses)

    def drifts(self, now: Measures) -> dict[str, float]:
        """What losses and forcing leave unexplained, relative to the largest amount involved."""
        mass, energy = (now.unexplained(name) - getattr(self, name) for name in ("mass", "energy"))
        masses = now.exchanged("mass")
        energies = [
            some - now.offset * its_mass for some, its_mass in zip(now.exchanged("energy"), masses, strict=True)
        ]
        return {
            "mass": mass / (max(map(abs, [self.mass, *masses])) or 1),
            "energy": (energy - now.offset * mass) / (max(map(abs, [self.scale, now.scale, *energies])) or 1),
        }


@dataclass(frozen=True)
class Alarm:
    """A warning, and the size of what it is about."""

    text: str
    size: float
    about_step: bool = False  # whether it judges the choice of scheme and step, and not the solution
    repeats: bool = False  # if things get twice as bad. Set once the user has changed something that it depends on
    outdated: bool = False  # what it is about has been replaced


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

    def rebase(self) -> None:
        """The field has been replaced."""
        self.baseline, self.highest_peak, self.checked_at = None, 0.0, None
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
        self.checked_at = None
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
