"""Drawing the columns of diagnostics.csv."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from ..diagnostics.extras import KINETIC
from ..evolution.measures import ENERGIES
from ..foundations.errors import InputError
from .averages import COUNT, ERROR, means_and_errors
from .figures import draw_band, legend_below, norm_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Columns = Mapping[str, np.ndarray]


class _Needed(dict[str, np.ndarray]):
    """Columns, of which a user may have deleted one that a panel needs."""

    def __init__(self, columns: Columns, ending: str = "") -> None:
        super().__init__(columns)
        self.ending = ending

    def __missing__(self, name: str) -> np.ndarray:
        raise InputError(
            f"diagnostics.csv lacks the column {name}{self.ending}, which the figure needs",
            advice="Put back the file that the run wrote",
        )


def _draw(ax: Axes, t: np.ndarray, title: str, label: str, lines: Columns, errors: Columns | None = None) -> None:
    ax.set(title=title, xlabel="$t$", ylabel=label)
    for name, values in lines.items():
        (line,) = ax.plot(t, values, label=name)
        if errors and name in errors:
            draw_band(ax, line, errors[name])
    ax.ticklabel_format(axis="y", scilimits=(-3, 4), useOffset=False)
    if len(lines) > 1:
        legend_below(ax)


def _starting(columns: Columns, prefix: str) -> dict[str, np.ndarray]:
    return {name.removeprefix(prefix): column for name, column in columns.items() if name.startswith(prefix)}


def _drifts(columns: Columns) -> dict[str, np.ndarray]:
    """Relative to the sizes of their parts, much as the guards measure them."""
    parts = sum(abs(columns[part]) for part in (*ENERGIES, "coupling") if part in columns)
    sizes, drifts = {"mass": columns["mass"][0], "energy": np.max(parts)}, {}
    for name, size in sizes.items():
        exchanged = _starting(columns, f"{name}_by_").values()
        unexplained = columns[name] - sum(exchanged)
        drifts[name] = (unexplained - unexplained[0]) / (max([size, *(abs(x).max() for x in exchanged)]) or 1)
    return drifts


def _norms(columns: Columns, errors: Columns, alpha: float | None) -> tuple[Columns, Columns]:
    """Each norm and its error, relative to the start."""
    norms, spreads = _starting(columns, "norm_h"), _starting(errors, "norm_h")
    if alpha and "1" not in norms:
        norms = {"1": np.sqrt(columns["mass"] + columns["kinetic"] / alpha)} | norms
        if errors:  # the files hold no covariance, so this is an upper bound
            spreads["1"] = (errors["mass"] + errors["kinetic"] / abs(alpha)) / np.maximum(2 * norms["1"], 1e-300)
    lines, bands = {}, {}
    for s, norm in norms.items():
        if (known := norm[np.isfinite(norm)]).size and s.lstrip("-").replace(".", "").isdecimal():
            lines[name := norm_name(float(s))] = norm / (known[0] or 1)
            if s in spreads:
                bands[name] = spreads[s] / (known[0] or 1)
    return lines, bands


def _budget(columns: Columns, name: str) -> Columns:
    causes = {f"by {cause}": column for cause, column in _starting(columns, f"{name}_by_").items()}
    return {name: columns[name], **causes}


def series_panels(
    diagnostics: Columns, alpha: float | None, moving: bool, components: Sequence[str] = ()
) -> Iterator[Callable[[Axes], None]]:
    means, spreads = means_and_errors(diagnostics)
    columns, errors = _Needed(means), _Needed(spreads, ERROR)
    if not len(t := columns.get("time", np.empty(0))):
        return
    panel, drifts = partial(partial, _draw, t=t), _drifts(columns)
    norms, norm_errors = _norms(columns, errors, alpha)

    def of_columns(title: str, label: str, chosen: Callable[[Columns], Columns]) -> Callable[[Axes], None]:
        return panel(title=title, label=label, lines=chosen(columns), errors=chosen(errors) if errors else None)

    if COUNT in columns:  # a member that drops out moves the means, which is no drift
        drifts = {name: np.where(columns[COUNT] == columns[COUNT][0], drift, np.nan) for name, drift in drifts.items()}
    if moving:  # its work is no drift
        drifts.pop("energy")
    lossy = bool(_starting(columns, "mass_by_"))
    title = (
        "drift that losses and forcing do not explain"
        if lossy
        else "drift of the " + ("mass" if moving else "invariants")
    )
    yield panel(title=title, label="relative change", lines=drifts)
    label = f"{next(iter(norms)) if len(norms) == 1 else ''} norm".strip()
    if columns["mass"][0]:
        label += ", relative to the start"
    if norms:
        yield panel(title="norm growth", label=label, lines=norms, errors=norm_errors)
    yield of_columns("peak amplitude", r"$\max|u|$", lambda table: {"": table["max_abs"]})
    if components:
        yield of_columns("masses", "mass", lambda table: {name: table[f"mass_{name}"] for name in components})
    for name in ("mass", "energy") if lossy else ("energy",) if moving else ():
        yield of_columns(f"{name} budget" if lossy else name, name, partial(_budget, name=name))
    if KINETIC[0] in columns:
        yield of_columns("kinetic energy", "energy", partial(_starting, prefix="kinetic_"))
    for column, label in ("vortex_count", "number"), ("vortex_length", "length of the lines"):
        if column in columns:
            yield of_columns("vortices", label, partial(_all_and_each, column=column))
    if "angular_momentum" in columns:
        yield of_columns("angular momentum", "$L_z$", partial(_all_and_each, column="angular_momentum"))
    widest = max((np.nanmax(column) for column in _starting(columns, "width_").values()), default=0)
    for name, title in ("centre", "centre of mass"), ("width", "root-mean-square widths"):
        lines = _starting(columns, f"{name}_")
        if any(np.nanmax(column) - np.nanmin(column) > 1e-9 * widest for column in lines.values()):  # not round-off
            yield of_columns(title, name, partial(_by_axis, prefix=f"{name}_"))
    if COUNT in columns and np.ptp(columns[COUNT]):
        yield panel(title="members in the averages", label="number", lines={"": columns[COUNT]})


def _all_and_each(columns: Columns, column: str) -> Columns:
    return {"all": columns[column], **_starting(columns, f"{column}_")}


def _by_axis(columns: Columns, prefix: str) -> Columns:
    """A column's name ends with its axis, and then perhaps with its component."""
    endings = {ending: ending.partition("_") for ending in _starting(columns, prefix)}
    return {f"${axis}$ {name}".strip(): columns[prefix + ending] for ending, (axis, _, name) in endings.items()}
