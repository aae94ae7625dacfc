"""`run` and `restart` for an ensemble: where its members start, and what happens to the files that are there."""

from __future__ import annotations

from collections.abc import Hashable, Iterable
from dataclasses import replace
from math import prod
from pathlib import Path

from ..case import casefile
from ..case.casefile import Overrides
from ..case.compatibility import require_same_physics
from ..case.keys import Case
from ..foundations.collective import on_root, together
from ..foundations.errors import InputError
from ..foundations.interruptions import heeded
from ..foundations.notices import Notice
from ..runs.data_files import data_files
from ..runs.last_request import has_loose_ends, last_usable_case
from ..runs.loop import Outcome
from ..runs.safeguards import require_never_saved, require_replaceable
from ..runs.same_files import require_same_files
from ..runs.session import Session
from ..storage import schedule, series
from ..storage.checkpoint import Checkpoint
from ..storage.directory import RunDirectory
from ..storage.members import STEPPING, MemberStatus, Stage, counts_text, newest_readable, status_of, with_advice_for
from .job import EnsembleJob
from .reuse import KEEP_THE_FILE
from .tally import listed


def require_randomness(case: Case) -> None:
    if not case.is_random and case.ensemble.members != 1:
        raise InputError(
            "nothing in the case is random, so all its ensemble.members would be the same run",
            advice='Give it initial.kind = "random", initial.noise or equation.forcing',
        )


def run_ensemble(session: Session, case: Case, resume: bool, overwrite: bool) -> Outcome:
    comm, directory = session.comm, RunDirectory(Path(case.output.directory))
    if session.callback is None:  # which may bring randomness of its own
        require_randomness(case)
    with session.claimed(directory):
        if resume and on_root(comm, lambda: directory.is_ensemble() and bool(directory.results())):
            return _carry_on(session, on_root(comm, lambda: casefile.load(directory.case)), case, is_resumed=True)
        session.stopping_for(case)
        on_root(comm, lambda: _require_free(directory, case, resume, overwrite))
        statuses = [MemberStatus(number) for number in range(_size(case))] if comm.rank == 0 else []
        opening = "No member to resume. Starting from t = 0." if resume else "Starting from t = 0."
        return EnsembleJob(session, case, statuses).run(opening, afresh=True)


def restart_ensemble(session: Session, directory: RunDirectory, overrides: Overrides | None) -> Outcome:
    with session.claimed(directory):
        stored = on_root(session.comm, lambda: casefile.load(directory.case).in_directory(directory.path))
        case = on_root(session.comm, lambda: _changed(stored, session.with_scheme(overrides), session.comm.size))
        if session.callback is None and _size(case) > _size(stored):
            require_randomness(case)
        return _carry_on(session, stored, case)


def _size(case: Case) -> int:
    assert case.ensemble.members is not None
    return case.ensemble.members


def _require_free(directory: RunDirectory, case: Case, resume: bool, overwrite: bool) -> None:
    is_ours = directory.is_ensemble()
    for member in map(directory.member, directory.member_numbers()):
        member.refuse_foreign_files()
        if not is_ours and member.results():
            raise InputError(
                f"{member.path} holds results, but {directory.case} is not the case of an ensemble",
                advice="Put that file back, move them, or choose another output.directory",
            )
    if resume and directory.results():
        raise InputError(
            f"{directory.path} holds a single run, which cannot be resumed as an ensemble",
            advice="Choose another output.directory, or replace it with `run --overwrite`",
        )
    require_replaceable(directory, case, overwrite or resume)


def _changed(stored: Case, overrides: Overrides, ranks: int) -> Case:
    tables, home = stored.tables(as_written=True), stored.output.directory
    if prod(stored.parallel.process_grid or ()) > ranks or "ensemble.ranks" in overrides:
        tables["parallel"].pop("process_grid", None)
    tables["output"]["directory"] = home
    case = casefile.changed(tables, overrides)
    if Path(case.output.directory).resolve() != Path(home):
        raise InputError(
            "an ensemble is restarted where it is", advice=f"To keep {home} as it is, copy it and restart the copy"
        )
    if not case.ensemble.members:
        raise InputError(
            "an ensemble needs ensemble.members", advice=f"To go on with one member, restart {home}/members/NUMBER"
        )
    return case


def _require_same_ensemble(stored: Case, case: Case) -> None:
    require_same_physics(stored, case, with_grid=False, with_files=False)
    if case.grid != stored.grid:
        raise InputError(
            "the members of an ensemble must share one grid, so grid.shape and grid.dealias cannot change",
            advice="Start a new ensemble in another output.directory",
        )


def _require_none_dropped(directory: RunDirectory, case: Case) -> None:
    begun = [number for number in directory.member_numbers() if directory.member(number).results()]
    if beyond := [number for number in begun if number >= _size(case)]:
        raise InputError(
            f"ensemble.members = {_size(case)} would drop the results of {listed(beyond)} from the averages",
            advice=f"Set at least {beyond[-1] + 1}, or first move them out of {directory.path / 'members'}",
        )
    if not begun and directory.diagnostics.exists():
        raise InputError(
            f"{directory.path} holds averages, but no members to resume. They may have been purged or moved",
            advice="Put them back, choose another output.directory, or replace the results with `run --overwrite`",
        )


def _require_same_files(samples: Iterable[Checkpoint], case: Case, is_resumed: bool, to_be_read: bool) -> None:
    """A restart looks at the files that its members have named only if they are `to_be_read` by one that starts.

    It is done on one rank, since the grid may have no room for all of the job's.
    """
    from mpi4py import MPI

    for sample in samples:
        try:
            require_same_files(sample, case, MPI.COMM_SELF, None if is_resumed or to_be_read else sample.case)
        except InputError as error:
            raise error.advising(KEEP_THE_FILE) if to_be_read else error from None


def _carry_on(session: Session, stored: Case, case: Case, is_resumed: bool = False) -> Outcome:
    comm, directory = session.comm, RunDirectory(Path(case.output.directory))
    on_root(comm, lambda: _require_same_ensemble(stored, case))
    on_root(comm, lambda: _require_none_dropped(directory, case))
    on_root(comm, lambda: directory.refuse_foreign_files(as_ensemble=True))
    survey = _Survey(directory, stored, case)
    session.stopping_for(case)
    with together(comm):
        for number in heeded(range(comm.rank, _size(case), comm.size)):
            survey.visit(number)
    surveys = comm.gather(survey) or []
    statuses = sorted((one for part in surveys for one in part.statuses), key=lambda one: one.number)
    samples = {read: sample for part in surveys for read, sample in part.samples.items()}
    to_be_read = any(one.has_steps_left and not one.step for one in statuses)
    on_root(comm, lambda: _require_same_files(samples.values(), case, is_resumed, to_be_read))
    job = EnsembleJob(session, case, statuses)
    if stepped_otherwise := sorted(number for part in surveys for number in part.stepped_otherwise):
        job.tally.warn(
            Notice(
                "mixed steps",
                "the averages mix runs with different steps: time.scheme, step, adaptive, precision or stop_at_max_abs "
                f"has been different so far in {listed(stepped_otherwise)}",
            )
        )
    if (stored.output.norms, stored.output.extras) != (case.output.norms, case.output.extras):
        job.tally.warn(
            Notice(
                "changed columns",
                "output.norms or output.extras has changed, but rows that are written already keep their columns. "
                "A column is averaged only where every member has it",
            )
        )
    return job.run(f"Resuming: {counts_text(statuses)}.", afresh=False)


def _is_left_open(directory: RunDirectory, checkpoint: Checkpoint, case: Case) -> bool:
    """For a member with no steps left. Its rows come first, since reading every member's case would be slow."""
    ends = {series.last_time(directory.diagnostics), series.last_time(directory.spectra)}
    looks_closed = ends == {checkpoint.clock.time} and not (case.output.snapshot_every or case.output.snapshot_interval)
    return not looks_closed and has_loose_ends(directory, checkpoint, case)


def _require_rows(directory: RunDirectory, checkpoint: Checkpoint) -> None:
    """Otherwise the member would drop out of the averages, or be interpolated across the gap."""

    def has_ended() -> bool:
        """A job that takes it further drops the rows that were written only because it ended."""
        return checkpoint.finishes(checkpoint.case) and checkpoint.finishes(last_usable_case(directory, checkpoint))

    advice = f"Put the file back, or remove {directory.path} to run that member again"
    step, stretches = checkpoint.clock.step, schedule.stretches_of(directory, checkpoint.case)
    for path in directory.diagnostics, directory.spectra:
        steps = series.table(path, ["step"])["step"]
        if not len(steps) or (steps.max() < step and has_ended()):
            raise InputError(f"{path} lacks rows up to its checkpoint's t = {checkpoint.clock.time:g}", advice=advice)
        if schedule.is_noted(checkpoint) and (gap := schedule.missing_rows(path, steps, stretches, step)):
            raise InputError(gap.text, advice=advice)


class _Survey:
    """One rank's look at some of the members. It changes nothing, and refuses what would lose a result."""

    def __init__(self, directory: RunDirectory, stored: Case, case: Case) -> None:
        self._directory, self._case, self._end_is_new = directory, case, case.time.end != stored.time.end
        self.statuses: list[MemberStatus] = []
        self.stepped_otherwise: list[int] = []
        self.samples: dict[Hashable, Checkpoint] = {}  # one for each set of files that members have read

    def visit(self, number: int) -> None:
        directory, case = self._directory.member(number), self._case.member(number)
        directory.refuse_foreign_files()
        checkpoint = newest_readable(directory)
        status = status_of(number, directory, case, checkpoint)
        if checkpoint is not None and (status.step or not status.has_steps_left):
            self._compare(number, checkpoint, case)
            _require_rows(directory, checkpoint)
            if status.stage in (Stage.FINISHED, Stage.PEAKED) and _is_left_open(directory, checkpoint, case):
                status = replace(status, stage=Stage.UNFINISHED)
        elif not directory.checkpoints() and not directory.damaged():
            try:
                require_never_saved(directory, case)
            except InputError as error:
                raise with_advice_for(directory, error) from None
        self.statuses.append(status)

    def _compare(self, number: int, checkpoint: Checkpoint, case: Case) -> None:
        try:
            _require_same_ensemble(checkpoint.case, case)
        except InputError as error:
            raise error.prefixed(f"{checkpoint.path} is not of member {number} of this ensemble: ") from None
        if self._end_is_new and checkpoint.clock.time > case.time.end:
            raise InputError(f"time.end = {case.time.end:g} is before member {number}'s t = {checkpoint.clock.time:g}")
        if any(getattr(checkpoint.case.time, key) != getattr(case.time, key) for key in STEPPING):
            self.stepped_otherwise.append(number)
        read = *data_files(checkpoint.case).items(), *sorted(checkpoint.progress.fingerprints.items())
        self.samples.setdefault(read, checkpoint)
