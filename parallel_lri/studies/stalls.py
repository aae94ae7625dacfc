"""Errors that stop falling, because the runs converge to something other than the reference."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from ..foundations.errors import NumericalError
from ..foundations.grid import Grid
from ..schemes import SCHEMES, Scheme
from ..symbolic.symbols import Field
from .grids import GridReference, GridRun, doubled
from .orders import Point, ReferenceMeasures, norm_text
from .trials import Errors, Trials

_PROBE = 16  # a scheme's smallest step, against that of the run which looks for its limit
_SLOW = 0.8  # of a scheme's order, below which its errors may be nearing a plateau
_UNALIASED = 0.5  # the grid.dealias at which cubic terms are exact convolutions


def _plateau(errors: Errors, changes: Errors, reference: ReferenceMeasures) -> str | None:
    """In words, the errors of a run if they are far above its own `changes`, and above all doubt in the reference."""
    for gamma, error in errors.items():
        if all(
            error > doubt for doubt in (10 * changes[gamma], 10 * reference.changes[gamma], reference.round_off[gamma])
        ):
            return f"{error:.1e} in {norm_text(gamma)}"
    return None


def against_exact(scheme: Scheme, reference: GridReference, runs: Sequence[GridRun]) -> str | None:
    """A warning for a study in space, whose runs have an error in time that an exact solution does not share."""
    if len(runs := [run for run in runs if run.solution]) < 2:
        return None
    level = _plateau(reference.errors(runs[-1]), reference.between(*runs[-2:]), reference.measures)
    return level and (
        f"The errors of {scheme.name} stall at {level}: the finest grids agree with each other, and not with the exact "
        "solution. That is the error of the step or of the box, or the formula is no solution. Leave out --exact to "
        "measure the error in space alone"
    )


@dataclass(frozen=True)
class StallCheck:
    """For a study in time. The reference's scheme, `best`, is None if the reference is an exact solution."""

    trials: Trials
    best: Scheme | None
    reference: Field
    measures: ReferenceMeasures

    def warning(self, scheme: Scheme, points: Sequence[Point]) -> str | None:
        """If the scheme's runs, whose steps fall, have a limit that is far enough from the reference to spoil them.

        Errors also fall slowly on rough data and with long steps. Two runs with much smaller steps tell those apart.
        """
        points, cause = [point for point in points if not point.diverged], self._cause(scheme)
        if cause is None or not points or not (gammas := self._slow_norms(scheme, points)):
            return None
        errors, changes = self._probe(scheme, points[-1].step / _PROBE)
        spoiling = {gamma: errors[gamma] for gamma in gammas if errors[gamma] > points[-1].errors[gamma] / 5}
        level = _plateau(spoiling, changes, self.measures)
        return level and f"The errors of {scheme.name} stall at {level}, however small the step. {cause}"

    def _slow_norms(self, scheme: Scheme, points: Sequence[Point]) -> list[float]:
        """One run alone shows no order, and so may be on a plateau."""
        coarse, fine = points[-2:][0], points[-1]
        gain = (coarse.step / fine.step) ** (_SLOW * (scheme.order or 1))
        return [
            gamma
            for gamma, error in fine.errors.items()
            if error > self.measures.round_off[gamma] and coarse.errors[gamma] <= gain * error
        ]

    def _probe(self, scheme: Scheme, tau: float) -> tuple[Errors, Errors]:
        """The errors with that step, and the change when it doubles."""
        try:
            self.trials.solve(scheme, tau)
            probe, errors = self.trials.kept(), self.trials.distance(self.reference)
            self.trials.solve(scheme, 2 * tau)
        except NumericalError:
            return self.trials.diverged(), self.trials.diverged()
        return errors, self.trials.distance(probe)

    def _cause(self, scheme: Scheme) -> str | None:
        """Why the scheme may have another limit than the reference, with the cure. None if it cannot."""
        grid = self.trials.evolution.grid
        if self.best is None:
            return (
                "That is the error of the grid or of the box, or the exact formula is no solution. Refine the grid, or "
                "leave out --exact to measure the error in time alone"
            )
        if scheme == self.best:
            return None
        pair, aliases = f"{scheme.name} and the reference's {self.best.name}", grid.dealias > _UNALIASED
        if scheme.name not in SCHEMES or self.best.name not in SCHEMES:
            unless = f". If aliasing is the cause, this cures it: {_cure(grid)}" if aliases else ""
            return f"So {pair} converge to different discrete problems. Check the formula's terms{unless}"
        # The schemes for one dimension integrate resonances exactly, which holds only for products that do not alias.
        if aliases and (scheme.one_dimensional or self.best.one_dimensional):
            return (
                f"The cause is aliasing: {pair} alias their products differently, and so converge to different "
                f"discrete problems. To remove it and keep the modes, use {_cure(grid)}"
            )
        return None


def _cure(grid: Grid) -> str:
    return f"--set grid.dealias={_UNALIASED} grid.shape={','.join(map(str, doubled(grid.shape)))}"
