"""The runs of a study in space, and its reference: checking that, and making it finer."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import nan, prod

from ..evolution.resampling import carried
from ..evolution.solution import Solution
from ..foundations.errors import InputError, NumericalError
from ..foundations.grid import shape_text
from ..schemes import Scheme
from ..symbolic.symbols import Field
from .common_start import CommonStart, Shape
from .orders import ReferenceMeasures
from .trials import Errors, Trials

# A reference is made finer unasked only while that is cheap. Time does not decide, so a study can be repeated.
MOST_POINTS, MOST_POINT_STEPS = 1 << 21, 1 << 27
_STEPS_OF_A_SEARCH = 500  # about what a ground state costs


def finest(shapes: Sequence[Shape]) -> Shape:
    """The most points that any of them has, along each axis."""
    return tuple(map(max, zip(*shapes, strict=True)))


def doubled(shape: Shape) -> Shape:
    return tuple(2 * n if n > 1 else 1 for n in shape)


def shape_of_check(ladder: Shape, reference: Shape) -> Shape:
    """Half of the reference's. But the ladder's finest grid cannot be its own check, so near that it is midway."""
    return tuple(r // 2 if r >= 4 * n else (n + r) // 2 for n, r in zip(ladder, reference, strict=True))


@dataclass(frozen=True)
class GridRun:
    """The solution at the end on one grid, which is None if it diverged."""

    shape: Shape
    solution: Solution | None
    seconds: float = nan


class GridReference:
    """The solution on a fine grid, which the `trials` hold, checked against that on a coarser one."""

    def __init__(self, trials: Trials, round_off: Errors, check: GridRun) -> None:
        self._trials, self._field, self.shape = trials, trials.kept(), trials.evolution.grid.shape
        self.measures = ReferenceMeasures(trials.norms(), self.errors(check), round_off, self.shape, check.shape)

    def errors(self, run: GridRun) -> Errors:
        return self._distance(run, self._field)

    def between(self, run: GridRun, other: GridRun) -> Errors:
        """The distance between two runs, of which the `other` has not diverged."""
        assert other.solution is not None
        return self._distance(run, self._trials.kept(self._carried(other.solution)))

    def as_run(self) -> GridRun:
        solution = self._trials.evolution.solution
        return GridRun(self.shape, Solution(solution.engine, self._field, solution.components))

    def _carried(self, solution: Solution) -> Field:
        return carried(solution, self._trials.evolution.grid, self._trials.evolution.problem.backend)

    def _distance(self, run: GridRun, field: Field) -> Errors:
        if run.solution is None:
            return self._trials.diverged()
        self._trials.evolution.set(self._carried(run.solution))
        return self._trials.distance(field)


@dataclass(frozen=True)
class Grids:
    """Solves one case on any grid. The scheme and the step are the same, so that what differs is the error in space."""

    start: CommonStart
    trials_on: Callable[[Shape, int], Trials]  # with room for so many spare fields
    scheme: Scheme
    tau: float
    exact: str | None
    say: Callable[[str], None]

    def run(self, shape: Shape, exact: str | None = None) -> GridRun:
        trials = self.trials_on(shape, 1)
        try:
            seconds = trials.reach_the_end(self.scheme, self.tau, exact)
        except NumericalError:
            return GridRun(shape, None)
        return GridRun(shape, trials.evolution.solution, seconds)

    def reference(self, shape: Shape, check: Shape | GridRun) -> GridReference:
        """`check` is the grid to check it against, or a run that has been made there."""
        trials = self.trials_on(shape, 2 if self.exact is None else 3)
        self.say(
            f"Reference: {'the exact solution' if self.exact else f'{self.scheme.name} with step {self.tau:g}'} on "
            f"{shape_text(shape)}, checked against {shape_text(check.shape if isinstance(check, GridRun) else check)}."
        )
        trials.solve_reference(self.scheme, self.tau, self.exact)
        round_off = trials.round_off(self.tau, self.start.scatter)
        return GridReference(trials, round_off, check if isinstance(check, GridRun) else self.run(check, self.exact))

    def finer(self, reference: GridReference, steps: int) -> GridReference | None:
        """None if that would cost too much, or cannot be had."""
        shape, steps = doubled(reference.shape), steps + _STEPS_OF_A_SEARCH * self.start.searches
        if prod(shape) > min(MOST_POINTS, MOST_POINT_STEPS / steps) or shape == reference.shape:
            return None
        try:
            return self.reference(shape, reference.as_run())
        except (InputError, NumericalError) as error:  # the study so far is still worth having
            self.say(f"The reference stays on {shape_text(reference.shape)}. On {shape_text(shape)}, {error.fault}.")
            return None
