"""Settling a ground state on another grid, without letting that grid turn it or shift it.

A grid pins a state that breaks a symmetry. So a search first settles, in a few iterations, and then drifts far for
almost no energy. That drift is no error of the grid: it leads to a copy of the same state.
"""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, sqrt

from ..engines.base import Formulas
from ..evolution.evolution import Evolution
from ..foundations.errors import NumericalError
from ..starts.descent import GroundState
from ..starts.making import make
from ..starts.recipes import Recipe
from ..symbolic.stacks import total
from ..symbolic.symbols import abs2
from .trials import ROUND_OFF

_SETTLED = 1 / 30  # of the guess's residual


class _Drifted(Exception):
    """Ends a search, on every rank."""


class _DriftWatch:
    """Follows a search, and keeps its iterate from the end of the first fall of the residual."""

    def __init__(self, evolution: Evolution) -> None:
        self._evolution, solution = evolution, evolution.solution
        self._anchor = solution.duplicate(solution.u_hat)
        self._first = self._settled = self._last = GroundState(inf, 0.0, inf, -1)
        self._path, self._is_settling, self._is_disturbed = 0.0, True, False

    def follow(self, found: GroundState) -> None:
        # A search counts from 0 again after it has disturbed its state on purpose.
        self._is_disturbed |= found.iterations <= self._last.iterations
        self._is_settling &= not self._is_disturbed and found.residual < self._last.residual
        self._last = found
        if self._is_settling:
            self._settle_at(found)
        elif not self._is_disturbed and self.has_drifted(found):
            raise _Drifted

    def _settle_at(self, found: GroundState) -> None:
        if found.iterations:
            self._path += self._moved()
        else:
            self._first = found
        solution = self._evolution.solution
        solution.repeat("to the anchor", lambda: Formulas.of((self._anchor, solution.u_hat)))
        self._settled, self._is_settling = found, found.residual > _SETTLED * self._first.residual

    def _moved(self) -> float:
        """In L², since the anchor."""
        solution = self._evolution.solution
        (square,) = solution.repeat(
            "from the anchor",
            lambda: Formulas.of(results=[solution.symbolic.sum(total(abs2(solution.u_hat - self._anchor)))]),
        )
        return sqrt(solution.grid.volume * square)

    def _least(self) -> float:
        """The shortest move whose energy is not lost in round-off."""
        return sqrt(10 * ROUND_OFF[self._evolution.problem.backend.precision]) * self._evolution.solution.norm()

    def has_drifted(self, found: GroundState) -> bool:
        """A true change of shape gains more energy than the slowest wave of that size has."""
        moved, slowest = self._moved(), self._evolution.equation.band(self._evolution.grid).slowest
        is_free = self._settled.energy - found.energy < slowest * moved**2
        return is_free and moved > self._path and moved > self._least()

    def creeps(self) -> bool:
        """Whether a search that has failed was kept from converging only by a drift."""
        return self._moved() <= self._least() or self.has_drifted(self._last)

    def go_back(self) -> None:
        solution = self._evolution.overwritten()
        solution.compute((solution.u_hat, self._anchor))


def settle(evolution: Evolution, recipes: Sequence[Recipe | None]) -> bool:
    """Search from the recipes' guesses. Returns whether a drift was undone."""
    extra = evolution.problem.extra_memory
    evolution.require_room(replace(evolution.problem, extra_memory=replace(extra, fields=extra.fields + 1)))
    watch = _DriftWatch(evolution)
    try:
        found = make(evolution, recipes, watch.follow).ground_state
        if found is None or not watch.has_drifted(found):
            return False
    except _Drifted:
        pass
    except NumericalError:
        if not watch.creeps():
            raise
    watch.go_back()
    return True
