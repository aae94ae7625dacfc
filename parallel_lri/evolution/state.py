"""The one definition of a run's state. Copying, undoing and checkpoints all save and restore a `State`.

To make anything else outlive them, add it to `Progress` or to one of its parts: no other list needs to know.
"""

from __future__ import annotations

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass, field

from ..inputs.lazy_fields import LazyFields
from .budget import Budget
from .clock import Clock
from .guard_memory import Guards

SOLUTION, INNER = "u_hat", "y_hat"  # the names of a state's fields, in checkpoints too


@dataclass(frozen=True)
class Fingerprint:
    """Of a file that a term was read from, with the shape of the grid that it was read for."""

    shape: tuple[int, ...]
    text: str


@dataclass
class Progress:
    """The part of a state that is plain numbers and text. It is the same on every rank."""

    clock: Clock
    last_step: float = 0.0  # the size of the step that led to the inner state, or 0 if there is none
    budget: Budget = field(default_factory=Budget)
    guards: Guards = field(default_factory=Guards)
    fingerprints: dict[str, Fingerprint] = field(default_factory=dict)  # by the name of the term
    earlier_versions: dict[str, int] = field(default_factory=dict)  # of the program, with the last step that each took
    earlier_steps: int = 0  # of the runs that made its initial data. The forcing's noise is numbered on from them

    def start_afresh(self) -> None:
        """Drop what the next step would take over from the last one, since the field or the equation is new."""
        self.last_step = 0.0
        self.budget = self.budget.finished()


@dataclass(frozen=True)
class State:
    """With its `Problem`, this decides every later step, row and warning of a run."""

    fields: Mapping[str, LazyFields]
    progress: Progress

    def afresh(self) -> State:
        """For steps of another kind, which would not understand what the last step has left to the next."""
        progress = deepcopy(self.progress)
        progress.start_afresh()
        return State({SOLUTION: self.fields[SOLUTION]}, progress)
