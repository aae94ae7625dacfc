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
from ..runs.search_store import SearchStore
from ..runs.starting import SetUp, initial_fingerprints, new_evolution, start_on
from ..schemes import Scheme
from ..storage.checkpoint import Checkpoint

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

KEEP_THE_FILE = "The members that have yet to start need the file as it was"
_ZERO = LazyField("the field", lambda box: (), fourier=True)


class SharedEvolution:
    """Gives each member the very state and equation that its single run would have."""

    def __init__(self, comm: Intracomm, own: Scheme | None, warn: Warn, searches: SearchStore) -> None:
        self._comm, self._own, self._warn, self._searches = comm, own, warn, searches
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

    def _require_same_data(self, found: Mapping[str, Fingerprint]) -> None:
        for name in (name for name in found if self._data.setdefault(name, found[name]) != found[name]):
            raise InputError(
                f"the file of the {name} now holds other values than earlier members have read", advice=KEEP_THE_FILE
            )

    def _start(self, case: Case, say: Callable[[str], None], with_noise: bool = True) -> SetUp:
        recipes = recipes_of(case, self._comm)
        self._require_same_data(found := initial_fingerprints(recipes, case))
        if not with_noise:
            recipes = {name: replace(recipe, noise=None) for name, recipe in recipes.items()}
        if is_reused := self.evolution is not None and not self._restored:
            evolution = self._cleared_for(case)
        else:
            self.drop()
            evolution = new_evolution(case, self._comm, self._own)
            self._require_same_data(evolution.progress.fingerprints)  # its terms have been read again
        evolution.progress.fingerprints |= found
        set_up = start_on(evolution, case, recipes, say, self._warn, self._searches)
        return set_up if is_reused else self._keep(set_up, restored=False)

    def restore(self, checkpoint: Checkpoint, case: Case) -> SetUp:
        self._data = checkpoint.progress.fingerprints | self._data
        if self.evolution is not None:
            return restore_on(self._cleared_for(case), checkpoint, case)
        return self._keep(restore(checkpoint, case, self._comm, self._own), restored=True)
