"""Making and saving figures. matplotlib is an optional extra, so it is imported only when one is made."""

from __future__ import annotations

import io
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, cast

import numpy as np

from ..foundations.errors import InputError
from ..storage.files import picture_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D


@cache
def _figure_class() -> type[Figure]:
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("figures need matplotlib, the `plot` extra: python -m pip install matplotlib") from None

    class Shown(Figure):
        """A figure that a notebook displays, although pyplot does not know of it."""

        def _repr_png_(self) -> bytes:
            """Notebooks show a figure that pyplot does not know only if it offers this."""
            self.savefig(picture := io.BytesIO(), format="png")
            return picture.getvalue()

    return Shown


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no display."""
    return _figure_class()((width, height), dpi=100, layout="constrained")


def panels(count: int, columns: int = 3, width: float = 5, height: float = 4.6) -> tuple[Figure, list[Axes]]:
    columns = min(columns, count)
    figure = new_figure(width * columns, height * (rows := -(-count // columns)))
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def log_x(ax: Axes) -> None:
    """Over a decade or two, matplotlib's own labels would overprint, or there would be just one."""
    from matplotlib import ticker

    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ax.xaxis.set_minor_formatter(ticker.NullFormatter())
    if high < 100 * low:
        ax.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter(ticker.StrMethodFormatter("{x:g}"))


def draw_band(ax: Axes, line: Line2D, errors: np.ndarray) -> None:
    """One standard error on each side of a line of means."""
    x, means = map(np.asarray, line.get_data())
    ax.fill_between(x, means - errors, means + errors, color=line.get_color(), alpha=0.25, linewidth=0)


def legend_below(ax: Axes) -> None:
    """Inside the axes, it would cover some of the data."""
    from matplotlib.transforms import offset_copy

    labels = ax.get_legend_handles_labels()[1]
    under_the_labels = offset_copy(ax.transAxes, y=-32, units="points", fig=cast("Figure", ax.figure))
    columns = 2 if max(map(len, labels), default=0) > 18 else 3
    ax.legend(
        fontsize="small",
        frameon=False,
        ncols=columns,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=under_the_labels,
    )


def norm_name(s: float) -> str:
    return "$L^2$" if s == 0 else f"$H^{{{s:g}}}$"


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower().lstrip(".") not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot tell a picture format from the name {path}; end it in .png, .pdf or .svg")
    with picture_file(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=100 if path.suffix.lower() == ".png" else 300)
