"""A study's errors, drawn against the step, the grid or the time taken."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.figures import legend_below, log_x, norm_name, panels, save
from ..schemes import SCHEMES
from ..storage.files import remove
from .orders import MeasuredErrors, Point

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

FIGURES = {"error-step.png": False, "error-time.png": True}  # whether each is against time


def draw_slope(ax: Axes, order: float, steps: Sequence[float], step: float, error: float) -> None:
    """A guide that passes just below the given point."""
    ends = np.array([min(steps), max(steps)])
    style = {1: ":", 2: "--"}.get(int(order), "-.")
    ax.plot(
        ends, error / 2 * (ends / step) ** order, color="black", linestyle=style, linewidth=1, label=f"slope {order:g}"
    )


def _draw_guides(ax: Axes, study: MeasuredErrors, gamma: float) -> None:
    curves = {scheme: points for scheme in study._schemes() if (points := study._usable(scheme, gamma))}
    limits, orders = ax.get_ylim(), {1, 2, *(SCHEMES[name].order or 2 for name in curves if name in SCHEMES)}
    for order in sorted(orders):
        nearest = curves[min(curves, key=lambda scheme: abs(np.nan_to_num(study.order(scheme, gamma)) - order))]
        draw_slope(ax, order, [point.step for point in nearest], nearest[0].step, nearest[0].errors[gamma])
    ax.set_ylim(limits[0] / 2, limits[1])


def _seconds(points: Sequence[Point]) -> list[float]:
    """Each run is timed once. On one grid its steps all cost the same, so their median cost gives a steadier time."""
    if not points or points[0].shape:
        return [point.seconds for point in points]
    cost = float(np.median([point.seconds * point.step for point in points]))
    return [cost / point.step for point in points]


def draw_errors(ax: Axes, study: MeasuredErrors, gamma: float, against_time: bool, relative: bool = False) -> None:
    names, in_space = list(dict.fromkeys([*SCHEMES, *study._schemes()])), study.reference_shape is not None
    unit, drawn = study.reference_norms[gamma] if relative else 1, False
    for scheme in study._schemes():
        points, colour = study._usable(scheme, gamma), f"C{names.index(scheme)}"
        x = _seconds(points) if against_time else [max(point.shape) if point.shape else point.step for point in points]
        y, spread = (
            np.array([getattr(point, part)[gamma] for point in points]) / unit for part in ("errors", "spread")
        )
        has_order = study.is_power_law(scheme, gamma) and not against_time
        label = f"{scheme}, order {study.order(scheme, gamma):.2f}" if has_order else scheme
        ax.plot(x, y, marker="os^vD"[names.index(scheme) % 5], markersize=5, color=colour, label=label)
        if study.seeds > 1:
            ax.fill_between(x, np.maximum(y - spread, y / 10), y + spread, color=colour, alpha=0.25, linewidth=0)
        lost = [point.step for point in study.points if point.scheme == scheme and point.diverged]
        if lost and not against_time and not in_space:
            ax.plot(
                lost,
                [0.97] * len(lost),
                "x",
                color=colour,
                transform=ax.get_xaxis_transform(),
                label=f"{scheme} diverged",
            )
        drawn |= bool(points)
    if drawn:
        ax.set(xscale="log", yscale="log")
        log_x(ax)
    if study.tolerance:
        ax.axhline(study.tolerance * study.reference_norms[gamma] / unit, color="0.4", linewidth=1, label="tolerance")
    if not study.reference_converged and study.reference_errors[gamma] > 0:
        ax.axhline(study.reference_errors[gamma] / unit, color="red", linestyle=":", label="reference's uncertainty")
    if drawn and not against_time and not in_space and not relative:
        _draw_guides(ax, study, gamma)
    across = "wall time in seconds" if against_time else "points on the longest axis" if in_space else r"step $\tau$"
    ax.set(xlabel=across, ylabel=f"{'relative ' * relative}{'mean ' * (study.seeds > 1)}error in {norm_name(gamma)}")
    ax.grid(alpha=0.3)
    legend_below(ax)


def figure_of(study: MeasuredErrors, against_time: bool) -> Figure:
    figure, axes = panels(len(study.reference_norms), width=5.5, height=5)
    for ax, gamma in zip(axes, study.reference_norms, strict=True):
        draw_errors(ax, study, gamma, against_time)
    return figure


def write_figures(study: MeasuredErrors, directory: Path) -> None:
    for name in FIGURES:  # an earlier study's must not stay, even if these cannot be drawn
        remove(directory / name)
    for name, against_time in FIGURES.items():
        save(figure_of(study, against_time), directory / name)
