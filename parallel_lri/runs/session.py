"""`run` and `restart` for a single run: where it starts, and what happens to the files that are there."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from math import prod
from pathlib import Path
from typing import TYPE_CHECKING

from .._version import this_release
from ..case import casefile
from ..case.casefile import Overrides
from ..case.compatibility import require_same_physics
from ..case.describe import describe
from ..case.keys import Case
from ..foundations.collective import on_root
from ..foundations.errors import InputError
from ..foundations.interruptions import Demand, Stopped, heeding
from ..foundations.notices import Notice
from ..foundations.units import bytes_text
from ..guards import advancing
from ..inputs import values
from ..schemes import Scheme
from ..storage.checkpoint import Checkpoint, checkpoint_bytes
from ..storage.directory import RunDirectory, free_name
from ..storage.files import require_space
from ..storage.lock import claimed
from ..storage.sharing import require_shared
from ..storage.writer import Writer, choose_writer
from .last_request import has_loose_ends, last_case
from .life_cycle import Run
from .loop import Callback, Outcome, integrate
from .report import Report
from .restoring import newest_sound, restore, verified
from .safeguards import (
    has_later,
    locate,
    require_branch,
    require_never_saved,
    require_no_other_job,
    require_replaceable,
    require_resumable,
)
from .same_files import require_same_files
from .search_store import SearchStopped, SearchStore
from .starting import SetUp, start
from .stopping import Job, Stopping

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass
class Session:
    """One call of `run` or `restart`, from claiming the directory to the summary."""

    comm: Intracomm
    report: Report
    job: Job
    callback: Callback | None = None
    scheme: Scheme | None = None

    def __post_init__(self) -> None:
        self.demand = Demand(self.job.reason)

    def with_scheme(self, overrides: Overrides | None) -> Overrides:
        return {**(overrides or {}), **({"time.scheme": self.scheme.name} if self.scheme else {})}

    @contextmanager
    def claimed(self, directory: RunDirectory) -> Iterator[None]:
        with claimed(self.comm, directory.path) as self.confirm:
            on_root(self.comm, lambda: require_no_other_job(directory))
            require_shared(self.comm, directory.path)
            self._standing = Outcome(directory.path, False, 0, 0.0)
            yield

    def stoppable(self, work: Callable[[], Outcome]) -> Outcome:
        """A signal or a deadline may end the `work` while it reads or compiles, or in a search for a ground state."""
        try:
            with heeding(self.demand):
                return work()
        except SearchStopped as stop:
            self.report.say(f"Stopped in the search for the ground state because {stop}.")
            self.report.say("Run again with --resume, or restart that directory, to continue.")
        except Stopped as stop:
            self.report.say(f"Stopped before the first step because {stop}. Nothing was changed.")
            self.report.say("Run the same command again, with enough time for the set-up.")
        return self._standing

    def stopping_for(self, case: Case) -> Stopping:
        """From now on the case's deadlines hold for the set-up too."""
        stopping = Stopping(self.comm, case.checkpoint, self.job)
        self.demand.reason = partial(stopping.local_reason, self.demand.since)
        return stopping

    def run(self, case: Case, resume: bool, overwrite: bool) -> Outcome:
        comm, directory = self.comm, RunDirectory(Path(case.output.directory))
        with self.claimed(directory):
            if resume and on_root(comm, directory.is_ensemble):
                raise InputError(
                    f"{directory.path} holds an ensemble, but the case has no ensemble.members",
                    advice="Set that, or choose another output.directory",
                )
            if resume and (checkpoint := newest_sound(directory, comm, self.report)):
                on_root(comm, lambda: require_resumable(directory, checkpoint, case))
                require_same_files(checkpoint, case, comm)
                return self._carry_on(checkpoint, case, directory, directory)
            on_root(comm, lambda: require_replaceable(directory, case, resume or overwrite))
            if resume:
                on_root(comm, lambda: require_never_saved(directory, case))
            return self._begin(case, directory, resume)

    def _begin(self, case: Case, directory: RunDirectory, resume: bool) -> Outcome:
        def say(text: str) -> None:
            self.job.take_interrupts()
            self.report.say(text)

        stopping, writer = self.stopping_for(case), self._writer(case, directory)
        searches = SearchStore(case, writer, stopping, self.demand, self.report.warn, is_current=resume)
        set_up = start(case, self.comm, self.scheme, say=say, warn=self.report.warn, searches=searches)
        run, why = self._prepared(set_up, case, writer), "No checkpoint to resume from. " if resume else ""
        run.begin(lambda: self._announce(run, set_up, writer, f"{why}Starting from t = 0."), searches.is_current)
        return integrate(run, self.report, self.job, self.callback)

    def restart(self, given: str | os.PathLike[str], overrides: Overrides | None, overwrite: bool) -> Outcome:
        comm = self.comm
        path, is_directory, home = on_root(comm, lambda: locate(given))
        chosen = casefile.override({}, overrides).get("output", {}).get("directory")
        target = home if chosen is None else Path(values.parse("output.directory", values.path, chosen)).resolve()
        later = home and not is_directory and on_root(comm, lambda: has_later(home, path))
        if target is None or (chosen is None and later and not overwrite):
            stem = Path.cwd() / "run" if home is None else home
            target = on_root(comm, lambda: free_name(stem.with_name(f"{stem.name}-from-{path.stem}")))
            if later:
                self.report.say(f"{home} has later checkpoints, so this restart goes to {target}.")
        directory = RunDirectory(target)
        with self.claimed(directory):
            previous = None if home is None else RunDirectory(home)
            checkpoint = newest_sound(RunDirectory(path), comm, self.report) if is_directory else verified(path, comm)
            if checkpoint is None and target == home and on_root(comm, directory.search.exists):
                return self._begin(on_root(comm, lambda: self._searching(directory, overrides)), directory, True)
            if checkpoint is None:
                raise InputError(
                    f"{path} holds no checkpoint to restart from",
                    advice="If its job ended before the first one, `run --resume` starts it again",
                )
            stored = checkpoint.case if previous is None or later else self._last_case(previous, checkpoint)
            case = on_root(comm, lambda: self._changed(checkpoint, stored, overrides).in_directory(target))
            require_same_files(checkpoint, case, comm, trusted=stored)
            if target != home or later:
                on_root(comm, lambda: require_branch(directory, checkpoint, overwrite))
            return self._carry_on(checkpoint, case, directory, previous, overwrite and (target != home or bool(later)))

    def _searching(self, directory: RunDirectory, overrides: Overrides | None) -> Case:
        """The case of a run that has not got beyond the search for its ground state."""
        stored = casefile.load(directory.case)
        case = self._with_changes(stored, overrides, directory.path).in_directory(directory.path)
        require_same_physics(stored, case, with_grid=False, with_files=False)
        return case

    def _prepared(self, set_up: SetUp, case: Case, writer: Writer) -> Run:
        """With its step compiled. From here on files change, so a stop waits for a checkpoint."""
        run = Run(set_up.evolution, case, writer, self.report)
        advancing.prepare(run.watch)
        self.demand.is_heeded = False
        return run

    def _last_case(self, directory: RunDirectory, checkpoint: Checkpoint) -> Case:
        try:
            return on_root(self.comm, lambda: last_case(directory, checkpoint))
        except InputError as error:
            text = f"{directory.case.name} has been changed, so the checkpoint's case is used: {error.fault}"
            self.report.warn(Notice("changed case", text))
            return checkpoint.case

    def _with_changes(self, stored: Case, overrides: Overrides | None, source: Path) -> Case:
        tables = stored.tables(as_written=True)
        if prod(stored.parallel.process_grid or ()) != self.comm.size or "grid.shape" in (overrides or {}):
            tables["parallel"].pop("process_grid", None)
        case = casefile.changed(tables, self.with_scheme(overrides))
        if case.ensemble.members:
            raise InputError(
                f"{source} belongs to a single run, which a restart cannot turn into an ensemble",
                advice="Use `run` with ensemble.members and another output.directory",
            )
        return case

    def _changed(self, checkpoint: Checkpoint, stored: Case, overrides: Overrides | None) -> Case:
        case = self._with_changes(stored, overrides, checkpoint.path)
        require_same_physics(checkpoint.case, case, with_grid=False, with_files=False)
        if checkpoint.clock.with_step_size(case.time.step).steps_left(case.time.end) < 0:
            raise InputError(f"time.end = {case.time.end:g} is before the checkpoint's t = {checkpoint.clock.time:g}")
        return case

    def _carry_on(
        self,
        checkpoint: Checkpoint,
        case: Case,
        directory: RunDirectory,
        previous: RunDirectory | None,
        overwrite: bool = False,
    ) -> Outcome:
        comm, clock = self.comm, checkpoint.clock
        if checkpoint.finishes(case):
            in_place = previous is not None and previous.path == directory.path and not overwrite
            if not in_place or not on_root(comm, lambda: has_loose_ends(directory, checkpoint, case)):
                return self._already_finished(checkpoint, previous)
            case = on_root(comm, lambda: self._ending_at(checkpoint, case))
        on_root(comm, directory.refuse_foreign_files)
        self._standing = Outcome(directory.path, False, clock.step, clock.time)
        self.stopping_for(case)
        writer = self._writer(case, directory)
        set_up = restore(checkpoint, case, comm, self.scheme)
        run = self._prepared(set_up, case, writer)
        where = f"Resuming from {checkpoint.path} at t = {clock.time:g} (step {clock.step})."
        where += _changes(checkpoint.case, case)
        run.carry_on(checkpoint, previous, overwrite, lambda: self._announce(run, set_up, writer, where))
        return integrate(run, self.report, self.job, self.callback)

    def _already_finished(self, checkpoint: Checkpoint, home: RunDirectory | None) -> Outcome:
        clock, further = (
            checkpoint.clock,
            "a higher time.stop_at_max_abs" if checkpoint.final_peak else "a later time.end",
        )
        self.report.say(
            f"The run is already finished: {checkpoint.path} is at t = {clock.time:g}. Nothing to do. "
            f"To go further, set {further}."
        )
        return Outcome(home.path if home else checkpoint.path.parent, True, clock.step, clock.time)

    def _ending_at(self, checkpoint: Checkpoint, case: Case) -> Case:
        """With the case's end alone. No step is left, so another grid or precision would only spoil the last state."""
        end = {"time.end": case.time.end, "time.stop_at_max_abs": case.time.stop_at_max_abs}
        return self._changed(checkpoint, checkpoint.case, end).in_directory(case.output.directory)

    def _writer(self, case: Case, directory: RunDirectory) -> Writer:
        on_root(self.comm, directory.remove_leftovers)
        writer, notice = choose_writer(self.comm, case.output.io, directory.path, self.confirm)
        if notice:
            self.report.warn(notice)
        return writer

    def _announce(self, run: Run, set_up: SetUp, writer: Writer, start: str) -> None:
        case, evolution, folder = run.case, run.evolution, run.directory.path / "checkpoints"
        # Better now than after hours of stepping.
        on_root(self.comm, lambda: require_space(folder.parent, checkpoint_bytes(case), folder))
        rows, steps = describe(case) | set_up.notes, evolution.clock.steps_left(case.time.end)
        rows["time"] += f" (at least {steps} steps)" if case.time.adaptive else f" ({steps} steps)"
        rows["parallel"] = f"{evolution.engine.decomposition}, up to {bytes_text(evolution.bytes_a_rank)} a rank"
        rows["engine"] = str(evolution.engine)
        rows["output"] = case.output.directory + (", through MPI-IO" if writer.mpi_io else "")
        self.report.say(this_release())
        self.report.table(rows)
        for warning in set_up.warnings:
            self.report.warn(warning)
        self.report.say(start)


def _changes(before: Case, after: Case) -> str:
    old, new = before.tables(), after.tables()
    return "".join(
        f" {section}.{key} changes from {old[section].get(key)} to {new[section].get(key)}."
        for section in ("grid", "time")
        for key in old[section] | new[section]
        if new[section].get(key) != old[section].get(key)
    )
