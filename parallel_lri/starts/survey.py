"""Relaxing several guesses for a ground state, and keeping the lowest."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf, isfinite
from typing import Self

import numpy as np

from ..equation.equation import may_collapse
from ..evolution.evolution import Evolution
from ..symbolic.stacks import Stack, part
from ..symbolic.symbols import Field, abs2
from .descent import Descent, Goal, GroundState
from .fixed_masses import FixedMasses
from .journal import Journal
from .nudges import nudge_faintly

_GOAL = Goal(1e-8, 500)  # for each guess, which is enough to compare energies


def has_collapsed(evolution: Evolution, journal: Journal) -> bool:
    return may_collapse(evolution.equation, evolution.grid) and journal.noted(lambda: evolution.measure().tail) > 1e-3


class Survey:
    """It starts with the field that the evolution holds, and at its end leaves the lowest there.

    Of guesses that end level, the earliest is kept, so round-off never chooses between equivalent minima.
    """

    def __init__(self, evolution: Evolution, descent: Descent, masses: FixedMasses) -> None:
        self._evolution, self._descent, self._masses = evolution, descent, masses
        self.journal = descent.journal
        self._best, _ = descent.run("guess 1: a cloud", _GOAL)
        self.is_sound = isfinite(self._best.residual) and not has_collapsed(
            evolution, self.journal
        )  # of that first guess
        self.level = float(descent.scales.max())  # how far it fills the potential
        self.count = self.leader = 1  # the guesses so far, and the number of the lowest
        self._lowest = self.journal.keep("lowest")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error: type[BaseException] | None, *_: object) -> None:
        if error is None:
            self.recall()
            self._align_phases()
        self.journal.release("lowest")
        del self._lowest

    def recall(self, order: Sequence[int] | None = None) -> None:
        """Put the lowest field so far in the evolution. Component j is that which `order[j]` names."""
        solution, lowest = self._evolution.overwritten(), self._lowest
        solution.compute((solution.u_hat, lowest if order is None else Stack(part(lowest, j) for j in order)))

    def as_it_stands(self) -> GroundState:
        """The figures of the field that the evolution holds."""
        return self._descent.run("", Goal(0, 0))[0]

    def is_lower(self, new: GroundState, old: GroundState) -> bool:
        return self._descent.is_lower(new, old)

    def relax(self, words: str, mass: Field = None) -> GroundState:
        """Descend from the field that the evolution holds, with the masses shared out as given or as in `mass`."""
        self.count += 1
        nudge_faintly(self._evolution, self._masses.given if mass is None else mass)
        found, _ = self._descent.run(f"guess {self.count}: {words}", _GOAL, rival=self._best)
        if not isfinite(found.residual) or self._is_bottomless():
            return replace(found, energy=inf)
        if self.is_lower(found, self._best):
            solution, self._best, self.leader = self._evolution.solution, found, self.count
            solution.compute((self._lowest, solution.u_hat))
        return found

    def _is_bottomless(self) -> bool:
        """Where an attraction outgrows the dispersion at any mass, a local minimum is all that can be asked for.

        Where the two only balance, a collapse means too large a mass or too coarse a grid, and must not be hidden.
        """
        equation, grid = self._evolution.equation, self._evolution.grid
        power = equation.traits.attraction.inwards * sum(n > 1 for n in grid.shape)
        return power > 1.05 * min(equation.band(grid).order, 2) and has_collapsed(self._evolution, self.journal)

    def _align_phases(self) -> None:
        """Make the mean of each group's first component positive, unless it is all but 0."""
        solution, s, masses = self._evolution.overwritten(), self._evolution.engine.symbolic, self._masses
        firsts = [part(solution.u_hat, group[0]) for group in masses.groups]
        sums = [s.sum(x) for u in firsts for x in (u.real * (s.k2 == 0), u.imag * (s.k2 == 0), abs2(u))]
        real, imaginary, power = np.array(solution.compute(results=sums), float).reshape(-1, 3).T
        angles = np.where(real**2 + imaginary**2 > 1e-6 * power, np.arctan2(imaginary, real), 0)
        turned = np.exp(-1j * masses.symbol("angle")) * solution.u_hat
        solution.compute((solution.u_hat, turned), results=(), **masses.numbers("angle", angles))
