"""The summary sheet of a run, and its animation."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ..case.keys import Case, build
from ..foundations.errors import InputError
from ..foundations.grid import times
from ..storage.directory import step_of
from ..storage.files import named
from .figures import new_figure, save
from .results import Results
from .sections import Plane, Section, of_checkpoint, of_snapshot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

T = TypeVar("T")
MOST_FRAMES = 200
QUICK_POINTS = 1 << 25  # a larger checkpoint takes a while to read, so any snapshot is preferred


def _spread(items: Sequence[T], most: int) -> list[T]:
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int))]


def _latest_section(results: Results, case: Case, plane: Plane | None) -> Section | None:
    snapshots, checkpoints = results.snapshots, results.checkpoints
    stored = [(step_of(path), 1, path) for path in snapshots[-2:]]
    if not snapshots or case.grid.size <= QUICK_POINTS:
        whole = case.output.snapshot_stride == 1 and case.output.snapshot_plane is None
        stored += [(step_of(path), 0 if whole or not plane else 2, path) for path in checkpoints]
    problem = None
    for _, _, path in sorted(stored, reverse=True):
        try:
            return (of_snapshot if path in snapshots else of_checkpoint)(path, plane)
        except InputError as error:  # damaged, or just pruned by the running job
            problem = problem or error
    if problem is not None and results.checkpoints == checkpoints:
        raise problem
    return None if problem is None else _latest_section(results, case, plane)


def _draw_fields(axes: Sequence[Axes], section: Section, densest: float | None = None) -> None:
    where = f" at t = {section.time:.4g}" + (f", {section.cut}" if section.cut else "")
    names, points = list(section.coordinates), list(section.coordinates.values())
    panels = [
        ("density", "$|u|^2$", section.density, "viridis", (0, densest or section.density.max() or 1)),
        ("phase", r"$\arg u$", section.phase, "twilight", (-np.pi, np.pi)),
    ]
    for ax, (title, label, values, colours, (low, high)) in zip(axes, panels, strict=True):
        ax.set(title=title + where, xlabel=f"${names[0]}$")
        if len(names) == 1:
            ax.plot(points[0], values, "-" if title == "density" else ".", markersize=2)
            ax.set(ylabel=label, ylim=(1.05 * low, 1.05 * high))
            continue
        (x0, x1), (y0, y1) = ((1.5 * x[0] - 0.5 * x[1], 1.5 * x[-1] - 0.5 * x[-2]) for x in points)
        # Nearest, because smoothing across the jump from π to −π would invent phases.
        image = ax.imshow(
            values.T, colours, vmin=low, vmax=high, origin="lower", extent=(x0, x1, y0, y1), interpolation="nearest"
        )
        ax.set(ylabel=f"${names[1]}$", aspect="equal" if 0.25 < (x1 - x0) / (y1 - y0) < 4 else "auto")
        bar = ax.figure.colorbar(image, label=label)
        if title == "phase":
            bar.set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])


def _draw_spectra(ax: Axes, results: Results) -> None:
    spectra = {time: shells for time, shells in results.spectra.items() if shells[1][1:].any()}
    ax.set(title="spectrum", xlabel="$|k|$", ylabel="mass in the shell")
    for time in _spread(list(spectra), 5):
        k, mass = spectra[time]
        ax.loglog(k[1:], np.where(mass > 0, mass, np.nan)[1:], label=f"t = {time:.4g}")
    if spectra:
        peak = max(mass.max() for _, mass in spectra.values())
        ax.set_ylim(max(ax.get_ylim()[0], 1e-20 * peak), 10 * peak)
        ax.legend()


def _draw_series(axes: Sequence[Axes], columns: dict[str, np.ndarray]) -> None:
    drift, norms, peak = axes
    drift.set(title="drift of the invariants", xlabel="$t$", ylabel="change, relative to the start")
    norms.set(title="norm growth", xlabel="$t$", ylabel="norm, relative to the start")
    peak.set(title="peak amplitude", xlabel="$t$", ylabel=r"$\max|u|$")
    if not len(t := columns.get("time", np.empty(0))):
        return
    for name in "mass", "energy":
        drift.plot(t, (columns[name] - columns[name][0]) / (abs(columns[name][0]) or 1), label=name)
    drift.ticklabel_format(axis="y", scilimits=(-2, 3))
    chosen = {name.removeprefix("norm_h"): column for name, column in columns.items() if name.startswith("norm_h")}
    for s, norm in ({"1": np.sqrt(columns["mass"] + columns["kinetic"])} | chosen).items():
        known = norm[np.isfinite(norm)]
        if known.size and s.lstrip("-").replace(".", "").isdecimal():
            norms.plot(t, norm / (known[0] or 1), label=f"$H^{{{s}}}$")
    peak.plot(t, columns["max_abs"])
    drift.legend()
    norms.legend()


def draw_sheet(results: Results, path: Path, plane: Plane | None) -> None:
    figure, case = new_figure(15, 8.5), build(results.case)
    top, bottom = figure.subplots(2, 3)
    if section := _latest_section(results, case, plane):
        _draw_fields(top[:2], section)
    else:
        for ax in top[:2]:
            ax.text(0.5, 0.5, "no snapshot or checkpoint yet", ha="center")
            ax.set_axis_off()
    _draw_spectra(top[2], results)
    _draw_series(bottom, results.diagnostics)
    figure.suptitle(
        f"{results.directory.name}: {times(case.grid.shape)}, λ = {case.equation.nonlinearity:g}, "
        + f"α = {case.equation.alpha:g}, " * (case.equation.alpha != 1)
        + f"{case.time.scheme}, τ = {case.time.step:g}",
        parse_math=False,
    )
    save(figure, path)


def draw_animation(results: Results, path: Path, plane: Plane | None) -> None:
    """A GIF of the snapshots, on one colour scale."""
    figure, chosen = new_figure(10, 4.2), _spread(results.snapshots, MOST_FRAMES)
    if not chosen:
        raise InputError("an animation needs snapshots: set output.snapshot_every or output.snapshot_interval")
    from matplotlib.animation import PillowWriter

    densest = max(of_snapshot(snapshot, plane).density.max() for snapshot in chosen)
    writer = PillowWriter(fps=10)
    with named(path), writer.saving(figure, path, dpi=80):
        for snapshot in chosen:
            figure.clear()
            _draw_fields(figure.subplots(1, 2), of_snapshot(snapshot, plane), densest)
            writer.grab_frame()
