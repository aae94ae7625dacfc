"""One evolution for all the members that a group runs. Making another can take longer than a small member's steps."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

from ..case.initial import noise_source
from ..case.keys import Case
from ..inputs.sources import Source
from ..model.clock import Clock
from ..model.evolution import Evolution
from ..model.extras import Extras
from ..model.state import SOLUTION, Progress, State
from ..runs.initial_field import recipes_of
from ..runs.restoring import restore, restore_on
from ..runs.starting import SetUp, new_evolution, start_on
from ..schemes import Scheme
from ..storage.checkpoint import Checkpoint

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_ZERO = Source("the field", lambda box: (), fourier=True)


class SharedEvolution:
    """Gives each member the very state and equation that its single run would have."""

    def __init__(self, comm: Intracomm, own: Scheme | None) -> None:
        self._comm, self._own = comm, own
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
        if any(term.random for term in equation):
            evolution.change(equation=equation.with_random_terms_of(case.terms()))
            evolution.restore(blank)
        return evolution

    def start(self, case: Case, say: Callable[[str], None]) -> SetUp:
        initials = case.initials.values()
        if any(initial.kind != "ground_state" for initial in initials):
            return self._start(case, say)
        # Only the noise tells the members' ground states apart, so one search serves them all.
        if self._ground_state is None:
            set_up = self._start(case, say, with_noise=False)
            self._ground_state = set_up.evolution.save(lasting=True)
        else:
            set_up = SetUp(self._cleared_for(case), {}, [])
            set_up.evolution.restore(self._ground_state)
        for index, initial in enumerate(initials):
            if noise := noise_source(initial, case.grid):
                set_up.evolution.overwritten().singles[index].add(noise)
        return set_up

    def _start(self, case: Case, say: Callable[[str], None], with_noise: bool = True) -> SetUp:
        recipes = recipes_of(case, self._comm)
        if not with_noise:
            recipes = {name: replace(recipe, noise=None) for name, recipe in recipes.items()}
        if self.evolution is not None and not self._restored:
            return start_on(self._cleared_for(case), case, recipes, say)
        self.drop()
        return self._keep(start_on(new_evolution(case, self._comm, self._own), case, recipes, say), restored=False)

    def restore(self, checkpoint: Checkpoint, case: Case) -> SetUp:
        if self.evolution is not None:
            return restore_on(self._cleared_for(case), checkpoint, case)
        return self._keep(restore(checkpoint, case, self._comm, self._own), restored=True)
