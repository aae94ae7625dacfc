"""The result of a convergence study: its table, its figure and its CSV."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..foundations.grid import shape_text
from ..foundations.notices import Notice
from ..foundations.units import seconds_text
from ..inputs import values
from ..storage.files import replacing
from .figures import figure_of
from .orders import MeasuredErrors, norm_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = TABLE, CSV = "convergence.txt", "convergence.csv"
_COLUMNS = "scheme,step,gamma,error,local_order,fitted_order,seconds,status,reference_error,spread,shape"


def _by_norm(sizes: dict[float, float]) -> str:
    return ", ".join(f"{size:.2e} in {norm_text(gamma)}" for gamma, size in sizes.items())


def _order(order: float) -> str:
    return f"{'-':>7}" if np.isnan(order) else f"{order:7.2f}"


class Study(MeasuredErrors):
    """The errors and orders of a convergence study, which can be shown as a table or a figure.

    Attributes:
        points: The runs, each with its `scheme`, `step`, absolute `errors` by γ, and `seconds`.
        reference_norms: By γ, the norm of the reference. Dividing by it makes an error relative.
        reference_errors: By γ, the change of the reference when its step doubles, or from the grid `check_shape`.
        stalls: By scheme, a warning if its errors have stopped falling.
        seeds: The number of seeds that were averaged over.
        cheapest: The point that was picked for the `tolerance`, if one was given.
        caveat: A warning, if that point's step would resonate in a longer run.
    """

    def _rows(self) -> list[str]:
        gammas, spread = list(self.reference_errors), self.seeds > 1
        heads = "".join(f"{f'{norm_text(g)} error':>14}{'     spread' * spread}  order" for g in gammas)
        lines = [f"{'scheme':<15}{'grid' if self.reference_shape else 'step':>16}{'seconds':>10}{heads}"]
        for scheme in self._schemes():
            for p in self._of(scheme):
                cells = "".join(
                    f"{p.errors[g]:14.3e}" + f"{p.spread.get(g, 0):11.1e}" * spread + _order(self.local_order(p, g))
                    for g in gammas
                )
                where = shape_text(p.shape) if p.shape else f"{p.step:.5g}"
                lines.append(f"{scheme:<15}{where:>16}" + ("  diverged" if p.diverged else f"{p.seconds:10.3g}{cells}"))
            fits = [self._fit_text(scheme, g) for g in gammas]
            lines.append(f"{scheme:<15}{'fitted':>16}{'':10}" + "".join(f"{fit:>{21 + 11 * spread}}" for fit in fits))
        return lines

    def _fit_text(self, scheme: str, gamma: float) -> str:
        if scheme in self.stalls:
            return "stalls"
        has_order = self.is_power_law(scheme, gamma) or len(self._usable(scheme, gamma)) < 2
        return _order(self.order(scheme, gamma)) if has_order else "no power law"

    def _check_lines(self) -> list[str]:
        """What the checks of the reference and of the start have shown."""
        changes, lines = _by_norm(self.reference_errors), []
        if self.check_shape:
            lines.append(f"From {shape_text(self.check_shape)} to that grid, the reference changes by {changes}.")
        elif self.reference_scheme != "exact":
            lines.append(f"Doubling that step changes the reference by {changes}.")
        if reached := {g: low for g, low in self.round_off.items() if any(p.errors[g] < 10 * low for p in self.points)}:
            lines.append(f"Round-off, or the accuracy of the start, may account for up to {_by_norm(reached)}.")
        if self.drifted:
            lines.append(
                f"On {', '.join(map(shape_text, self.drifted))} the search for the ground state drifted, as it does if "
                "that breaks a symmetry. Those runs start from the state before the drift."
            )
        return lines

    def _doubts(self) -> list[Notice]:
        """Why some of the errors or orders cannot be trusted."""
        stalls = [Notice(f"stall of {scheme}", text) for scheme, text in self.stalls.items()]
        if self.reference_converged:
            return stalls
        text = "The reference is not converged: errors within ten times its change, and their orders, cannot be trusted"
        in_space = (
            "Give a finer --reference-shape. If its change does not fall, the solution is too rough for this norm, or "
            "the step is too long for the finer grids"
        )
        cure = in_space if self.reference_shape else "Use a smaller reference step"
        return [Notice("reference", f"{text}. {cure}"), *stalls]

    def table(self) -> str:
        """The errors and orders, as the text of convergence.txt."""
        exact = self.reference_scheme == "exact"
        against = "the exact solution" if exact else f"{self.reference_scheme} at step {self.reference_step:g}"
        against += f" on {shape_text(self.reference_shape)}" if self.reference_shape else ""
        lines = [*self._rows(), "", f"Errors are absolute, with the {self.weight} weight, against {against}."]
        if self.seeds > 1:
            lines.append(f"They are means over {self.seeds} seeds, and the spread is the standard deviation.")
        lines += [*self._check_lines(), *(f"{doubt.text}." for doubt in self._doubts())]
        if (best := self.cheapest) is not None:
            ((gamma, size),) = self.reference_norms.items()
            if self.caveat:
                lines.append(f"\n{self.caveat}")
            lines += [
                f"\nThe cheapest run within the tolerance {self.tolerance:g} had a relative error of "
                f"{best.errors[gamma] / (size or 1):.2e} in {norm_text(gamma)}, and took {seconds_text(best.seconds)}:",
                f"--set time.scheme={best.scheme} time.step={best.step:g}"
                + (f" time.precision={best.precision}" if best.precision else ""),
            ]
        return "\n".join(lines)

    def __repr__(self) -> str:
        return self.table()

    def plot(self, against: str = "step") -> Figure:
        """A matplotlib figure of the errors.

        Args:
            against: "step", which in a study in space is the grid; or "time", for the time that each run took.
        """
        return figure_of(self, values.parse("against", values.choice(("step", "time")), against) == "time")


def write_tables(study: Study, directory: Path) -> None:
    with replacing(directory / TABLE) as file:
        file.write(study.table() + "\n")
    with replacing(directory / CSV) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS.split(","))
        for p in study.points:
            for gamma, error in p.errors.items():
                orders, status = (
                    (study.local_order(p, gamma), study._fitted(p.scheme, gamma)),
                    "diverged" if p.diverged else "ok",
                )
                rest = study.reference_errors[gamma], p.spread[gamma], "x".join(map(str, p.shape or ()))
                writer.writerow([p.scheme, p.step, gamma, error, *orders, p.seconds, status, *rest])
