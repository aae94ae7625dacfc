"""The result of a convergence study: its table, its figure and its CSV."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..foundations.grid import shape_text
from ..foundations.units import seconds_text
from ..inputs import values
from ..storage.files import replacing
from .figures import figure_of
from .orders import MeasuredErrors

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TABLES = TABLE, CSV = "convergence.txt", "convergence.csv"
_COLUMNS = "scheme,step,gamma,error,local_order,fitted_order,seconds,status,reference_error,spread,shape"


def _norm(gamma: float) -> str:
    return "L^2" if gamma == 0 else f"H^{gamma:g}"


def _order(order: float) -> str:
    return f"{'-':>7}" if np.isnan(order) else f"{order:7.2f}"


class Study(MeasuredErrors):
    """The errors and orders of a convergence study, which can be shown as a table or a figure.

    Attributes:
        points: The runs, each with its `scheme`, `step`, absolute `errors` by γ, and `seconds`.
        reference_norms: By γ, the norm of the reference. Dividing by it makes an error relative.
        reference_errors: By γ, the change of the reference when its step doubles.
        seeds: The number of seeds that were averaged over.
        cheapest: The point that was picked for the `tolerance`, if one was given.
        caveat: A warning, if that point's step would resonate in a longer run.
    """

    def _rows(self) -> list[str]:
        gammas, spread = list(self.reference_errors), self.seeds > 1
        heads = "".join(f"{f'{_norm(g)} error':>14}{'     spread' * spread}  order" for g in gammas)
        lines = [f"{'scheme':<15}{'grid' if self.reference_shape else 'step':>16}{'seconds':>10}{heads}"]
        for scheme in self._schemes():
            for p in self._of(scheme):
                cells = "".join(
                    f"{p.errors[g]:14.3e}" + f"{p.spread.get(g, 0):11.1e}" * spread + _order(self.local_order(p, g))
                    for g in gammas
                )
                where = shape_text(p.shape) if p.shape else f"{p.step:.5g}"
                lines.append(f"{scheme:<15}{where:>16}" + ("  diverged" if p.diverged else f"{p.seconds:10.3g}{cells}"))
            fits = [
                _order(self.order(scheme, g))
                if self.is_power_law(scheme, g) or len(self._usable(scheme, g)) < 2
                else "no power law"
                for g in gammas
            ]
            lines.append(f"{scheme:<15}{'fitted':>16}{'':10}" + "".join(f"{fit:>{21 + 11 * spread}}" for fit in fits))
        return lines

    def table(self) -> str:
        """The errors and orders, as the text of convergence.txt."""
        exact = self.reference_scheme == "exact"
        against = "the exact solution" if exact else f"{self.reference_scheme} at step {self.reference_step:g}"
        against += f" on {shape_text(self.reference_shape)}" if self.reference_shape else ""
        lines = [*self._rows(), "", f"Errors are absolute, with the {self.weight} weight, against {against}."]
        if self.seeds > 1:
            lines.append(f"They are means over {self.seeds} seeds, and the spread is the standard deviation.")
        if not exact and not self.reference_shape:
            changes = ", ".join(f"{change:.2e} in {_norm(g)}" for g, change in self.reference_errors.items())
            lines.append(f"Doubling that step changes the reference by {changes}.")
        if not self.reference_converged:
            lines.append(
                "The reference is not converged: errors within ten times that change, and their orders, "
                "cannot be trusted. Use a smaller reference step."
            )
        if (best := self.cheapest) is not None:
            ((gamma, size),) = self.reference_norms.items()
            if self.caveat:
                lines.append(f"\n{self.caveat}")
            lines += [
                f"\nThe cheapest run within the tolerance {self.tolerance:g} had a relative error of "
                f"{best.errors[gamma] / (size or 1):.2e} in {_norm(gamma)}, and took {seconds_text(best.seconds)}:",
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
