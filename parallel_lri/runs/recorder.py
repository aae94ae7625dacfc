"""The outputs of a run: diagnostics, spectra, snapshots and checkpoints."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import repeat
from math import floor
from pathlib import Path
from time import perf_counter

import numpy as np

from ..case.keys import Case, Output
from ..diagnostics.extras import Extras, spectrum_columns
from ..diagnostics.spectra import shells
from ..foundations.collective import on_root, together
from ..foundations.grid import Grid
from ..foundations.notices import Notice
from ..guards.watch import Watch
from ..storage import csv_text, schedule, series
from ..storage.background import Later
from ..storage.checkpoint import Checkpoint, write_checkpoint
from ..storage.decimals import texts_of
from ..storage.directory import RunDirectory, step_of
from ..storage.files import aside, named, publish, remove, sync, sync_folder
from ..storage.formats import Damaged
from ..storage.series_writer import Series
from ..storage.snapshot import SnapshotEntry, SnapshotWriter, read_entry
from ..storage.writer import Writer
from ..storage.xdmf import append_entry, write_series
from .report import Report


def _on(step: int, every: int) -> bool:
    return step == 0 or (every > 0 and step % every == 0)


@lru_cache(1)
def _shells_text(grid: Grid) -> list[str]:
    return list(map(repr, shells(grid).tolist()))


class Recorder:
    """Writes a run's files.

    Everything due at a step is written before that step's checkpoint, so a restart need only cut back.
    The `extras` of an earlier run on the same evolution save compiling them again.
    """

    def __init__(
        self,
        watch: Watch,
        case: Case,
        directory: RunDirectory,
        writer: Writer,
        report: Report,
        extras: Extras | None = None,
    ) -> None:
        self._watch, self._case, self._directory = watch, case, directory
        self._evolution = evolution = watch.evolution
        self._writer, self._report, self._comm = writer, report, evolution.comm
        self.seconds: dict[str, float] = defaultdict(float)
        self._extras, self._frames = extras or Extras(evolution), SnapshotWriter(writer, evolution, case)
        self._measure()
        self._previous_time = evolution.clock.time
        self._snapshots: list[SnapshotEntry] = []
        self._folder_is_synced = False
        self._surveyed: dict[Path, np.ndarray] = {}  # the step of each row of the files that it continues
        self._earlier: list[schedule.Stretch] = []  # of the rows that a continued run keeps

    @contextmanager
    def _timing(self, what: str) -> Iterator[None]:
        start, meter = perf_counter(), self._evolution.engine.meter
        exchanging = meter.seconds
        yield
        self.seconds[what] += perf_counter() - start
        self.seconds[f"{what} exchanges"] += meter.seconds - exchanging

    def _measure(self) -> None:
        e = self._evolution
        self.measures = e.measure(self._case.output.norms)
        self._watch.require_finite(self.measures)
        names = self._case.output.extras
        extras = self._extras.row(names, self.measures.row) if names else {}
        self.row = {"step": e.clock.step, "time": e.clock.time, **self.measures.row, **extras}

    def begin(self) -> None:
        """Start the outputs afresh, with those of step 0."""
        on_root(self._comm, lambda: self._open(None, -1, self._case.output, keeps_last=False))
        self.record(last=False)

    def survey(self, previous: RunDirectory | None, step: int) -> None:
        """Read all that a continued run keeps, so that a failure to read comes before any change."""

        def read() -> list[str]:
            problems = []
            for path in (previous.diagnostics, previous.spectra) if previous else ():
                self._surveyed[path] = series.table(path, ["step"])["step"]
            for path in self._directory.snapshots() if previous and previous.path == self._directory.path else ():
                try:
                    self._snapshots += [read_entry(path)] if step_of(path) <= step else []
                except Damaged as error:
                    problems.append(f"{error}. It is left out of {self._directory.xdmf.name}")
            return problems

        for problem in on_root(self._comm, read):
            self._report.warn(Notice("damaged snapshot", problem))

    def _missing_rows(self, previous: RunDirectory, checkpoint: Checkpoint) -> list[Notice]:
        stretches = schedule.stretches_of(previous, checkpoint.case)
        found = [schedule.missing_rows(*one, stretches, checkpoint.clock.step) for one in self._surveyed.items()]
        # An older release noted no change of the outputs, so what seems missing there is told only once.
        if schedule.is_noted(checkpoint) or not any(found):
            self._earlier = stretches
        self._surveyed = {}
        return list(filter(None, found))

    def _missing_columns(self, previous: RunDirectory, checkpoint: Checkpoint) -> list[Notice]:
        old, new, found = checkpoint.case.output, self._case.output, []
        if (old.norms, old.extras) != (new.norms, new.extras) or not schedule.is_noted(checkpoint):
            return []
        for path, names in (previous.diagnostics, list(self.row)), (previous.spectra, self._spectrum_names()):
            if (known := csv_text.columns(path)) and (lost := [name for name in names if name not in known]):
                text = f"{path} lacks the column(s) {', '.join(lost)}, which will be blank in the earlier rows"
                found.append(Notice(f"missing columns of {path.name}", text))
        return found

    def _spectrum_names(self) -> list[str]:
        columns, extras = spectrum_columns(self._evolution.equation.components), self._case.output.extras
        return [*series.PLACES, *(name for name, needs in columns.items() if set(needs) <= set(extras))]

    def carry_on(self, checkpoint: Checkpoint, previous: RunDirectory | None) -> None:
        """Continue the outputs that `previous` held at the checkpoint, and drop those that came after it."""
        if previous is not None:
            for find in self._missing_rows, self._missing_columns:
                for notice in on_root(self._comm, partial(find, previous, checkpoint)):
                    self._report.warn(notice)
        on_root(self._comm, lambda: self._directory.unsaved.unlink(missing_ok=True))
        step, old, ends_here = checkpoint.clock.step, checkpoint.case, self._evolution.finished(self._watch.end)
        # Rows that were written only because the run ended at that step would not be in an unbroken run.
        keeps_last = ends_here or not checkpoint.finishes(old)
        on_root(self._comm, lambda: self._open(previous, step, old.output, keeps_last))
        if previous is None or ends_here:
            kept = on_root(self._comm, lambda: (self._diagnostics.last_kept, self._spectra.last_kept))
            for last_kept, append in zip(kept, (self._append_diagnostics, self._append_spectrum), strict=True):
                if last_kept != step:
                    append()

    def _open(self, previous: RunDirectory | None, step: int, old: Output, keeps_last: bool) -> None:
        def kept(row: int, every: int) -> bool:
            return row < step or (row == step and (keeps_last or _on(row, every)))

        directory = self._directory
        self._writer.confirm()
        directory.forget_failure()
        schedule.note_stretch(directory, self._earlier, max(step, 0), self._case)
        # In a new directory nothing relies on it before the first checkpoint, which syncs it.
        directory.write_case(self._case, synced=previous is not None or directory.case.exists())
        self._diagnostics = Series(
            directory.diagnostics,
            list(self.row),
            previous.diagnostics if previous else None,
            lambda row: kept(row, old.diagnostics_every),
        )
        self._spectra = Series(
            directory.spectra,
            self._spectrum_names(),
            previous.spectra if previous else None,
            lambda row: kept(row, old.spectrum_every),
        )
        # The index first, so that it never names a file that is gone.
        if self._snapshots:
            write_series(directory.xdmf, self._snapshots)
        else:
            remove(directory.xdmf)
        for path in directory.snapshots():
            if step_of(path) > step:
                remove(path)

    def _append_diagnostics(self) -> None:
        with self._timing("io"), together(self._comm):
            if self._comm.rank == 0:
                self._writer.confirm()
                self._diagnostics.append(self.row)

    def _append_spectrum(self) -> None:
        e = self._evolution
        with self._timing("diagnostics"):
            columns = self._extras.spectra(self._case.output.extras)
        with self._timing("io"), together(self._comm):
            if self._comm.rank == 0:
                self._writer.confirm()
                where = {
                    "step": repeat(str(e.clock.step)),
                    "time": repeat(str(e.clock.time)),
                    "k": _shells_text(e.grid),
                }
                values = {name: texts_of(column) for name, column in columns.items()}
                self._spectra.append_columns({**where, **values})

    def _snapshot_due(self) -> bool:
        output, clock = self._case.output, self._evolution.clock
        before, self._previous_time = self._previous_time, clock.time
        if output.snapshot_every and _on(clock.step, output.snapshot_every):
            return True
        if not (interval := output.snapshot_interval):
            return False
        # The first step at or past each multiple of the interval.
        interval = max(interval, 1e-15 * clock.time)
        return clock.step == 0 or floor(clock.time / interval * (1 + 1e-13)) > floor(before / interval * (1 + 1e-13))

    def update(self) -> None:
        """Bring `measures` and `row` up to date."""
        with self._timing("diagnostics"):
            if self._evolution.measure(self._case.output.norms) is not self.measures:
                self._measure()

    def look_at_the_end(self) -> None:
        """After the last checkpoint, which must not hold a look that an unbroken run would not take."""
        self.update()
        self._watch.look_closely(self.measures)
        for path in on_root(self._comm, lambda: [one.path for one in self._both_series() if one.was_changed]):
            text = f"{path} was moved or changed during the run, so it may lack earlier rows. Later ones were added"
            self._report.warn(Notice(f"changed {path.name}", text))

    def _both_series(self) -> tuple[Series, Series]:
        return self._diagnostics, self._spectra

    def looks(self, step: int) -> bool:
        output = self._case.output
        return _on(step, output.diagnostics_every) or _on(step, output.snapshot_every)

    def record(self, last: bool) -> None:
        e, output = self._evolution, self._case.output
        step = e.clock.step
        if (regular := _on(step, output.diagnostics_every)) or last:
            self.update()
            if regular:  # a look that an unbroken run would not take must not reach the checkpoint
                self._watch.look(self.measures)
            self._append_diagnostics()
        if last or _on(step, output.spectrum_every):
            self._append_spectrum()
        if self._snapshot_due():
            with self._timing("io"):
                entry = self._frames.write(self._directory.snapshot(step))
                on_root(self._comm, lambda: self._index(entry))

    def _index(self, entry: SnapshotEntry) -> None:
        if self._snapshots and self._directory.xdmf.exists():
            append_entry(self._directory.xdmf, entry)
        else:
            write_series(self._directory.xdmf, [*self._snapshots, entry])
        self._snapshots.append(entry)

    def _sync(self) -> None:
        for one in self._both_series():
            if not one.path.exists():
                self._writer.confirm()
                one.begin_again()
            self._folder_is_synced &= not one.was_changed
        # A snapshot may have been moved away by its user.
        frames, directory = filter(Path.exists, self._frames.unsynced), self._directory
        for path in directory.diagnostics, directory.spectra, *frames:
            with named(path):
                sync(path)
        if self._frames.unsynced:
            sync_folder(directory.xdmf.parent)
        if not self._folder_is_synced:
            with named(directory.case), suppress(FileNotFoundError):
                sync(directory.case)
            sync_folder(directory.path)
        self._frames.unsynced, self._folder_is_synced = [], True

    def checkpoint(self, rehearsal: bool = False) -> float:
        """Write a checkpoint and return the time it took. A rehearsal is only timed, not kept."""
        before, directory = self.seconds["io"], self._directory
        path = directory.checkpoint(self._evolution.clock.step)
        with self._timing("io"):
            if rehearsal:
                path = on_root(self._comm, lambda: aside(path))
            on_root(self._comm, self._sync)
            write_checkpoint(self._writer, path, self._evolution, self._case)
            on_root(self._comm, path.unlink if rehearsal else self._tidy)
        return self.seconds["io"] - before

    def last_checkpoint(self, later: Later) -> None:
        """Write and verify it now. All that waits for the disk is done `later`, in the same order as ever."""

        def commit(written: Path, path: Path) -> None:
            with named(path):
                try:
                    self._sync()
                    self._writer.confirm()
                    publish(written, path)
                finally:
                    written.unlink(missing_ok=True)
                self._tidy()

        writer = replace(self._writer, publish=lambda written, path: later(lambda: commit(written, path)))
        write_checkpoint(writer, self._directory.checkpoint(self._evolution.clock.step), self._evolution, self._case)

    def _tidy(self) -> None:
        self._directory.unsaved.unlink(missing_ok=True)
        remove(self._directory.search)
        self._directory.prune(self._case.checkpoint.keep)
