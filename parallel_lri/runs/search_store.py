"""Checkpointing a run's search for its ground state, and stopping it in time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf
from pathlib import Path
from time import monotonic

from ..case.keys import Case
from ..evolution.evolution import Evolution
from ..foundations.collective import on_root
from ..foundations.errors import InputError
from ..foundations.interruptions import Demand, Stopped
from ..foundations.notices import Notice, Warn
from ..starts.journal import Keeper, SearchState
from ..storage.checksum import verify
from ..storage.directory import RunDirectory
from ..storage.files import aside, remove
from ..storage.search import read_notes, with_fields, write_search
from ..storage.writer import Writer
from .stopping import Stopping


class SearchStopped(Stopped):
    """The search is on the disk, and the next job takes it up."""


@dataclass
class SearchStore:
    """Every rank of the writer's communicator makes the same calls."""

    case: Case
    writer: Writer
    stopping: Stopping
    demand: Demand
    warn: Warn
    is_current: bool  # whether the directory holds this run, and not results that it is to replace
    may_save: bool = True

    def __post_init__(self) -> None:
        self._comm, self._directory = self.writer.comm, RunDirectory(Path(self.case.output.directory))
        self._is_under_way = self._is_on_disk = False

    def keeper(self, evolution: Evolution, say: Callable[[str], None]) -> Keeper:
        saved = self._saved(evolution, say)
        self._is_under_way, self._is_on_disk = False, saved is not None
        return Keeper(saved, partial(self._offered, evolution), partial(self._concluded, evolution))

    def _saved(self, evolution: Evolution, say: Callable[[str], None]) -> SearchState | None:
        path = self._directory.search
        if not self.is_current or not on_root(self._comm, path.exists):
            return None
        try:
            names, state = on_root(self._comm, lambda: read_notes(path, evolution, self.case))
            verify(path, self._comm)
        except InputError as error:
            self.warn(Notice("search", f"the search for the ground state starts again, since {error.fault}"))
            return None
        say(f"Taking up the search for the ground state from {path}.")
        return with_fields(state, path, names, self.case)

    def _offered(self, evolution: Evolution, state: Callable[[], SearchState]) -> None:
        if not self._is_under_way:
            self._get_under_way(evolution, state)
        due, reason = self.stopping.decide()
        if self.may_save and (due or reason):
            self._save(evolution, state())
        if reason:
            raise SearchStopped(reason) if self.may_save else Stopped(reason)

    def _get_under_way(self, evolution: Evolution, state: Callable[[], SearchState]) -> None:
        """From here on there is work to lose. A trial checkpoint shows how long the last one will take."""
        self._is_under_way, self.demand.is_heeded = True, False
        self.stopping.restart_timing()
        if self.may_save and self.stopping.deadline < inf:
            path = on_root(self._comm, lambda: aside(self._directory.search))
            self._write(path, evolution, state())
            on_root(self._comm, lambda: remove(path))

    def _concluded(self, evolution: Evolution, state: SearchState) -> None:
        if self.may_save and self._is_on_disk:
            self._save(evolution, state)

    def _save(self, evolution: Evolution, state: SearchState) -> None:
        on_root(self._comm, self._move_in)
        self._write(self._directory.search, evolution, state)
        self.is_current = self._is_on_disk = True

    def _move_in(self) -> None:
        directory = self._directory
        if not self.is_current:
            directory.remove_results()
        if not self.case.ensemble.members:
            directory.mark_unsaved()
        directory.write_case(self.case)

    def _write(self, path: Path, evolution: Evolution, state: SearchState) -> None:
        started = monotonic()
        write_search(self.writer, path, state, evolution, self.case)
        self.stopping.wrote(monotonic() - started)
