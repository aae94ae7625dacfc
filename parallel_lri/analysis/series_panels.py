"""Drawing the columns of diagnostics.csv."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..model.extras import KINETIC
from .figures import norm_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Columns = Mapping[str, np.ndarray]


def _draw(ax: Axes, t: np.ndarray, title: str, label: str, lines: Columns) -> None:
    ax.set(title=title, xlabel="$t$", ylabel=label)
    for name, values in lines.items():
        ax.plot(t, values, label=name)
    ax.ticklabel_format(axis="y", scilimits=(-3, 4), useOffset=False)
    if len(lines) > 1:
        ax.legend(fontsize="small")


def _starting(columns: Columns, prefix: str) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): column for name, column in columns.items() if name.startswith(prefix)}


def _drifts(columns: Columns) -> dict[str, np.ndarray]:
    """As the guards measure them."""
    parts = sum(abs(columns[part]) for part in ("kinetic", "potential", "interaction"))
    sizes, drifts = {"mass": columns["mass"][0], "energy": np.max(parts)}, {}
    for name, size in sizes.items():
        exchanged = _starting(columns, f"{name}_by_").values()
        unexplained = columns[name] - sum(exchanged)
        drifts[name] = (unexplained - unexplained[0]) / (max([size, *(abs(x).max() for x in exchanged)]) or 1)
    return drifts


def _norms(columns: Columns, alpha: float) -> dict[str, np.ndarray]:
    norms = {"1": np.sqrt(columns["mass"] + columns["kinetic"] / alpha)} if alpha else {}
    lines = {}
    for s, norm in (norms | _starting(columns, "norm_h")).items():
        if (known := norm[np.isfinite(norm)]).size and s.lstrip("-").replace(".", "").isdecimal():
            lines[norm_name(float(s))] = norm / (known[0] or 1)
    return lines


def series_panels(columns: Columns, alpha: float, moving: bool) -> Iterator[Callable[[Axes], None]]:
    if not len(t := columns.get("time", np.empty(0))):
        return
    panel, drifts, norms = partial(partial, _draw, t=t), _drifts(columns), _norms(columns, alpha)
    if moving:  # its work is no drift
        drifts.pop("energy")
    lossy = bool(_starting(columns, "mass_by_"))
    title = (
        "drift that losses and forcing do not explain"
        if lossy
        else "drift of the " + ("mass" if moving else "invariants")
    )
    yield panel(title=title, label="relative change", lines=drifts)
    yield panel(
        title="norm growth",
        label=f"{next(iter(norms)) if len(norms) == 1 else ''} norm".strip()
        + ", relative to the start" * bool(columns["mass"][0]),
        lines=norms,
    )
    yield panel(title="peak amplitude", label=r"$\max|u|$", lines={"": columns["max_abs"]})
    for name in ("mass", "energy") if lossy else ("energy",) * moving:
        lines = {f"by {cause}": column for cause, column in _starting(columns, f"{name}_by_").items()}
        yield panel(title=f"{name} budget" if lossy else name, label=name, lines={name: columns[name], **lines})
    if KINETIC[0] in columns:
        yield panel(title="kinetic energy", label="energy", lines=_starting(columns, "kinetic_"))
    for name, column in _starting(columns, "vortex_").items():
        yield panel(title="vortices", label={"count": "number"}.get(name, "length of the lines"), lines={name: column})
    widest = max((np.nanmax(column) for column in _starting(columns, "width_").values()), default=0)
    for name, title in ("centre", "centre of mass"), ("width", "root-mean-square widths"):
        lines = _starting(columns, f"{name}_")
        if any(np.nanmax(column) - np.nanmin(column) > 1e-9 * widest for column in lines.values()):  # not round-off
            yield panel(title=title, label=name, lines={f"${axis}$": column for axis, column in lines.items()})
