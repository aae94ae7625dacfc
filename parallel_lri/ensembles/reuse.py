"""One evolution for all the members that a group runs. Making another can take longer than a small member's steps."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from copy import deepcopy
from dataclasses import replace
from typing import TYPE_CHECKING

from ..case.keys import Case
from ..diagnostics.extras import Extras
from ..evolution.clock import Clock
from ..evolution.evolution import Evolution
from ..evolution.state import SOLUTION, Fingerprint, Progress, State
from ..foundations.errors import InputError
from ..foundations.notices import Warn
from ..inputs.lazy_fields import LazyField
from ..runs.data_files import recipes_of
from ..runs.restoring import restore, restore_on
from ..runs.starting import SetUp, new_evolution, start_on
from ..schemes import Scheme
from ..starts.recipes import Recipe
from ..storage.checkpoint import Checkpoint

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

KEEP_THE_FILE = "The members that have yet to start need the file as it was"
_ZERO = LazyField("the field", lambda box: (), fourier=True)


def fingerprints_of(recipes: Mapping[str, Recipe], case: Case) -> dict[str, Fingerprint]:
    """Of the files of initial data, by their names in messages."""
    lazy_fields = {name: recipe.lazy for name, recipe in recipes.items() if recipe.lazy}
    return {
        f"initial data of {name}" if name else "initial data": Fingerprint(case.grid.shape, lazy.fingerprint())
        for name, lazy in lazy_fields.items()
        if lazy.fingerprint
    }


def require_same_data(then: Mapping[str, Fingerprint], now: Mapping[str, Fingerprint]) -> None:
    for name in (name for name in now if then.get(name, now[name]) != now[name]):
        raise InputError(
            f"the file of the {name} now holds other values than earlier members have read", advice=KEEP_THE_FILE
        )


class SharedEvolution:
    """Gives each member the very state and equation that its single run would have."""

    def __init__(self, comm: Intracomm, own: Scheme | None, warn: Warn) -> None:
        self._comm, self._own, self._warn = comm, own, warn
        self._data: dict[str, Fingerprint] = {}  # as this group has first read them
        self.drop()

    def drop(self) -> None:
        """As after a failure, which may have left NaN in any array."""
        self.evolution: Evolution | None = None
        self.extras: Extras | None = None
        self._restored = False  # whether its terms came from a checkpoint
        self._ground_state: State | None = None

    def _keep(self, set_up: SetUp, restored: bool) -> SetUp:
        self.evolution, self.extras, self._restored = set_up.evolution, Extras(set_up.evolution), restored
        return set_up

    def _cleared_for(self, case: Case) -> Evolution:
        """At t = 0 with u = 0, and with that member's seeds in its terms."""
        evolution = self.evolution
        assert evolution is not None
        progress = Progress(Clock(case.time.step), fingerprints=evolution.progress.fingerprints)
        blank, equation = State({SOLUTION: _ZERO}, progress), evolution.equation
        evolution.restore(blank)
        if equation.inputs.noises:
            reseeded = (term for term in case.terms() if term.noise())
            evolution.change(equation=equation.mapped(lambda term: next(reseeded) if term.noise() else term))
            evolution.restore(blank)
        return evolution

    def start(self, case: Case, say: Callable[[str], None]) -> SetUp:
        if any(initial.kind != "ground_state" for initial in case.initials.values()):
            return self._start(case, say)
        # Only the noise tells the members' ground states apart, so one search serves them all.
        if self._ground_state is None:
            set_up = self._start(case, say, with_noise=False)
            self._ground_state = set_up.evolution.save(lasting=True)
        else:
            set_up = SetUp(self._cleared_for(case), {}, [])
            set_up.evolution.restore(self._ground_state)
        about_the_start = deepcopy(set_up.evolution.progress.guards)  # which the noise does not outdate
        for index, recipe in enumerate(case.recipes().values()):
            if recipe.noise:
                set_up.evolution.overwritten().singles[index].add(recipe.noise)
        set_up.evolution.progress.guards = about_the_start
        return set_up

    def _start(self, case: Case, say: Callable[[str], None], with_noise: bool = True) -> SetUp:
        recipes = recipes_of(case, self._comm)
        require_same_data(self._data, found := fingerprints_of(recipes, case))
        self._data = found
        if not with_noise:
            recipes = {name: replace(recipe, noise=None) for name, recipe in recipes.items()}
        if self.evolution is not None and not self._restored:
            set_up = start_on(self._cleared_for(case), case, recipes, say, self._warn)
        else:
            self.drop()
            set_up = self._keep(
                start_on(new_evolution(case, self._comm, self._own), case, recipes, say, self._warn), restored=False
            )
        set_up.evolution.progress.fingerprints |= found
        return set_up

    def restore(self, checkpoint: Checkpoint, case: Case) -> SetUp:
        if self.evolution is not None:
            return restore_on(self._cleared_for(case), checkpoint, case)
        return self._keep(restore(checkpoint, case, self._comm, self._own), restored=True)
