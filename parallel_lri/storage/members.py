"""How far each member of an ensemble has come. Its own directory tells, so a kill can leave no list out of date."""

import csv
import re
from collections import Counter
from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, field, replace
from enum import StrEnum
from pathlib import Path

from ..case import casefile
from ..case.keys import Case
from ..evolution.guard_memory import Alarm
from ..evolution.state import Progress
from ..foundations.errors import LriError, NumericalError
from ..foundations.notices import Notice, Warn
from ..inputs.formula import shown
from .checkpoint import Checkpoint, read_checkpoint
from .csv_text import ROSTER_COLUMNS, cells_by_column, lines, refusal
from .directory import RunDirectory
from .files import replacing, unreadable
from .formats import CheckpointsLost, Damaged

# The keys of [time] that change what a member adds to the averages.
STEPPING = "scheme", "step", "adaptive", "precision", "stop_at_max_abs"


class Stage(StrEnum):
    """Where a member is, in the words of members.csv."""

    FINISHED = "finished"
    PEAKED = "ended by stop_at_max_abs"
    UNFINISHED = "unfinished"
    NOT_STARTED = "not started"
    FAILED = "failed"


@dataclass(frozen=True, slots=True)
class MemberStatus:
    """A member's stage, the step and the time that it has reached, and what went wrong."""

    number: int
    stage: Stage = Stage.NOT_STARTED
    step: int = 0
    time: float = 0.0
    error: LriError | None = None
    alarms: dict[str, Alarm] = field(default_factory=dict)  # the guards' warnings, by kind

    @classmethod
    def of(cls, number: int, stage: Stage, progress: Progress) -> "MemberStatus":
        return cls(number, stage, progress.clock.step, progress.clock.time, alarms=dict(progress.guards.alarms))

    def failed(self, error: LriError) -> "MemberStatus":
        # A copy, since the error's traceback holds the member's fields.
        return replace(self, stage=Stage.FAILED, error=copy(error))

    @property
    def has_steps_left(self) -> bool:
        return self.stage in (Stage.UNFINISHED, Stage.NOT_STARTED)


def newest_readable(directory: RunDirectory) -> Checkpoint | None:
    """Its metadata are sound. Its fields have not been verified."""
    for path in reversed(directory.checkpoints()):
        try:
            return read_checkpoint(path)
        except Damaged:
            continue
    return None


def status_of(number: int, directory: RunDirectory, case: Case, checkpoint: Checkpoint | None) -> MemberStatus:
    """Against the end that `case` sets. `checkpoint` is the member's `newest_readable`."""
    if checkpoint is None:
        found = MemberStatus(number, Stage.UNFINISHED if directory.results() else Stage.NOT_STARTED)
    else:
        found = MemberStatus.of(number, _stage_at(checkpoint, case), checkpoint.progress)
    if (cause := failure_of(directory)) is not None and _would_fail_again(casefile.load(directory.case), case):
        return found.failed(NumericalError(cause))
    # The checkpoints on the way to a blow-up may be far off already, so another try starts from t = 0.
    return found if cause is None else MemberStatus(number, Stage.UNFINISHED)


def _stage_at(checkpoint: Checkpoint, case: Case) -> Stage:
    if not checkpoint.finishes(case):
        return Stage.UNFINISHED
    return Stage.PEAKED if checkpoint.clock.time < case.time.end and checkpoint.final_peak else Stage.FINISHED


def _would_fail_again(then: Case, now: Case) -> bool:
    same_steps = replace(then.time, end=now.time.end) == now.time
    return same_steps and then.guards == now.guards and now.time.end >= then.time.end


def failure_of(directory: RunDirectory) -> str | None:
    with unreadable(directory.failure):
        return directory.failure.read_text(errors="replace").strip() if directory.failure.exists() else None


def note_failure(directory: RunDirectory, case: Case, error: NumericalError) -> None:
    """With the case under which it failed, which tells whether another try could go better."""
    directory.make()
    directory.write_case(case)
    with replacing(directory.failure) as file:
        file.write(f"{error}\n")


def with_advice_for(member: RunDirectory, error: LriError) -> LriError:
    """A single run is told to overwrite its directory, which here would erase every member."""
    if not isinstance(error, CheckpointsLost):
        return error
    return error.advising(f"Put a checkpoint back, or remove {member.path} to run that member again")


def counts_text(statuses: Iterable[MemberStatus]) -> str:
    counts = Counter(status.stage for status in statuses)
    return ", ".join(f"{counts[stage]} {stage}" for stage in Stage if counts[stage])


def write_roster(directory: RunDirectory, statuses: Iterable[MemberStatus]) -> None:
    with replacing(directory.roster) as file:
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow(ROSTER_COLUMNS)
        rows.writerows((one.number, one.stage, one.step, one.time, one.error or "") for one in statuses)


def _roster_of(path: Path) -> dict[int, str | None]:
    """For each member that it lists, the cause if that member failed."""
    causes: dict[int, str | None] = {}
    for line in lines(path):
        row = cells_by_column(path, line)
        if not (digits := re.fullmatch(r"([0-9]{1,15})([.,]0{1,2})?", row["member"])):
            raise refusal(path, line.number, f"has {shown(row['member'])} for a member's number")
        if (state := row["state"].lower()) not in list(Stage):
            raise refusal(path, line.number, f"has the state {shown(row['state'])}, and not one of: {', '.join(Stage)}")
        if (number := int(digits[1])) in causes:
            raise refusal(path, line.number, f"lists member {number} again")
        causes[number] = row["cause"] if state == Stage.FAILED else None
    return causes


def failures_in(directory: RunDirectory, warn: Warn) -> dict[int, str]:
    """The cause for each member that failed. Only the roster knows of a fault that was not the solution's."""
    causes = _roster_of(directory.roster)
    unlisted = [number for number in directory.member_numbers() if number not in causes]
    if directory.roster.exists() and (begun := [n for n in unlisted if directory.member(n).case.exists()]):
        text = f"{directory.roster} lacks the rows of {len(begun)} member(s), from member {begun[0]}"
        warn(Notice("missing members", f"{text}. A restart writes it anew"))
    causes |= {number: failure_of(directory.member(number)) for number in unlisted}
    return {number: cause for number, cause in sorted(causes.items()) if cause is not None}
