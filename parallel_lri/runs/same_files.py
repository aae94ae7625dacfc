"""Whether a case's data files still hold what the run that it would continue has read."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..case.keys import Case
from ..evolution.problem import Backend
from ..evolution.solution import Solution
from ..foundations.boxes import pieces, relative
from ..foundations.collective import on_root, together
from ..foundations.errors import InputError
from ..inputs.keys import DataFile
from ..inputs.lazy_fields import LazyField
from ..inputs.loading import load_real
from ..readers.datafile import file_field
from ..storage.checkpoint import Checkpoint
from ..symbolic.graph import POINTS, REAL

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def require_same_files(checkpoint: Checkpoint, case: Case, comm: Intracomm) -> None:
    """Refuse a term whose file has been rewritten since. If the file is gone, the stored values serve."""
    for name in checkpoint.term_fields:
        file = case.value_of(name)
        if not isinstance(file, DataFile) or not on_root(comm, Path(file.path).exists):
            continue
        try:
            unchanged = _is_unchanged(checkpoint, name, file, comm)
        except InputError:  # it could be read at the start
            unchanged = False
        if not unchanged:
            term, _, component = name.partition("_")
            key = f"components.{component}.{term}" if component else f"equation.{term}"
            raise InputError(
                f"the case differs from the run it would continue: {key}, {file.path}, now holds other values",
                advice=f"Use `restart` to go on with the stored {term}",
            )


def _is_unchanged(checkpoint: Checkpoint, name: str, file: DataFile, comm: Intracomm) -> bool:
    case = replace(checkpoint.case, parallel=replace(checkpoint.case.parallel, process_grid=None))
    key = name.partition("_")[0]  # without a component's name
    if (then := checkpoint.progress.fingerprints.get(name)) is None:
        # A run that began in format 1 or 2 has only the values, and may have moved to another grid since.
        lazy = file_field(key, replace(file, resample=True), case, comm)
        return _agree(lazy, checkpoint.term_fields[name], case, comm)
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
