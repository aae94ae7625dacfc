"""Warnings of rows that the CSV files of a run or an ensemble should have, and lack."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ..case import casefile
from ..case.keys import Case
from ..diagnostics.spectra import shells
from ..foundations.errors import InputError
from ..foundations.notices import Notice
from ..storage import schedule, series
from ..storage.checkpoint import Checkpoint
from ..storage.directory import RunDirectory
from .averages import averaged_steps


def gaps_in_run(path: Path, steps: np.ndarray, checkpoint: Checkpoint | None) -> Iterator[Notice]:
    """`steps` are those of its rows, which were read after the newest `checkpoint` was."""
    directory = RunDirectory(path.parent)
    if checkpoint is None and not directory.unsaved.exists() and series.is_unended(path):
        text = f"the last line of {path} has no line end, and no checkpoint shows it to be whole, so it is left out"
        yield Notice(f"last line of {path.name}", f"{text}. If it is whole, add a line end")
    if directory.case.is_file() and directory.case.stat().st_size:  # a power cut can leave it empty
        case = casefile.load(directory.case)
    elif checkpoint is not None:
        case = checkpoint.case
    else:
        return
    saved = checkpoint.clock.step if checkpoint else -1
    ends_there = checkpoint is not None and checkpoint.finishes(case)
    # The last spectrum may still be being written.
    last = max(saved, int(steps.max(initial=0)) - 1)
    if gap := schedule.missing_rows(path, steps, schedule.stretches_of(directory, case), last, ends_there):
        yield gap


def gaps_in_averages(path: Path, steps: np.ndarray, members: Sequence[int], case: Case) -> Iterator[Notice]:
    try:
        due = averaged_steps(path, members, case) if members else steps
    except InputError:  # the averages can be read without the members
        return
    if not np.isin(steps, due).all():  # they follow a member that has changed since
        return
    whole = schedule.whole_steps(steps, len(shells(case.grid)) if path == RunDirectory(path.parent).spectra else 1)
    if len(missing := np.setdiff1d(due, whole)):
        notice = schedule.gap_notice(path, len(missing), int(missing[0]))
        yield Notice(notice.kind, f"{notice.text}. A restart writes it anew")
