"""Drawing a field: its density, its phase, and in one dimension its history."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .sections import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FAINT = 1e-3  # of the peak density. The phase fades out below it, since there it is mostly noise.


def zoomed(section: Section) -> Section:
    """Around a peak that would otherwise be a dot. The window may reach across the edge of the box."""
    density, picks, points = section.density, [], {}
    peak = np.unravel_index(np.argmax(density), density.shape)
    for axis, (name, x) in enumerate(section.coordinates.items()):
        bright = np.nonzero(np.moveaxis(density > 0.05 * density.max(), axis, 0).reshape(len(x), -1).any(axis=1))[0]
        reach = max(
            8,
            3
            * int(
                abs((bright - peak[axis] + len(x) // 2) % len(x) - len(x) // 2).max(initial=len(x) * (not len(bright)))
            ),
        )
        if 6 * reach > len(x):
            return section
        window = peak[axis] + np.arange(-reach, reach + 1)
        picks.append(window % len(x))
        points[name] = x[0] + window * (x[1] - x[0])
    where, cut = np.ix_(*picks), ", ".join(filter(None, [section.cut, "zoomed"]))
    return replace(section, coordinates=points, cut=cut, density=density[where], phase=section.phase[where])


def _edges(x: np.ndarray) -> tuple[float, float]:
    return 1.5 * x[0] - 0.5 * x[1], 1.5 * x[-1] - 0.5 * x[-2]


def draw_fields(axes: Sequence[Axes], section: Section, densest: float | None = None) -> None:
    from matplotlib.cm import ScalarMappable

    where = f" of {section.component}" if section.component else ""
    where += f" at t = {section.time:.4g}" + (f", {section.cut}" if section.cut else "")
    names, points = list(section.coordinates), list(section.coordinates.values())
    densest = densest or section.density.max() or 1
    visible = np.clip(np.log10(np.maximum(section.density / (FAINT * densest), 1e-9)) + 1, 0, 1)
    panels = [
        ("density", "$|u|^2$", section.density, "magma", (0, densest), None),
        ("phase", r"$\arg u$", section.phase, "twilight", (-np.pi, np.pi), visible),
    ]
    for ax, (title, label, values, colours, (low, high), alpha) in zip(axes, panels, strict=True):
        ax.set(title=title + where, xlabel=f"${names[0]}$")
        if len(names) == 1:
            shown = values if alpha is None else np.where(alpha > 0.5, values, np.nan)
            ax.plot(points[0], shown, "-" if alpha is None else ".", markersize=2)
            ax.set(ylabel=label, ylim=(1.05 * low, 1.05 * high), xlim=_edges(points[0]) if len(values) > 1 else None)
            continue
        (x0, x1), (y0, y1) = map(_edges, points)
        # Nearest, because smoothing across the jump from π to −π would invent phases.
        image = ax.imshow(
            values.T, colours, vmin=low, vmax=high, origin="lower", extent=(x0, x1, y0, y1), interpolation="nearest"
        )
        ax.set(ylabel=f"${names[1]}$", aspect="equal" if 0.25 < (x1 - x0) / (y1 - y0) < 4 else "auto")
        bar = ax.figure.colorbar(
            ScalarMappable(image.norm, colours), cax=ax.inset_axes((1.03, 0, 0.04, 1)), label=label
        )
        if alpha is not None:
            bar.set_ticks([-np.pi, 0, np.pi], labels=[r"$-\pi$", "0", r"$\pi$"])
            ax.set_facecolor("0.5")
            image.set_alpha(alpha.T)


def draw_sections(axes: Sequence[Axes], sections: Sequence[Section]) -> None:
    """In two panels for each. Components are not zoomed, so that they can be compared."""
    for index, section in enumerate(sections):
        draw_fields(axes[2 * index : 2 * index + 2], section if section.component else zoomed(section))


def draw_history(ax: Axes, sections: Sequence[Section]) -> None:
    ((name, x),) = sections[-1].coordinates.items()
    same = [one for one in sections if one.density.shape == x.shape]
    mesh = ax.pcolormesh(
        x,
        [one.time for one in same],
        [one.density for one in same],
        cmap="magma",
        vmin=0,
        shading="nearest",
        rasterized=True,
    )
    of = f" of {sections[-1].component}" if sections[-1].component else ""
    ax.set(title=f"density{of} in time", xlabel=f"${name}$", ylabel="$t$")
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="$|u|^2$")
