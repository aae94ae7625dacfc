"""One start for every grid of a study in space."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from ..case.keys import Case
from ..evolution.evolution import Evolution
from ..evolution.resampling import carried
from ..evolution.solution import Solution
from ..runs.data_files import recipes_of
from ..runs.starting import SetUp, new_evolution, start_on
from ..schemes import Scheme
from ..starts.recipes import Recipe
from .drift import settle

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Shape = tuple[int, ...]

# How far, relatively, two searches for one minimum may end apart: a hundred times the residual at which they stop.
_SCATTER, _SCATTER_IN_ROTATION = 1e-9, 1e-5


class CommonStart:
    """A case's start on any grid.

    A ground state that breaks a symmetry has turned or shifted copies, and each grid would find its own. So it is found
    once, on the `first` grid, and is then the guess of every search.
    """

    def __init__(self, case: Case, first: Shape, comm: Intracomm, scheme: Scheme, say: Callable[[str], None]) -> None:
        self._case, self._comm, self._scheme = case, comm, scheme
        searches = [initial for initial in case.initials.values() if initial.kind == "ground_state"]
        self.searches = bool(searches)
        self.scatter = max((_SCATTER_IN_ROTATION if one.rotation else _SCATTER for one in searches), default=0.0)
        self.drifted: set[Shape] = set()  # the grids on which a search was kept from drifting
        if self.searches:
            case, recipes, evolution = self._empty(first, 0)
            found = start_on(evolution, case, {name: _bare(recipe) for name, recipe in recipes.items()}, say)
            self._ground_state, self._notes, self._warnings = evolution.solution, found.notes, found.warnings

    def on(self, shape: Shape, spare: int) -> SetUp:
        """`spare` is the number of fields that the caller will hold."""
        case, recipes, evolution = self._empty(shape, spare)
        if not self.searches:
            return start_on(evolution, case, recipes, lambda _: None)
        found = zip(recipes.values(), self._ground_state.singles, strict=True)
        guesses = [_from_guess(recipe, single, case) if recipe.is_ground_state else None for recipe, single in found]
        if settle(evolution, guesses):
            self.drifted.add(shape)
        pairs = zip(recipes.items(), evolution.solution.singles, strict=True)
        rest = {name: _after_search(recipe, single.norm() ** 2) for (name, recipe), single in pairs}
        warnings = self._warnings + start_on(evolution, case, rest, lambda _: None).warnings
        return SetUp(evolution, self._notes, list({notice.text: notice for notice in warnings}.values()))

    def _empty(self, shape: Shape, spare: int) -> tuple[Case, dict[str, Recipe], Evolution]:
        grid, parallel = replace(self._case.grid, shape=shape), replace(self._case.parallel, process_grid=None)
        case = replace(self._case, grid=grid, parallel=parallel)
        recipes = recipes_of(case, self._comm)  # first, so that a bad file is refused before any memory is taken
        return case, recipes, new_evolution(case, self._comm, self._scheme, spare)


def _bare(recipe: Recipe) -> Recipe:
    """Factors and noise come after a search, and so are no part of the next one's guess."""
    return replace(recipe, factor=None, noise=None)


def _from_guess(recipe: Recipe, guess: Solution, case: Case) -> Recipe:
    """With the guess's own mass, since a coupling may have moved some between components."""
    return replace(_bare(recipe), lazy=carried(guess, case.grid, case.backend), mass=guess.norm() ** 2 or recipe.mass)


def _after_search(recipe: Recipe, mass: float) -> Recipe:
    """What is left to do, for a component that has that mass."""
    return replace(recipe, lazy=None, mass=mass or None, is_ground_state=False) if recipe.is_ground_state else recipe
