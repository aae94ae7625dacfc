"""What rank 0 knows of the members, and says of them: once for the whole ensemble."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from ..foundations.errors import LriError, NumericalError
from ..foundations.notices import Notice
from ..runs.report import Report
from ..storage.members import MemberStatus, Stage

MOST_LISTED = 8


def listed(numbers: Sequence[int]) -> str:
    """Some members, in words."""
    more = f" and {len(numbers) - MOST_LISTED} more" if len(numbers) > MOST_LISTED else ""
    return f"member{'' if len(numbers) == 1 else 's'} {', '.join(map(str, numbers[:MOST_LISTED]))}{more}"


class Tally:
    """Each member's status, the warnings of each kind, and how much of this job's work is done."""

    def __init__(self, statuses: Iterable[MemberStatus], end: float, report: Report) -> None:
        self._end, self._report = end, report
        self.statuses: list[MemberStatus] = []
        self._alarmed: Counter[str] = Counter()  # by kind, the members that have no steps left
        # By kind, the worst alarm: minus its size, its member and its text.
        self._examples: dict[str, tuple[float, int, str]] = {}
        self.told: dict[str, str] = {}  # the warnings of this job, by kind
        for status in statuses:
            self.statuses.append(self._counted(status))
        self._work = sum(self._left(one) for one in self.statuses)
        self._done = 0.0  # in members, with the parts of those that are running
        self._running: dict[int, float] = {}  # those parts, by the number of each
        self._has_shown = False
        self._ended = sum(not one.has_steps_left for one in self.statuses)

    def _left(self, status: MemberStatus) -> float:
        return 1 - status.time / (self._end or 1) if status.has_steps_left else 0.0

    def _counted(self, status: MemberStatus) -> MemberStatus:
        """Without the texts of its alarms, which need not be kept for every member."""
        if status.has_steps_left:
            return status
        self._count_alarms(status)
        return replace(status, alarms={})

    def _count_alarms(self, status: MemberStatus) -> None:
        for kind, alarm in status.alarms.items():
            self._alarmed[kind] += 1
            example = -alarm.size, status.number, alarm.text
            self._examples[kind] = min(self._examples.get(kind, example), example)

    def warn(self, notice: Notice, member: int | None = None) -> None:
        if notice.kind not in self.told:
            self.told[notice.kind] = notice.text if member is None else f"member {member}: {notice.text}"
            self._report.print_warning(self.told[notice.kind])

    def reached(self, number: int, time: float) -> None:
        part = (time - self.statuses[number].time) / (self._end or 1)
        self._done += part - self._running.get(number, 0.0)
        self._running[number] = part
        self._show_progress()

    def returned(self, status: MemberStatus) -> None:
        """This job has done what it can for that member."""
        self._done -= self._running.pop(status.number, 0.0)
        self._done += self._left(self.statuses[status.number]) - self._left(status)
        self._ended += not status.has_steps_left
        self.statuses[status.number] = self._counted(status)
        if status.error is not None:
            self._warn_of_failure(status.number, status.error)
        self._show_progress()

    def unsaved(self, number: int, error: LriError) -> None:
        """A member that was returned has failed since. If it had failed before, it keeps that cause."""
        if self.statuses[number].stage is not Stage.FAILED:
            self.statuses[number] = self.statuses[number].failed(error)
            self._warn_of_failure(number, error)

    def _warn_of_failure(self, number: int, error: LriError) -> None:
        self.warn(Notice(type(error).__name__, f"failed, and is left out of the averages: {error}"), number)

    def _show_progress(self) -> None:
        members = len(self.statuses)
        share = 1.0 if self._ended == members else self._done / (self._work or 1)
        if share > 0 and (self._report.is_due(share) or self._ended == members or not self._has_shown):
            self._has_shown = True
            self._report.show(min(share, 1.0), f"{self._ended}/{members} members")

    def numbers(self, stage: Stage) -> list[int]:
        return [one.number for one in self.statuses if one.stage is stage]

    def closing_warnings(self) -> dict[str, str]:
        """A line for each kind of alarm, those of earlier jobs included. Call it once, when the work is over."""
        for status in self.statuses:
            self._count_alarms(status)
        members = len(self.statuses)
        return {
            kind: f"in {self._alarmed[kind]} of {members} members, at worst in member {number}: {text}"
            for kind, (_, number, text) in sorted(self._examples.items())
        }

    def failure(self, roster: str) -> LriError | None:
        """One error for all the members that failed. A fault that another try might get past comes first."""
        if not (numbers := self.numbers(Stage.FAILED)):
            return None
        number = min(numbers, key=lambda n: isinstance(self.statuses[n].error, NumericalError))
        error = self.statuses[number].error
        assert error is not None
        return error.prefixed(
            f"{len(numbers)} of {len(self.statuses)} members failed, and the averages leave out {listed(numbers)}. "
            f"{roster} has each cause. In member {number}, "
        )
