"""The errors that a convergence study has measured, and the orders that follow from them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import isfinite, log, nan

import numpy as np

POWER_LAW = 0.5  # the most that a local order may differ from the fitted one


def norm_text(gamma: float) -> str:
    return "L^2" if gamma == 0 else f"H^{gamma:g}"


def tenth_of_smallest(size: float, errors: Iterable[float]) -> float:
    """The most that a reference of that size may change by, if those errors are to be trusted."""
    return min([size / 10, *filter(isfinite, errors)]) / 10


@dataclass(frozen=True)
class ReferenceMeasures:
    """By γ: a reference's norms, its change when it is made coarser, and what rounding alone may have done to it."""

    sizes: dict[float, float]
    changes: dict[float, float]
    round_off: dict[float, float]
    shape: tuple[int, ...] | None = None  # in a study in space
    check_shape: tuple[int, ...] | None = None  # the coarser grid

    def serves(self, errors: Sequence[dict[float, float]]) -> bool:
        """Whether the errors of those runs in space can be trusted."""
        return all(
            change <= max(tenth_of_smallest(self.sizes[g], (one[g] for one in errors)), self.round_off[g])
            for g, change in self.changes.items()
        )


@dataclass(frozen=True)
class Point:
    """One run of a study, or the mean of one for each seed.

    `errors` maps γ to the absolute error in H^γ, which is NaN if the run diverged.
    """

    scheme: str
    step: float
    errors: dict[float, float]
    seconds: float
    diverged: bool
    spread: dict[float, float] = field(default_factory=dict)  # the standard deviation over the seeds
    shape: tuple[int, ...] | None = None  # in a study in space
    precision: str | None = None  # if it is not the case's

    @classmethod
    def of(
        cls,
        scheme: str,
        step: float,
        samples: Sequence[tuple[dict[float, float], float]],
        shape: tuple[int, ...] | None = None,
    ) -> Point:
        columns = {gamma: [errors[gamma] for errors, _ in samples] for gamma in samples[0][0]}
        means = {gamma: float(np.mean(column)) for gamma, column in columns.items()}
        spread = {gamma: float(np.std(column, ddof=len(column) > 1)) for gamma, column in columns.items()}
        seconds = float(np.mean([seconds for _, seconds in samples]))
        return cls(scheme, step, means, seconds, not all(map(isfinite, means.values())), spread, shape)

    @property
    def _size(self) -> float:
        """What the ladder refines."""
        return 1 / max(self.shape) if self.shape else self.step


@dataclass(frozen=True, repr=False)
class MeasuredErrors:
    """The runs of a study, each compared with one reference.

    `reference_norms` are the reference's H^γ norms, and `reference_errors` its change when its step doubles. In a
    study in space, they are its change from the grid `check_shape`.
    """

    points: list[Point]
    weight: str
    reference_scheme: str
    reference_step: float
    reference_norms: dict[float, float]
    reference_errors: dict[float, float]
    reference_shape: tuple[int, ...] | None = None
    seeds: int = 1
    tolerance: float | None = None
    cheapest: Point | None = None
    caveat: str | None = None  # about taking that step for a longer run
    check_shape: tuple[int, ...] | None = None
    round_off: dict[float, float] = field(default_factory=dict)  # by γ, in a study in space
    stalls: dict[str, str] = field(default_factory=dict)  # by scheme, a warning that its errors have stopped falling
    drifted: list[tuple[int, ...]] = field(default_factory=list)  # grids on which a ground state was held in place

    def _schemes(self) -> list[str]:
        return list(dict.fromkeys(point.scheme for point in self.points))

    def _of(self, scheme: str) -> list[Point]:
        return sorted((point for point in self.points if point.scheme == scheme), key=lambda point: -point._size)

    def _usable(self, scheme: str, gamma: float) -> list[Point]:
        return [point for point in self._of(scheme) if point.errors[gamma] > 0]

    def order(self, scheme: str, gamma: float) -> float:
        """The fitted slope of log error against log step or spacing, over the runs that did not diverge.

        Args:
            scheme: Its name.
            gamma: The exponent of the norm.
        """
        logs = np.log([(point._size, point.errors[gamma]) for point in self._usable(scheme, gamma)])
        return float(np.polyfit(logs[:, 0], logs[:, 1], 1)[0]) if len(logs) > 1 and np.ptp(logs[:, 0]) else nan

    def local_order(self, point: Point, gamma: float) -> float:
        """The slope from the next larger step that did not diverge.

        Args:
            point: One of the study's `points`.
            gamma: The exponent of the norm.
        """
        larger = [other for other in self._usable(point.scheme, gamma) if other._size > point._size]
        if not larger or not point.errors[gamma] > 0:
            return nan
        return log(larger[-1].errors[gamma] / point.errors[gamma]) / log(larger[-1]._size / point._size)

    def is_power_law(self, scheme: str, gamma: float) -> bool:
        """Whether every local order is near the fitted one, which otherwise means nothing. Errors that stall are none.

        Args:
            scheme: Its name.
            gamma: The exponent of the norm.
        """
        if scheme in self.stalls:
            return False
        fitted, points = self.order(scheme, gamma), self._usable(scheme, gamma)[1:]
        return isfinite(fitted) and all(abs(self.local_order(point, gamma) - fitted) <= POWER_LAW for point in points)

    def _fitted(self, scheme: str, gamma: float) -> float:
        return self.order(scheme, gamma) if self.is_power_law(scheme, gamma) else nan

    @property
    def reference_converged(self) -> bool:
        """Whether doubling the reference's step, or coarsening its grid, changes it by under a tenth of the smallest
        error measured, or by under a fifth of the tolerance, or only by round-off."""
        for gamma, change in self.reference_errors.items():
            size, errors = self.reference_norms[gamma], (point.errors[gamma] for point in self.points)
            floor = max(1e-12 * size, self.round_off.get(gamma, 0), (self.tolerance or 0) * size / 4.999)
            if not change <= max(tenth_of_smallest(size, errors), floor):
                return False
        return True
