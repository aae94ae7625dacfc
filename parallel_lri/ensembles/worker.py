"""A group of ranks, running one member after another as an ordinary run in its own directory."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial
from math import inf
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

from ..analysis.averages import BATCH
from ..case.keys import Case
from ..evolution.evolution import Evolution
from ..evolution.guard_memory import Alarm
from ..foundations.collective import on_root
from ..foundations.errors import LriError, NumericalError
from ..foundations.interruptions import Stopped
from ..foundations.notices import Notice
from ..library.solver import Solver, solver_in_run
from ..runs.data_files import equation_of, recipes_of
from ..runs.life_cycle import AfterStep, Run
from ..runs.report import Report
from ..runs.restoring import newest_sound
from ..runs.search_store import SearchStore
from ..runs.session import Session
from ..runs.starting import SetUp
from ..runs.stopping import Stopping
from ..storage.background import Background
from ..storage.checkpoint import Checkpoint
from ..storage.directory import RunDirectory
from ..storage.formats import Damaged
from ..storage.members import STEPPING, MemberStatus, Stage, note_failure, with_advice_for
from ..storage.pinning import pinning_within
from ..storage.snapshot import MOST_QUICK_POINTS
from ..storage.writer import Writer
from .dealing import GroupLeader, News, Reached, Stop, Unsaved, Warned
from .reuse import SharedEvolution

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

LISTEN_EVERY, TELL_EVERY = 2e-3, 1.0  # seconds
AVERAGED_BYTES_A_SECOND = 2e7  # by a rank, on the safe side


class MemberSolver(Solver):
    """What the callback of an ensemble gets: the solver of the member with the number `member`."""

    member: int


class MemberReport(Report):
    """Prints nothing. It passes a member's warnings and progress to rank 0, and listens for the word to stop."""

    def __init__(self, group: Intracomm, stopping: Stopping) -> None:
        super().__init__(group, verbose=False)
        self._stopping, self._leads = stopping, group.rank == 0
        self.leader: GroupLeader | None = None  # only a group's leader has one
        self.member = 0
        self._early: list[News] = []  # from before the dealing began
        self._listened_at = self._told_at = monotonic()

    def connect(self, leader: GroupLeader) -> None:
        self.leader = leader
        for news in self._early:
            leader.tell(news)

    def tell(self, news: News) -> None:
        if self.leader is not None:
            self.leader.tell(news)
        elif self._leads:
            self._early.append(news)

    def say(self, text: str) -> None:
        """A search for a ground state says much, and may take long. It must not keep the other groups waiting."""
        self._listen()

    def warn(self, notice: Notice) -> None:
        self.tell(Warned(notice, self.member))

    def progress(self, step: int, time: float) -> None:
        if (now := monotonic()) - self._listened_at < LISTEN_EVERY:
            return
        self._listened_at = now
        self._listen()
        if now - self._told_at > TELL_EVERY:
            self._told_at = now
            self.tell(Reached(self.member, time))

    def _listen(self) -> None:
        if self.leader is not None:
            self.leader.listen()
            self._stopping.asked = self.leader.stop_reason is not None


class Worker:
    """One group's share of an ensemble. Every rank of the group makes the same calls."""

    def __init__(self, session: Session, group: Intracomm, case: Case, writer: Writer, slurm_end: float) -> None:
        self._session, self._group, self._case, self._writer = session, group, case, writer
        self._directory = RunDirectory(Path(case.output.directory))
        self._stopping = Stopping(group, case.checkpoint, session.job, slurm_end)
        self.report = MemberReport(group, self._stopping)
        self.searches = SearchStore(
            case, writer, self._stopping, session.demand, self.report.warn, True, may_save=False
        )
        self._shared = SharedEvolution(group, session.scheme, self.report.warn, self.searches)
        self._prepared: dict[int, tuple[SetUp, Checkpoint | None]] = {}
        self._background = Background()
        self._must_rehearse = self._stopping.deadline < inf
        self._evolution: Evolution | None = None  # of the member at hand, once it has a state

    def _case_of(self, number: int) -> Case:
        return self._case.member(number).in_directory(self._directory.member(number).path)

    def _say(self, text: str) -> None:
        self._session.job.take_interrupts()
        self.report.say(text)

    def prepare(self, number: int, afresh: bool, others_to_start: bool) -> dict[str, str]:
        """Set up the first member that it will run, which tries the input before any file changes. Returns its notes.

        With `afresh`, the files that are there are about to be removed.
        """

        def say(text: str) -> None:
            self._session.job.take_interrupts()
            self._session.report.say(text)

        # Only this search is saved, since no other group is reading the file yet.
        self.searches.is_current, self.searches.may_save = not afresh, True
        try:
            return self._prepare(number, afresh, others_to_start, say)
        finally:
            self.searches.may_save = False

    def _prepare(self, number: int, afresh: bool, others_to_start: bool, say: Callable[[str], None]) -> dict[str, str]:
        case, self.report.member = self._case_of(number), number
        if afresh:
            self._prepared[number] = self._shared.start(case, say), None
            return self._prepared[number][0].notes
        if others_to_start:
            recipes_of(case, self._group)
            equation_of(case, self._group)
        with suppress(Damaged):  # which is that member's failure alone, when its turn comes
            self._prepared[number] = self._set_up(case, self._directory.member(number), say)
        return {}

    def _set_up(
        self, case: Case, directory: RunDirectory, say: Callable[[str], None]
    ) -> tuple[SetUp, Checkpoint | None]:
        has_failed = on_root(self._group, directory.failure.exists)
        if (checkpoint := None if has_failed else newest_sound(directory, self._group, self.report)) is None:
            return self._shared.start(case, say), None
        set_up = self._shared.restore(checkpoint, case)
        if changed := [key for key in STEPPING if getattr(checkpoint.case.time, key) != getattr(case.time, key)]:
            text = f"time.{changed[0]} was changed at t = {checkpoint.clock.time:g}, so the averages mix both values"
            set_up.evolution.progress.guards.alarms["changed steps"] = Alarm(text, 1.0)
        return set_up, checkpoint

    def work(self, members_begun: int) -> None:
        """Until no member is left, or the job must stop. Earlier jobs have begun so many members."""
        with closing(self._background):
            self._run_members(members_begun)
            self._wait_for_the_disk()

    def _wait_for_the_disk(self, but_for: int = 0) -> None:
        """A member was reported before its last checkpoint was synced, so a failure of that must be sent after it."""
        for number, error in on_root(self._group, lambda: self._background.wait(but_for)):
            self.report.tell(Unsaved(number, error))

    def _run_members(self, members_begun: int) -> None:
        leader = self.report.leader
        while (number := self._group.bcast(leader.next_member() if leader else None)) is not None:
            self.report.member, self._evolution = number, None
            try:
                status, reason = self._run(number)
                self._reserve_for_averaging(number, max(members_begun, number + 1))
            except Stopped as stop:  # in a search, so the member has not begun
                status, reason = MemberStatus(number), str(stop)
                self._shared.drop()
            except LriError as error:
                status, reason = self._failed(number, error), None
            if reason := reason or self._stopping.decide()[1]:
                self.report.tell(Stop(reason))
            self.report.tell(status)
            self._wait_for_the_disk(but_for=1)

    def _run(self, number: int) -> tuple[MemberStatus, str | None]:
        case, directory, stopping = self._case_of(number), self._directory.member(number), self._stopping
        stopping.restart_timing()
        prepared = self._prepared.pop(number, None)
        set_up, checkpoint = prepared or self._set_up(case, directory, self._say)
        for notice in set_up.warnings:
            self.report.tell(Warned(notice, None))
        self._evolution = evolution = set_up.evolution
        run = Run(evolution, case, self._writer, self.report, self._shared.extras)
        if checkpoint is None:
            run.begin()
        else:
            run.carry_on(checkpoint, directory)
        with pinning_within(self._group, directory.path):
            if self._must_rehearse:
                run.rehearse(stopping)
                self._must_rehearse = False
            reason = run.take_steps(stopping, self._after_step(run))
            # Syncing a small member's checkpoint would take as long as hundreds of its steps.
            is_quick = reason is None and case.grid.size <= MOST_QUICK_POINTS
            run.end(stopping, partial(self._background.add, number) if is_quick else None)
        stage = Stage.FINISHED
        if evolution.clock.steps_left(case.time.end) > 0:
            stage = Stage.PEAKED if evolution.peaked else Stage.UNFINISHED
        return MemberStatus.of(number, stage, evolution.progress), reason

    def _after_step(self, run: Run) -> AfterStep | None:
        if self._session.callback is None:
            return None
        solver = solver_in_run(MemberSolver, run.evolution, run.case, self.report.warn)
        solver.member = self.report.member
        return partial(self._session.callback, solver)

    def _reserve_for_averaging(self, number: int, members: int) -> None:
        if self._stopping.deadline < inf:
            directory = self._directory.member(number)
            size = on_root(self._group, lambda: directory.diagnostics.stat().st_size + directory.spectra.stat().st_size)
            self._stopping.reserve = size * (BATCH + members / self._session.comm.size) / AVERAGED_BYTES_A_SECOND

    def _failed(self, number: int, error: LriError) -> MemberStatus:
        """A solution that failed would do so again, so that is noted. After other faults, the next job tries again."""
        on_root(self._group, self._writer.confirm)  # a lost directory ends the job, and not just this member
        evolution, self._evolution = self._evolution, None
        self._shared.drop()
        status = MemberStatus.of(number, Stage.FAILED, evolution.progress) if evolution else MemberStatus(number)
        if isinstance(error, NumericalError):
            on_root(self._group, lambda: note_failure(self._directory.member(number), self._case_of(number), error))
        return status.failed(with_advice_for(self._directory.member(number), error))
