"""One job's work on an ensemble: its groups run the members that have steps left, and then all are averaged."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

from .._version import this_release
from ..analysis.averages import Averages, averages_of
from ..case.describe import describe
from ..case.keys import Case
from ..foundations.collective import on_root
from ..foundations.communicators import attached, split
from ..foundations.errors import LriError
from ..foundations.interruptions import Stopped
from ..foundations.memory import peak_bytes
from ..foundations.notices import Notice
from ..foundations.units import bytes_text, seconds_text
from ..runs.loop import Outcome
from ..runs.session import Session
from ..runs.stopping import ask_slurm
from ..storage.checkpoint import checkpoint_bytes
from ..storage.directory import RunDirectory
from ..storage.files import remove, require_space
from ..storage.lock import witnessed
from ..storage.members import MemberStatus, Stage, counts_text, write_roster
from ..storage.writer import choose_writer
from .dealing import Dealer, RemoteLeader, Stop, wait_for_all
from .groups import Grouping, grouping_for
from .tally import Tally, listed
from .worker import Worker

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

PATIENCE = 5.0  # seconds for the other ranks of a group to have an exception as well


class EnsembleJob:
    """Every rank makes the same calls. Only rank 0 has the members' `statuses`, and only its tally means anything."""

    def __init__(self, session: Session, case: Case, statuses: list[MemberStatus]) -> None:
        self._session, self._comm, self._report, self._case = session, session.comm, session.report, case
        self._directory = RunDirectory(Path(case.output.directory))
        self.tally = Tally(statuses, case.time.end, self._report)
        self._stop_reason: str | None = None
        self._is_averaged = True

    def run(self, opening: str, afresh: bool) -> Outcome:
        """With `afresh`, earlier results are removed, once the input has proved good."""
        comm, statuses = self._comm, self.tally.statuses
        pending = [one.number for one in statuses if one.has_steps_left]
        started = monotonic()
        if comm.bcast(bool(pending)):
            with witnessed(comm, self._directory.path) as confirm:
                self._run_members(pending, opening, afresh, confirm)
        else:
            self._report.say("No member has steps left. To go further, set more ensemble.members or a later time.end.")
            on_root(comm, lambda: self._directory.write_case(self._case))
        stepped = monotonic()
        averages = self._average_in_time()
        seconds = {"set-up and members": stepped - started, "averaging": monotonic() - stepped}
        return self._conclude(averages, seconds)

    # Running the members.

    def _communicators(self, grouping: Grouping) -> tuple[Intracomm, Intracomm, Intracomm]:
        """This rank's group; the same again, for its exceptions; and all the ranks, for dealing."""
        comm = self._comm

        def make() -> list[Intracomm]:
            group = split(comm, comm.rank // grouping.size)
            return [group, group.Dup(), comm.Dup()]

        group, for_exceptions, for_dealing = attached(comm, ("groups", grouping.size), make)
        return group, for_exceptions, for_dealing

    def _run_members(self, pending: list[int], opening: str, afresh: bool, confirm: Callable[[], None]) -> None:
        session, comm, case = self._session, self._comm, self._case
        grouping = grouping_for(case, comm, session.scheme)
        group, for_exceptions, for_dealing = self._communicators(grouping)
        slurm_end = ask_slurm(comm)
        unstarted = self.tally.numbers(Stage.NOT_STARTED)
        first, begun = on_root(comm, lambda: (pending[0], len(self.tally.statuses) - len(unstarted)))
        on_root(comm, self._directory.remove_leftovers)

        worker, rows = None, describe(case)
        with self._apart(group, for_exceptions):
            if comm.rank < grouping.ranks - grouping.idle:
                writer, notice = choose_writer(group, case.output.io, self._directory.path, confirm)
                worker = Worker(session, group, case, writer, slurm_end)
                if notice:
                    self.tally.warn(notice)
            if worker and comm.rank < grouping.size:  # the first group is dealt the first member
                rows |= worker.prepare(first, afresh, others_to_start=begun != case.ensemble.members)
        session.demand.is_heeded = False
        # A search that was saved has cleared the directory already.
        on_root(comm, lambda: self._clear(not (worker and worker.searches.is_current), len(unstarted)))
        self._announce(rows, grouping, opening)

        if worker and group.rank == 0:
            worker.report.connect(
                RemoteLeader(for_dealing) if comm.rank else Dealer(for_dealing, grouping.leaders, pending, self.tally)
            )
        self._report.start_clock()
        with self._apart(group, for_exceptions, lambda failed: self._leave(worker, failed)):
            if worker:
                worker.work(begun)

    def _leave(self, worker: Worker | None, failed: bool) -> None:
        if worker and (leader := worker.report.leader):
            if failed:
                leader.tell(Stop("of an exception"))
            leader.close()
            self._stop_reason = leader.stop_reason
        self._report.close_bar()

    @contextmanager
    def _apart(
        self, group: Intracomm, for_exceptions: Intracomm, leave: Callable[[bool], None] = lambda failed: None
    ) -> Iterator[None]:
        """A block in which the groups go their own ways. If one has an exception, every rank gets one at the end."""
        failure: BaseException | None = None
        try:
            with self._session.job.among(group):
                yield
        except BaseException as error:
            if not wait_for_all(for_exceptions, PATIENCE):
                raise  # the rest of its group is waiting for this rank, so only the end of the job can free them
            failure = error
        leave(failure is not None)
        wait_for_all(self._comm)
        reported = self._comm.allgather(failure and _for_other_ranks(failure, self._comm.rank))
        if raised := failure or next(filter(None, reported), None):
            raise raised

    def _clear(self, afresh: bool, unstarted: int) -> None:
        directory = self._directory
        if afresh:
            directory.remove_results()
        # Averages that are out of date must not outlive a kill.
        for path in directory.diagnostics, directory.spectra, directory.roster:
            remove(path)
        directory.write_case(self._case)
        require_space(directory.path, unstarted * checkpoint_bytes(self._case), directory.path / "members")

    def _announce(self, rows: dict[str, str], grouping: Grouping, opening: str) -> None:
        case = self._case
        rows["ensemble"] = f"{case.ensemble.members} members, {grouping}"
        if (asked := case.ensemble.ranks) and asked > grouping.size:
            rows["ensemble"] += f", since the job has fewer than ensemble.ranks = {asked}"
        self._report.say(this_release())
        self._report.table(rows | {"output": case.output.directory})
        self._report.say(opening)

    # What comes of them.

    def _average_in_time(self) -> Averages | None:
        """The members are safe, so a job that must stop leaves long averaging to the next one."""
        self._session.demand.is_heeded = True
        try:
            return self._average()
        except Stopped as stop:
            self._stop_reason, self._is_averaged = self._stop_reason or str(stop), False
            on_root(self._comm, lambda: write_roster(self._directory, self.tally.statuses))
            return None

    def _average(self) -> Averages | None:
        """Write the averages and the roster. Rank 0 gets those of the diagnostics."""
        comm, directory, statuses = self._comm, self._directory, self.tally.statuses
        numbers = comm.bcast([one.number for one in statuses if one.stage not in (Stage.FAILED, Stage.NOT_STARTED)])
        files = {
            path: averages_of(path, numbers, self._case, comm) for path in (directory.diagnostics, directory.spectra)
        }

        def write() -> None:
            for path, averages in files.items():
                if averages is None:
                    remove(path)
                else:
                    averages.write(path)
            write_roster(directory, statuses)
            if not self.tally.numbers(Stage.NOT_STARTED):
                remove(directory.search)

        on_root(comm, write)
        for path, averages in files.items():
            if averages is not None:
                self._check_rows(path.name, averages)
        return files[directory.diagnostics]

    def _check_rows(self, name: str, averages: Averages) -> None:
        """Only adaptive steps and members that are not finished explain why members' rows should differ."""
        sound = [one for one in self.tally.statuses if one.stage is not Stage.FAILED]
        if averages.interpolated and not self._case.time.adaptive:
            self.tally.warn(
                Notice(
                    f"interpolated {name}",
                    f"{averages.interpolated} member(s) have rows at other times than the rest, as after a change of "
                    f"the step or the outputs. They are interpolated linearly in {name}, which its errors do not "
                    "include",
                )
            )
        if all(one.stage is Stage.FINISHED for one in sound) and averages.counts.min(initial=len(sound)) < len(sound):
            self.tally.warn(
                Notice(
                    f"gaps in {name}",
                    f"some members lack rows of {name}. Its column `members` says how many each mean has",
                )
            )

    def _conclude(self, averages: Averages | None, seconds: dict[str, float]) -> Outcome:
        comm, report, tally = self._comm, self._report, self.tally
        if peaked := tally.numbers(Stage.PEAKED):
            tally.warn(
                Notice(
                    "peaked",
                    f"time.stop_at_max_abs ended {len(peaked)} of {len(tally.statuses)} members early, "
                    f"so later averages are over the others alone: {listed(peaked)}",
                )
            )
        outcome, failure = comm.bcast((self._outcome(), tally.failure(str(self._directory.roster))))
        peaks = comm.allgather(peak_bytes())
        report.say("Finished." if outcome.finished else f"Stopped because {self._stop_reason}.")
        report.table(
            {
                "members": counts_text(tally.statuses),
                "averages": _averages_text(averages) if self._is_averaged else "left to the next job",
                "time": ", ".join(f"{name} {seconds_text(spent)}" for name, spent in seconds.items()),
                "peak memory": f"{bytes_text(max(peaks))} on a rank, {bytes_text(sum(peaks))} in all",
                "results": str(self._directory.path),
            }
        )
        closing = tally.closing_warnings()
        for text in closing.values():
            report.table({"warning": text})
        for text in comm.bcast(list((tally.told | closing).values())):
            report.issue_warning(text)
        if failure and outcome.finished:
            raise failure
        if failure:
            report.warn(Notice("failed members", str(failure)))
        if not outcome.finished:
            report.say("Run again with --resume, or restart that directory, to continue.")
        return outcome

    def _outcome(self) -> Outcome:
        """With the step and the time of the member that is furthest behind."""
        sound = [one for one in self.tally.statuses if one.stage is not Stage.FAILED]
        last = min(sound, key=lambda one: one.time, default=MemberStatus(0))
        finished = self._is_averaged and not any(one.has_steps_left for one in sound)
        return Outcome(self._directory.path, finished, last.step, last.time)


def _for_other_ranks(error: BaseException, rank: int) -> BaseException:
    """A user's own exception may not pickle."""
    if isinstance(error, LriError):
        return error
    if not isinstance(error, Exception):
        return KeyboardInterrupt()
    return RuntimeError(f"rank {rank} failed:\n{''.join(traceback.format_exception(error)).strip()}")


def _averages_text(averages: Averages | None) -> str:
    if averages is None or not len(counts := averages.counts):
        return "none"
    members = f"{counts.min()} to {counts.max()}" if counts.min() < counts.max() else f"{counts.max()}"
    text = f"{len(counts)} rows of diagnostics, each over {members} member(s)"
    if averages.interpolated:
        text += f"; {averages.interpolated} had rows at other times, and were interpolated linearly"
    return text
