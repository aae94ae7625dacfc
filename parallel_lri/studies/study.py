"""The result of a convergence study: its orders, table, CSV and figures."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from math import log, nan
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.figures import new_figure, save
from ..schemes import SCHEMES
from ..storage.files import replacing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FILES = TABLE, CSV, BY_STEP, BY_TIME = ("convergence.txt", "convergence.csv", "error-step.png", "error-time.png")


@dataclass(frozen=True)
class Point:
    """One run of a study. `errors` maps γ to the H^γ error; a diverged run's are NaN."""

    scheme: str
    step: float
    errors: dict[float, float]
    seconds: float
    diverged: bool


@dataclass(frozen=True)
class Study:
    """`reference_norms` are the reference's H^γ norms, and `reference_errors` its change when its step doubles."""

    points: list[Point]
    weight: str
    reference_scheme: str
    reference_step: float
    reference_norms: dict[float, float]
    reference_errors: dict[float, float]

    def _schemes(self) -> list[str]:
        return list(dict.fromkeys(point.scheme for point in self.points))

    def _usable(self, scheme: str, gamma: float) -> list[Point]:
        return [point for point in self.points if point.scheme == scheme and point.errors[gamma] > 0]

    def order(self, scheme: str, gamma: float) -> float:
        """The least-squares slope of log error against log step, over the points that did not diverge."""
        logs = np.log([(point.step, point.errors[gamma]) for point in self._usable(scheme, gamma)])
        return float(np.polyfit(logs[:, 0], logs[:, 1], 1)[0]) if len(logs) > 1 else nan

    def local_order(self, point: Point, gamma: float) -> float:
        """The slope from the next larger step that did not diverge."""
        larger = [other for other in self._usable(point.scheme, gamma) if other.step > point.step]
        if not larger or not point.errors[gamma] > 0:
            return nan
        return log(larger[-1].errors[gamma] / point.errors[gamma]) / log(larger[-1].step / point.step)

    @property
    def reference_converged(self) -> bool:
        """Whether doubling the reference's step changes it by under a tenth of the smallest error measured."""
        for gamma, change in self.reference_errors.items():
            size = self.reference_norms[gamma]
            smallest = min([size / 10, *(point.errors[gamma] for point in self.points if not point.diverged)])
            if not change <= max(smallest / 10, 1e-12 * size):
                return False
        return True

    def table(self) -> str:
        gammas = list(self.reference_errors)
        lines = [
            f"{'scheme':<15}{'step':>12}{'seconds':>10}" + "".join(f"{f'H^{g:g} error':>14}  order" for g in gammas)
        ]
        for scheme in self._schemes():
            for p in (point for point in self.points if point.scheme == scheme):
                cells = "".join(f"{p.errors[g]:14.3e}{_order(self.local_order(p, g))}" for g in gammas)
                lines.append(
                    f"{scheme:<15}{p.step:12.5g}" + ("  diverged" if p.diverged else f"{p.seconds:10.3g}{cells}")
                )
            lines.append(
                f"{scheme:<15}{'fitted':>12}{'':10}"
                + "".join(f"{'':14}{_order(self.order(scheme, g))}" for g in gammas)
            )
        changes = ", ".join(f"{change:.2e} in H^{g:g}" for g, change in self.reference_errors.items())
        lines += [
            "",
            f"Errors are absolute, with the {self.weight} weight, against {self.reference_scheme} at step "
            f"{self.reference_step:g}.",
            f"Doubling that step changes the reference by {changes}.",
        ]
        if not self.reference_converged:
            lines.append(
                "The reference is not converged: errors within ten times that change, and their orders, "
                "cannot be trusted. Use a smaller reference step."
            )
        return "\n".join(lines)


def _order(order: float) -> str:
    return f"{'-':>7}" if np.isnan(order) else f"{order:7.2f}"


def write_tables(study: Study, directory: Path) -> None:
    with replacing(directory / TABLE) as file:
        file.write(study.table() + "\n")
    with replacing(directory / CSV) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(
            ["scheme", "step", "gamma", "error", "local_order", "fitted_order", "seconds", "status", "reference_error"]
        )
        for p in study.points:
            for gamma, error in p.errors.items():
                orders = study.local_order(p, gamma), study.order(p.scheme, gamma)
                status = "diverged" if p.diverged else "ok"
                writer.writerow(
                    [p.scheme, p.step, gamma, error, *orders, p.seconds, status, study.reference_errors[gamma]]
                )


def draw_errors(ax: Axes, study: Study, gamma: float, against_time: bool) -> None:
    for scheme in study._schemes():
        points, colour = (
            study._usable(scheme, gamma),
            f"C{list(dict.fromkeys([*SCHEMES, *study._schemes()])).index(scheme)}",
        )
        x = [point.seconds if against_time else point.step for point in points]
        label = f"{scheme}, order {_order(study.order(scheme, gamma)).strip()}"
        ax.plot(x, [point.errors[gamma] for point in points], "o-", color=colour, label=label)
        lost = [point.step for point in study.points if point.scheme == scheme and point.diverged]
        if lost and not against_time:
            top = ax.get_xaxis_transform()
            ax.plot(lost, [0.97] * len(lost), "x", color=colour, transform=top, label=f"{scheme} diverged")
    best = [point for scheme in study._schemes() for point in study._usable(scheme, gamma)]
    if best:
        ax.set(xscale="log", yscale="log")
    if best and not against_time:
        anchor = min(best, key=lambda point: point.errors[gamma])
        draw_slope_two(ax, [point.step for point in best], anchor.step, anchor.errors[gamma])
    if not study.reference_converged and study.reference_errors[gamma] > 0:
        ax.axhline(study.reference_errors[gamma], color="red", linestyle=":", label="reference's uncertainty")
    ax.set(xlabel="wall time in seconds" if against_time else r"step $\tau$", ylabel=f"error in $H^{{{gamma:g}}}$")
    ax.grid(alpha=0.3)
    ax.legend(fontsize="small")


def draw_slope_two(ax: Axes, steps: list[float], step: float, error: float) -> None:
    """A guide that passes just below the given point."""
    ends = np.array([min(steps), max(steps)])
    ax.plot(ends, error / 2 * (ends / step) ** 2, "k--", linewidth=1, label="slope 2")


def write_figures(study: Study, directory: Path) -> None:
    gammas = list(study.reference_errors)
    for name in BY_STEP, BY_TIME:
        (directory / name).unlink(missing_ok=True)
    for name in BY_STEP, BY_TIME:
        figure = new_figure(5.5 * len(gammas), 4.5)
        for ax, gamma in zip(figure.subplots(1, len(gammas), squeeze=False)[0], gammas, strict=True):
            draw_errors(ax, study, gamma, against_time=name == BY_TIME)
        save(figure, directory / name)
