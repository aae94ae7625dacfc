"""What lets a search for a ground state be stopped within a descent, and be taken up again with the same bits.

The search is a fixed program of guesses and descents. It notes each finding that decides its course. To go on, it runs
that program again with those notes in place of the work, and then loads the fields that it held.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..evolution.evolution import Evolution
from ..evolution.state import SOLUTION
from ..inputs.lazy_fields import LazyFields
from ..inputs.loading import load, view_of
from ..symbolic.stacks import each
from ..symbolic.symbols import Field


@dataclass(frozen=True)
class SearchState:
    """`notes` and `course` are what JSON can hold."""

    fields: Mapping[str, LazyFields]
    notes: list[Any]
    course: dict[str, Any]  # of the descent that is under way; empty once the search has ended


@dataclass(frozen=True)
class Keeper:
    """Whoever stores a search. After each iteration it is offered the state, and may raise to end the search."""

    saved: SearchState | None = None
    offer: Callable[[Callable[[], SearchState]], None] = lambda state: None
    conclude: Callable[[SearchState], None] = lambda state: None  # gets the state of a search that has ended


NO_KEEPER = Keeper()


class Journal:
    """The notes of one search, and the fields that it holds."""

    def __init__(self, evolution: Evolution, keeper: Keeper) -> None:
        self._evolution, self._keeper, self._saved = evolution, keeper, keeper.saved
        self._notes: list[Any] = []
        self._held: dict[str, Field] = {}

    def noted(self, find: Callable[[], Any]) -> Any:
        """A finding that depends on a descent's work. It must be what JSON can hold, and note nothing itself."""
        earlier = self._saved.notes if self._saved else []
        self._notes.append(earlier[len(self._notes)] if len(self._notes) < len(earlier) else find())
        return self._notes[-1]

    def keep(self, name: str) -> Field:
        """A copy of the solution, which is part of the state until it is released."""
        solution = self._evolution.solution
        self._held[name] = solution.duplicate(solution.u_hat)
        return self._held[name]

    def release(self, name: str) -> None:
        del self._held[name]

    def _fields(self, of_descent: Mapping[str, Field]) -> dict[str, Field]:
        return {SOLUTION: self._evolution.overwritten().u_hat, **self._held, **of_descent}

    def take_up(self, of_descent: Mapping[str, Field]) -> dict[str, Any] | None:
        """As a descent sets out. If it is the one that was stopped, load all the fields, and return its course."""
        saved, self._saved = self._saved, None
        if saved is None:
            return None
        for name, field in self._fields(of_descent).items():
            each(partial(load, self._evolution.engine, checked=False), field, saved.fields[name])
        return saved.course

    def _state(self, of_descent: Mapping[str, Field], course: dict[str, Any]) -> SearchState:
        view = partial(view_of, self._evolution.engine)
        return SearchState({name: each(view, x) for name, x in self._fields(of_descent).items()}, self._notes, course)

    def offer(self, of_descent: Mapping[str, Field], course: Callable[[], dict[str, Any]]) -> None:
        self._keeper.offer(lambda: self._state(of_descent, course()))

    def close(self) -> None:
        """At the end of the search. One that was saved after its end has now only to load its result."""
        self._held.clear()
        if self.take_up({}) is None:
            self._keeper.conclude(self._state({}, {}))
