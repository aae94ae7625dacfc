"""Drawing sums over shells of modes."""

from __future__ import annotations

from collections.abc import Mapping
from math import pi
from typing import TYPE_CHECKING

import numpy as np

from ..foundations.grid import Grid
from .figures import draw_band, legend_below, log_x

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Curves = Mapping[str, tuple[np.ndarray, np.ndarray]]  # by label: the shells' |k|, and a value for each
DECADES = 10
_LEAST_SHELLS, _LEAST_RANGE = 8, 3  # for a power law: so many shells, over such a factor in |k|


def _mark_cut(ax: Axes, grid: Grid) -> float:
    """Beyond it, shells are only partly on the grid."""
    cut = min((2 * pi / L * m for L, m in zip(grid.length, grid.highest_modes, strict=True) if m), default=1)
    ax.axvline(cut, color="0.4", linestyle=":", label="Nyquist" if grid.dealias == 1 else "last kept mode")
    log_x(ax)
    return cut


def _is_straight(x: np.ndarray, y: np.ndarray) -> bool:
    """Whether logarithms lie on a falling line. Any curve looks straight over a few shells, or with enough scatter
    allowed, so both halves must also have the same slope."""
    if len(x) < _LEAST_SHELLS or min(np.sum(lower := x < (x[0] + x[-1]) / 2), np.sum(~lower)) < 3:
        return False
    line, low, high = (np.polyfit(x[part], y[part], 1) for part in (slice(None), lower, ~lower))
    bend = abs(high[0] - low[0])
    return bool(line[0] < 0 and abs(np.polyval(line, x) - y).max() < 0.5 and bend < max(0.3, 0.15 * abs(line[0])))


def _guide(ax: Axes, k: np.ndarray, values: np.ndarray, cut: float) -> None:
    """The fitted slope over the widest range where the spectrum is close to a power law, if there is one."""
    usable = (k > 0) & (k <= cut) & (values > 10.0**-DECADES * values[1:].max())
    x, y = np.log(k[usable]), np.log(values[usable])
    if len(x) < _LEAST_SHELLS or x[-1] - x[0] < np.log(_LEAST_RANGE):
        return
    for width in np.linspace(x[-1] - x[0], np.log(_LEAST_RANGE), 12):
        for start in np.linspace(x[0], x[-1] - width, 12):
            if _is_straight(x[inside := (x >= start - 1e-9) & (x <= start + width + 1e-9)], y[inside]):
                line, ends = np.polyfit(x[inside], y[inside], 1), x[inside][[0, -1]]
                label = f"$k^{{{line[0]:.1f}}}$, fitted"
                ax.plot(np.exp(ends), 4 * np.exp(np.polyval(line, ends)), "k--", linewidth=1, label=label)
                return


def draw_spectra(
    ax: Axes,
    curves: Curves,
    grid: Grid,
    title: str,
    quantity: str,
    guided: int = -1,
    errors: Curves | None = None,
    is_history: bool = False,
) -> None:
    """The curves of a history are the whole field's, at rising times."""
    ax.set(title=title, xlabel="$|k|$", ylabel=f"{quantity} in the shell")
    if curves and is_history and (mass := list(curves.values())[-1][1]).any():
        ax.set_title(f"{title}; k = 0 holds {100 * mass[0] / mass.sum():.3g}%")
    if not (curves := {label: pair for label, pair in curves.items() if (pair[1][1:] > 0).any()}):
        return
    for label, (k, values) in curves.items():
        (line,) = ax.loglog(k[1:], np.where(values > 1e-24 * values.max(), values, np.nan)[1:], label=label)
        if errors and label in errors:
            draw_band(ax, line, errors[label][1][1:])
    _guide(ax, *list(curves.values())[guided], _mark_cut(ax, grid))
    peak = max(values[1:].max() for _, values in curves.values())
    least = min(values[1:][values[1:] > 0].min() for _, values in curves.values())
    ax.set_ylim(max(least / 3, 10.0**-DECADES * peak), 10 * peak)
    legend_below(ax)


def draw_flux(ax: Axes, curves: Curves, grid: Grid, errors: Curves | None = None) -> None:
    ax.set(title="flux of mass to higher modes", xlabel="$|k|$", ylabel="mass in unit time")
    ax.axhline(0, color="0.7", linewidth=0.8)
    for label, (k, flux) in curves.items():
        (line,) = ax.plot(k[1:], flux[1:], label=label)
        if errors and label in errors:
            draw_band(ax, line, errors[label][1][1:])
    _mark_cut(ax, grid)
    legend_below(ax)
