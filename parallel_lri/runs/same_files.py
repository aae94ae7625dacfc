"""Whether a case's data files still hold what the run that it would continue has read."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..case.compatibility import is_same_file
from ..case.keys import Case
from ..equation.stored_fields import checkpointed_fields
from ..evolution.problem import Backend
from ..evolution.solution import Solution
from ..foundations.boxes import pieces, relative
from ..foundations.collective import on_root, together
from ..foundations.errors import InputError
from ..inputs.keys import DataFile
from ..inputs.lazy_fields import LazyField
from ..inputs.loading import load_real
from ..readers.datafile import file_field
from ..starts.recipes import path_key
from ..storage.checkpoint import Checkpoint
from ..symbolic.graph import POINTS, REAL
from .starting import initial_label

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_DIFFERS = "the case differs from the run it would continue"


@dataclass(frozen=True)
class _Source:
    """A file that a field is read from."""

    key: str  # in messages
    file: DataFile
    term: str = ""  # none for initial data


def _sources(case: Case) -> dict[str, _Source]:
    """By the names of their fingerprints."""
    found = {initial_label(name): _Source(path_key(name), one.file) for name, one in case.initials.items() if one.file}
    for label in checkpointed_fields(case.terms()):
        term, _, component = label.partition("_")
        if isinstance(file := case.value_of(label), DataFile):
            found[label] = _Source(f"components.{component}.{term}" if component else f"equation.{term}", file, term)
    return found


def require_same_files(checkpoint: Checkpoint, case: Case, comm: Intracomm, trusted: Case | None = None) -> None:
    """Refuse a file with other values than the run has read, apart from those that the `trusted` case names too.

    The cases must agree in all but their files' paths.
    """
    before, now, known = _sources(checkpoint.case), _sources(case), _sources(trusted) if trusted else {}
    if before.keys() != now.keys():
        raise InputError(f"{_DIFFERS}: its components do not share their data files as they did")
    for label, source in now.items():
        old = before[label].file.path
        if source != known.get(label) and not _is_unchanged(checkpoint, label, source, old, comm):
            raise _refusal(source, old, on_root(comm, Path(source.file.path).exists))


def _refusal(source: _Source, old: str, exists: bool) -> InputError:
    key, path = source.key, source.file.path
    if path != old:
        fault = "holds other values" if exists else "does not exist"
        return InputError(
            f"{_DIFFERS}: {key} was {old}, now {path}, which {fault}",
            advice="Name a file with the values that the run has read",
        )
    return InputError(
        f"{_DIFFERS}: {key}, {path}, now holds other values",
        advice=f"Use `restart` to go on with the stored {source.term or 'field'}",
    )


def _is_unchanged(checkpoint: Checkpoint, label: str, source: _Source, old: str, comm: Intracomm) -> bool:
    """If the file is gone, the checkpoint serves. Older checkpoints may have no record of the initial data."""
    is_recorded = bool(source.term) or label in checkpoint.progress.fingerprints
    if not is_recorded or not on_root(comm, Path(source.file.path).exists):
        return on_root(comm, lambda: is_same_file(old, source.file.path))
    try:
        return _has_recorded_values(checkpoint, label, source, comm)
    except InputError:  # it could be read at the start
        return False


def _has_recorded_values(checkpoint: Checkpoint, label: str, source: _Source, comm: Intracomm) -> bool:
    case = replace(checkpoint.case, parallel=replace(checkpoint.case.parallel, process_grid=None))
    key, file = source.term or source.key, source.file
    if (then := checkpoint.progress.fingerprints.get(label)) is None:
        # A run that began in format 1 or 2 has only the values, and may have moved to another grid since.
        lazy = file_field(key, replace(file, resample=True), case, comm)
        return _agree(lazy, checkpoint.term_fields[label], case, comm)
    lazy = file_field(key, file, replace(case, grid=replace(case.grid, shape=then.shape)), comm)
    return lazy.fingerprint is not None and lazy.fingerprint() == then.text


def _agree(new: LazyField, stored: LazyField, case: Case, comm: Intracomm) -> bool:
    """To round-off: that of single precision, if the stored values may have been through it."""
    solution = Solution.on(case.grid, comm, Backend(case.parallel.engine))
    s, engine = solution.symbolic, solution.engine
    now, before = s.field(POINTS, REAL), s.field(POINTS, REAL)
    load_real(engine, now, new)
    load_real(engine, before, stored)
    difference, size = solution.compute(results=[s.max(abs(now - before)), s.max(abs(before))])
    box, array = engine.boxes[POINTS], engine.array(before)
    with together(comm), np.errstate(all="ignore"):
        parts = (array[relative(piece, box)] for piece in pieces(box))
        rounded = all(np.array_equal(part, part.astype(np.float32)) for part in parts)
    # Resampling, which sets `real_part`, hides whether they have.
    return difference <= (1e-5 if all(comm.allgather(rounded)) or new.real_part else 1e-12) * size
