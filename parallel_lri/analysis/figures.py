"""The one place that imports matplotlib, which is an optional extra."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ..foundations.errors import InputError
from ..storage.files import named

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(width: float, height: float) -> Figure:
    """A figure that needs no display."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise InputError("figures need matplotlib, the `plot` extra: python -m pip install matplotlib") from None
    return Figure((width, height), dpi=100, layout="constrained")


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower().lstrip(".") not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot tell a picture format from the name {path}; end it in .png, .pdf or .svg")
    with named(path):
        figure.savefig(path)
