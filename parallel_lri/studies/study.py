"""The result of a convergence study: its orders, its table and its CSV."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import isfinite, log, nan
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..foundations.grid import shape_text
from ..foundations.units import seconds_text
from ..inputs import values
from ..storage.files import replacing
from .figures import figure_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = TABLE, CSV = "convergence.txt", "convergence.csv"
_COLUMNS = "scheme,step,gamma,error,local_order,fitted_order,seconds,status,reference_error,spread,shape"
POWER_LAW = 0.5  # the most that a local order may differ from the fitted one


@dataclass(frozen=True)
class Point:
    """One run of a study, or the mean of one for each seed. `errors` maps γ to the H^γ error, NaN if it diverged."""

    scheme: str
    step: float
    errors: dict[float, float]
    seconds: float
    diverged: bool
    spread: dict[float, float] = field(default_factory=dict)  # the standard deviation over the seeds
    shape: tuple[int, ...] | None = None  # in a study in space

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


def _norm(gamma: float) -> str:
    return "L^2" if gamma == 0 else f"H^{gamma:g}"


def _order(order: float) -> str:
    return f"{'-':>7}" if np.isnan(order) else f"{order:7.2f}"


@dataclass(frozen=True, repr=False)
class Study:
    """`reference_norms` are the reference's H^γ norms, and `reference_errors` its change when its step doubles."""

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

    def _schemes(self) -> list[str]:
        return list(dict.fromkeys(point.scheme for point in self.points))

    def _of(self, scheme: str) -> list[Point]:
        return sorted((point for point in self.points if point.scheme == scheme), key=lambda point: -point._size)

    def _usable(self, scheme: str, gamma: float) -> list[Point]:
        return [point for point in self._of(scheme) if point.errors[gamma] > 0]

    def order(self, scheme: str, gamma: float) -> float:
        """The least-squares slope of log error against log step or spacing, over the points that did not diverge."""
        logs = np.log([(point._size, point.errors[gamma]) for point in self._usable(scheme, gamma)])
        return float(np.polyfit(logs[:, 0], logs[:, 1], 1)[0]) if len(logs) > 1 and np.ptp(logs[:, 0]) else nan

    def local_order(self, point: Point, gamma: float) -> float:
        """The slope from the next larger step that did not diverge."""
        larger = [other for other in self._usable(point.scheme, gamma) if other._size > point._size]
        if not larger or not point.errors[gamma] > 0:
            return nan
        return log(larger[-1].errors[gamma] / point.errors[gamma]) / log(larger[-1]._size / point._size)

    def is_power_law(self, scheme: str, gamma: float) -> bool:
        """Whether every local order is near the fitted one, which otherwise means nothing."""
        fitted, points = self.order(scheme, gamma), self._usable(scheme, gamma)[1:]
        return isfinite(fitted) and all(abs(self.local_order(point, gamma) - fitted) <= POWER_LAW for point in points)

    def _fitted(self, scheme: str, gamma: float) -> float:
        return self.order(scheme, gamma) if self.is_power_law(scheme, gamma) else nan

    @property
    def reference_converged(self) -> bool:
        """Whether doubling the reference's step changes it by under a tenth of the smallest error measured, or by
        under a fifth of the tolerance."""
        for gamma, change in self.reference_errors.items():
            size = self.reference_norms[gamma]
            smallest = min([size / 10, *(point.errors[gamma] for point in self.points if not point.diverged)])
            if not change <= max(smallest / 10, 1e-12 * size, (self.tolerance or 0) * size / 4.999):
                return False
        return True

    def _rows(self) -> list[str]:
        gammas, spread = list(self.reference_errors), self.seeds > 1
        heads = "".join(f"{f'{_norm(g)} error':>14}{'     spread' * spread}  order" for g in gammas)
        lines = [f"{'scheme':<15}{'grid' if self.reference_shape else 'step':>16}{'seconds':>10}{heads}"]
        for scheme in self._schemes():
            for p in self._of(scheme):
                cells = "".join(
                    f"{p.errors[g]:14.3e}" + f"{p.spread.get(g, 0):11.1e}" * spread + _order(self.local_order(p, g))
                    for g in gammas
                )
                where = shape_text(p.shape) if p.shape else f"{p.step:.5g}"
                lines.append(f"{scheme:<15}{where:>16}" + ("  diverged" if p.diverged else f"{p.seconds:10.3g}{cells}"))
            fits = [
                _order(self.order(scheme, g))
                if self.is_power_law(scheme, g) or len(self._usable(scheme, g)) < 2
                else "no power law"
                for g in gammas
            ]
            lines.append(f"{scheme:<15}{'fitted':>16}{'':10}" + "".join(f"{fit:>{21 + 11 * spread}}" for fit in fits))
        return lines

    def table(self) -> str:
        exact = self.reference_scheme == "exact"
        against = "the exact solution" if exact else f"{self.reference_scheme} at step {self.reference_step:g}"
        against += f" on {shape_text(self.reference_shape)}" if self.reference_shape else ""
        lines = [*self._rows(), "", f"Errors are absolute, with the {self.weight} weight, against {against}."]
        if self.seeds > 1:
            lines.append(f"They are means over {self.seeds} seeds, and the spread is the standard deviation.")
        if not exact and not self.reference_shape:
            changes = ", ".join(f"{change:.2e} in {_norm(g)}" for g, change in self.reference_errors.items())
            lines.append(f"Doubling that step changes the reference by {changes}.")
        if not self.reference_converged:
            lines.append(
                "The reference is not converged: errors within ten times that change, and their orders, "
                "cannot be trusted. Use a smaller reference step."
            )
        if (best := self.cheapest) is not None:
            ((gamma, size),) = self.reference_norms.items()
            lines += [
                f"\nThe cheapest run within the tolerance {self.tolerance:g} had a relative error of "
                f"{best.errors[gamma] / (size or 1):.2e} in {_norm(gamma)}, and took {seconds_text(best.seconds)}:",
                f"--set time.scheme={best.scheme} time.step={best.step:g}",
            ]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.table()

    def plot(self, against: str = "step") -> Figure:
        """The errors against the "step", which in a study in space is the grid, or against the "time" taken."""
        return figure_of(self, values.parse("against", values.choice(("step", "time")), against) == "time")


def write_tables(study: Study, directory: Path) -> None:
    with replacing(directory / TABLE) as file:
        file.write(study.table() + "\n")
    with replacing(directory / CSV) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS.split(","))
        for p in study.points:
            for gamma, error in p.errors.items():
                orders, status = (
                    (study.local_order(p, gamma), study._fitted(p.scheme, gamma)),
                    "diverged" if p.diverged else "ok",
                )
                rest = study.reference_errors[gamma], p.spread[gamma], "x".join(map(str, p.shape or ()))
                writer.writerow([p.scheme, p.step, gamma, error, *orders, p.seconds, status, *rest])
