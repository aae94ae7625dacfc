"""The life of one run in its directory, whether it stands alone or is a member of an ensemble."""

from collections.abc import Callable
from pathlib import Path
from time import monotonic
from typing import Any

from ..case.keys import Case
from ..diagnostics.extras import Extras
from ..evolution.evolution import Evolution
from ..foundations.collective import on_root
from ..foundations.errors import InputError
from ..guards.advancing import steps
from ..guards.watch import Watch
from ..storage.background import Later
from ..storage.checkpoint import Checkpoint
from ..storage.directory import RunDirectory, step_of
from ..storage.files import remove, rename
from ..storage.writer import Writer
from .recorder import Recorder
from .report import Report
from .stopping import Stopping
from .traffic import TrafficAdvice

AfterStep = Callable[[], Any]
Announce = Callable[[], None]  # called once the directory is ready, and before any output is written


class Run:
    """Call `begin` or `carry_on`, then `take_steps`, and then `end`. Every rank makes the same calls.

    Making one measures the evolution, which is the last test of the input. No file changes before that.
    """

    def __init__(
        self, evolution: Evolution, case: Case, writer: Writer, report: Report, extras: Extras | None = None
    ) -> None:
        self.evolution, self.case, self.directory = evolution, case, RunDirectory(Path(case.output.directory))
        self._report = report
        self.watch = Watch(evolution, case.time.end, report.warn)
        self.recorder = Recorder(self.watch, case, self.directory, writer, report, extras)

    def begin(self, announce: Announce = lambda: None, keeps_search: bool = False) -> None:
        """From t = 0, in place of any results that are there."""
        on_root(self.evolution.comm, lambda: self._make_room(keeps_search))
        announce()
        self.recorder.begin()

    def _make_room(self, keeps_search: bool) -> None:
        directory = self.directory
        is_new = not directory.path.exists()
        directory.make()
        directory.mark_unsaved()
        if not is_new:
            directory.remove_leftovers()
            directory.remove_results(but_the_search=keeps_search)

    def carry_on(
        self,
        checkpoint: Checkpoint,
        previous: RunDirectory | None,
        overwrite: bool = False,
        announce: Announce = lambda: None,
    ) -> None:
        """From a checkpoint of the run in `previous`, whose outputs up to there are kept."""
        comm, directory = self.evolution.comm, self.directory
        at_home = previous is not None and previous.path == directory.path
        self.recorder.survey(previous, checkpoint.clock.step)
        on_root(comm, directory.remove_leftovers)
        on_root(comm, lambda: _clear_the_way(directory, checkpoint if at_home else None, overwrite))
        announce()
        self.recorder.carry_on(checkpoint, previous)
        if not at_home:
            self.recorder.checkpoint()  # so that the new directory can be restarted on its own

    def rehearse(self, stopping: Stopping) -> None:
        """Time a trial checkpoint, so that there will be time for the last one."""
        stopping.wrote(self.recorder.checkpoint(rehearsal=True))

    def take_steps(self, stopping: Stopping, after_step: AfterStep | None) -> str | None:
        """Step until the run is finished, or until there is a reason to stop early, which is returned."""
        evolution, watch, recorder, every = self.evolution, self.watch, self.recorder, self.case.checkpoint.every
        traffic = TrafficAdvice(evolution, monotonic()) if evolution.comm.size > 1 else None
        for _ in steps(watch, recorder.looks if after_step is None else lambda step: True):
            clock = evolution.clock
            recorder.record(last=(finished := evolution.finished(watch.end)))
            if after_step is not None:
                after_step()
                finished = evolution.finished(watch.end)  # it may have set another field
            self._report.progress(clock.step, clock.time)
            if traffic and (advice := traffic.due(monotonic())):
                self._report.say(advice)
            due, reason = stopping.decide()
            if reason or finished:
                return reason
            if due or (every and clock.step % every == 0):
                stopping.wrote(recorder.checkpoint())
        return None

    def end(self, stopping: Stopping, later: Later | None = None) -> float:
        """Write the last checkpoint, and return the time that it took. What waits for the disk may be done `later`."""
        seconds = 0.0
        if later is None:
            stopping.wrote(seconds := self.recorder.checkpoint())
        else:
            self.recorder.last_checkpoint(later)
        self.recorder.look_at_the_end()
        return seconds


def _clear_the_way(directory: RunDirectory, checkpoint: Checkpoint | None, overwrite: bool) -> None:
    """Leave no checkpoint after this one; for a run that comes from elsewhere, no results at all."""
    if checkpoint is None:
        directory.remove_results()
        return
    later = [path for path in reversed(directory.checkpoints()) if step_of(path) > checkpoint.clock.step]
    if overwrite:
        for path in later:
            remove(path)
    elif set(later) <= set(checkpoint.passed_over):
        for path in later:
            rename(path, path.with_name(f"{path.name}.damaged"))
    else:
        raise InputError(f"{directory.path} has gained a later checkpoint meanwhile; restart the directory itself")
