"""The summary sheet of a run, and its animation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ..case.keys import Case, build
from ..foundations.errors import InputError
from ..foundations.grid import shape_text
from ..model.extras import KINETIC
from ..storage import series
from ..storage.directory import RunDirectory, step_of
from ..storage.files import named
from .field_panels import draw_fields, draw_history, zoomed
from .figures import new_figure, panels
from .outputs import Outputs
from .sections import Plane, Section, of_checkpoint, of_snapshot
from .series_panels import series_panels
from .spectrum_panels import Curves, draw_flux, draw_spectra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

T = TypeVar("T")
MOST_FRAMES, MOST_ROWS = 200, 1000
QUICK_POINTS = 1 << 25  # a larger checkpoint takes a while to read, so any snapshot is preferred


def _spread(items: Sequence[T], most: int) -> list[T]:
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int))]


def _latest_section(results: Outputs, case: Case, plane: Plane | None) -> Section | None:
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


def _at_some_times(results: Outputs, column: str) -> Curves:
    spectra = results.spectra_of(column)
    return {f"t = {time:.4g}": spectra[time] for time in _spread(list(spectra), 5)}


def _further_panels(results: Outputs, case: Case, section: Section | None) -> list[Callable[[Axes], None]]:
    grid, columns = case.grid, series.columns(RunDirectory(results.directory).spectra)
    found: list[Callable[[Axes], None]] = []
    if section and len(section.coordinates) == 1 and len(paths := results.snapshots) > 2:
        history = []
        for path in _spread(paths, MOST_ROWS):
            with suppress(InputError):  # one damaged frame must not cost the picture
                history.append(of_snapshot(path))
        if history and len(history[-1].coordinates) == 1:
            found.append(partial(draw_history, sections=history))
    found.append(
        partial(draw_spectra, curves=_at_some_times(results, "mass"), grid=grid, title="spectrum", quantity="mass")
    )
    equation = case.terms()
    found += series_panels(results.diagnostics, equation.parameters["alpha"], equation.moves)
    if KINETIC[0] in columns and (last := max(results.spectra_of(KINETIC[0]), default=None)) is not None:
        curves = {name.removeprefix("kinetic_"): results.spectra_of(name)[last] for name in KINETIC}
        found.append(
            partial(
                draw_spectra,
                curves=curves,
                grid=grid,
                title=f"kinetic energy at t = {last:.4g}",
                quantity="energy",
                guided=0,
            )
        )
    if "mass_flux" in columns:
        found.append(partial(draw_flux, curves=_at_some_times(results, "mass_flux"), grid=grid))
    return found


def sheet(results: Outputs, plane: Plane | None) -> Figure:
    case = build(results.case)
    section = _latest_section(results, case, plane)
    further = _further_panels(results, case, section)
    figure, axes = panels(count := 2 + len(further), 4 if count > 6 and -count % 4 <= -count % 3 else 3)
    if section:
        draw_fields(axes[:2], zoomed(section))
    else:
        for ax in axes[:2]:
            ax.text(0.5, 0.5, "no snapshot or checkpoint yet", ha="center")
            ax.set_axis_off()
    for draw, ax in zip(further, axes[2:], strict=True):
        draw(ax)
    numbers, time = case.terms().parameters, case.time
    words = [shape_text(case.grid.shape), f"λ = {numbers['lam']:g}"]
    if numbers["alpha"] != 1:
        words.append(f"α = {numbers['alpha']:g}")
    words += [time.scheme, f"τ {'≤' if time.adaptive else '='} {time.step:g}"]
    figure.suptitle(f"{results.directory.name}: {', '.join(words)}", parse_math=False)
    return figure


def draw_animation(results: Outputs, path: Path, plane: Plane | None) -> None:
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
            draw_fields(figure.subplots(1, 2), of_snapshot(snapshot, plane), densest)
            writer.grab_frame()
