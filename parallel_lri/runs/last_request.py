"""What the last job in a run directory was asked to do. It may have been killed before any checkpoint said so."""

from ..case import casefile
from ..case.casefile import CASE_MARK
from ..case.compatibility import require_same_physics
from ..case.keys import Case
from ..foundations.errors import InputError
from ..storage import series
from ..storage.checkpoint import Checkpoint
from ..storage.directory import RunDirectory, step_of
from ..storage.files import unreadable
from ..storage.xdmf import is_cut_short


def last_case(directory: RunDirectory, checkpoint: Checkpoint) -> Case:
    """That of case.toml, which every job syncs before its first step; or the checkpoint's, if that file is gone.

    Raises an InputError if the file is no longer a case of this run.
    """
    with unreadable(directory.case):
        text = directory.case.read_text("utf-8-sig", errors="replace") if directory.case.exists() else ""
    if not text.startswith(CASE_MARK):
        return checkpoint.case
    case = casefile.load(directory.case)
    require_same_physics(checkpoint.case, case, with_grid=False, with_files=False)
    return case


def last_usable_case(directory: RunDirectory, checkpoint: Checkpoint) -> Case:
    try:
        return last_case(directory, checkpoint)
    except InputError:
        return checkpoint.case


def has_loose_ends(directory: RunDirectory, checkpoint: Checkpoint, case: Case) -> bool:
    """Whether the case ends at this checkpoint, while the other files are those of a job that was to go further."""
    clock = checkpoint.clock
    if clock.with_step_size(case.time.step).steps_left(case.time.end) < 0:
        return False
    last_row = max(map(series.last_time, (directory.diagnostics, directory.spectra)))
    return (
        last_row > clock.time * (1 + 1e-9)
        or any(step_of(path) > clock.step for path in directory.snapshots())
        or is_cut_short(directory.xdmf)
        or not checkpoint.finishes(last_usable_case(directory, checkpoint))
    )
