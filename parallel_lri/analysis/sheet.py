"""The summary sheet of a run, and its animation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from ..case.keys import Case, build
from ..diagnostics.extras import KINETIC
from ..equation.notation import title_words
from ..foundations.errors import InputError
from ..foundations.grid import shape_text
from ..storage.directory import RunDirectory, step_of
from ..storage.files import named
from .averages import COUNT, ERROR
from .field_panels import draw_fields, draw_history, draw_sections
from .figures import new_figure, panels
from .outputs import Outputs
from .sections import Plane, Section, of_checkpoint, of_snapshot
from .series_panels import series_panels
from .spectrum_panels import Curves, draw_flux, draw_spectra

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

T = TypeVar("T")
Panel = Callable[["Axes"], None]
MOST_FRAMES, MOST_ROWS = 200, 1000
QUICK_POINTS = 1 << 25  # a larger checkpoint takes a while to read, so any snapshot is preferred


def _spread(items: Sequence[T], most: int) -> list[T]:
    return [items[i] for i in np.unique(np.linspace(0, len(items) - 1, min(most, len(items))).round().astype(int))]


def _latest_sections(results: Outputs, case: Case, plane: Plane | None) -> list[Section]:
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
    return [] if problem is None else _latest_sections(results, case, plane)


def _spectra(results: Outputs, column: str, times: Sequence[float]) -> Curves:
    """Nothing for a column that the run lacks, as a single run lacks the errors."""
    spectra = results.spectra_of(column) if column in results._spectrum_columns else {}
    return {f"t = {time:.4g}": spectra[time] for time in times if time in spectra}


def _at_some_times(results: Outputs, column: str) -> tuple[Curves, Curves]:
    """The curves, and their errors."""
    spectra = results.spectra_of(column)
    times = _spread(list(spectra), 5)
    return {f"t = {time:.4g}": spectra[time] for time in times}, _spectra(results, column + ERROR, times)


def _history_panels(results: Outputs, sections: Sequence[Section]) -> list[Panel]:
    history = []
    if sections and len(sections[0].coordinates) == 1 and len(paths := results.snapshots) > 2:
        for path in _spread(paths, MOST_ROWS):
            with suppress(InputError):  # one damaged frame must not cost the picture
                history.append(of_snapshot(path))
    return [partial(draw_history, sections=one) for one in zip(*history, strict=True) if len(one[-1].coordinates) == 1]


def _kinetic_panels(results: Outputs, case: Case) -> list[Panel]:
    if KINETIC[0] not in results._spectrum_columns or not (times := list(results.spectra_of(KINETIC[0]))):
        return []

    def parts(ending: str) -> Curves:
        found = {name.removeprefix("kinetic_"): _spectra(results, name + ending, [max(times)]) for name in KINETIC}
        return {part: curve for part, curves in found.items() for curve in curves.values()}

    title = f"kinetic energy at t = {max(times):.4g}"
    draw = partial(draw_spectra, grid=case.grid, title=title, quantity="energy", guided=0)
    return [partial(draw, curves=parts(""), errors=parts(ERROR))]


def _component_panels(results: Outputs, case: Case) -> list[Panel]:
    if not case.components or not (times := list(results.spectra)):
        return []

    def parts(ending: str) -> Curves:
        found = {name: _spectra(results, f"mass_{name}{ending}", [max(times)]) for name in case.components}
        return {name: curve for name, curves in found.items() for curve in curves.values()}

    title = f"spectra at t = {max(times):.4g}"
    return [partial(draw_spectra, curves=parts(""), errors=parts(ERROR), grid=case.grid, title=title, quantity="mass")]


def _further_panels(results: Outputs, case: Case) -> list[Panel]:
    grid, equation = case.grid, case.terms()
    curves, errors = _at_some_times(results, "mass")
    found: list[Panel] = [
        partial(
            draw_spectra, curves=curves, errors=errors, grid=grid, title="spectrum", quantity="mass", is_history=True
        ),
        *series_panels(results.diagnostics, equation.alpha, not equation.traits.conserves_energy, equation.components),
        *_component_panels(results, case),
        *_kinetic_panels(results, case),
    ]
    if "mass_flux" in results._spectrum_columns:
        curves, errors = _at_some_times(results, "mass_flux")
        found.append(partial(draw_flux, curves=curves, errors=errors, grid=grid))
    return found


def _with_fields(results: Outputs) -> Outputs:
    """The run itself, or an ensemble's first member that has a field and has not failed."""
    failed = results.failures
    for path in results.members:
        if int(path.name) not in failed and (RunDirectory(path).checkpoints() or RunDirectory(path).snapshots()):
            return Outputs(path)
    return results


def _title(results: Outputs, case: Case, shown: Outputs) -> str:
    time = case.time
    words = [shape_text(case.grid.shape), *title_words(case.terms())]
    words += [time.scheme, f"τ {'≤' if time.adaptive else '='} {time.step:g}"]
    title = f"{results.directory.name}: {', '.join(words)}"
    if case.ensemble.members:
        most = results.diagnostics.get(COUNT, np.zeros(0, int)).max(initial=0)
        title += f"\nmeans ± standard errors over {most} of {case.ensemble.members} members"
        if failed := results.failures:
            title += f", {len(failed)} failed"
        if shown is not results:
            title += f"; the field is that of member {int(shown.directory.name)}"
    return title


def sheet(results: Outputs, plane: Plane | None) -> Figure:
    case, shown = build(results.case), _with_fields(results)
    sections = _latest_sections(shown, case, plane)
    further, first = _history_panels(shown, sections) + _further_panels(results, case), 2 * max(len(sections), 1)
    count = first + len(further)
    figure, axes = panels(count, 4 if first > 2 or (count > 6 and -count % 4 <= -count % 3) else 3)
    if sections:
        draw_sections(axes, sections)
    else:
        for ax in axes[:2]:
            ax.text(0.5, 0.5, "no snapshot or checkpoint yet", ha="center")
            ax.set_axis_off()
    for draw, ax in zip(further, axes[first:], strict=True):
        draw(ax)
    figure.suptitle(_title(results, case, shown), parse_math=False)
    return figure


def draw_animation(results: Outputs, path: Path, plane: Plane | None) -> None:
    """A GIF of the snapshots, on one colour scale. For an ensemble, they are those of the member on its sheet."""
    chosen = _spread(_with_fields(results).snapshots, MOST_FRAMES)
    if not chosen:
        raise InputError("an animation needs snapshots: set output.snapshot_every or output.snapshot_interval")
    from matplotlib.animation import PillowWriter

    densest = np.max([[one.density.max() for one in of_snapshot(snapshot, plane)] for snapshot in chosen], axis=0)
    figure = new_figure(10, 4.2 * len(densest))
    writer = PillowWriter(fps=10)
    with named(path), writer.saving(figure, path, dpi=80):
        for snapshot in chosen:
            figure.clear()
            rows = figure.subplots(len(densest), 2, squeeze=False)
            for axes, section, density in zip(rows, of_snapshot(snapshot, plane), densest, strict=True):
                draw_fields(axes, section, density)
            writer.grab_frame()
