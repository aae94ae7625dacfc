"""Whether a case has the same physics as the run that it would continue."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..case.keys import Case
from ..case.sections import Initial
from ..foundations.boxes import pieces, relative
from ..foundations.collective import on_root, together
from ..foundations.errors import InputError
from ..inputs.keys import WORDS, DataFile
from ..inputs.loading import load_real
from ..inputs.sources import Source
from ..model.problem import Backend
from ..model.solution import Solution
from ..readers.datafile import file_source
from ..storage.checkpoint import Checkpoint
from ..symbolic.graph import POINTS, REAL
from ..terms import TERMS
from ..terms.mixture import JOINT

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def _of_initial(initial: Initial, ndim: int) -> dict[str, Any]:
    keys = asdict(initial)
    if initial.kind in ("rough", "random") and not initial.amplitude:  # two spellings of one exponent
        del keys["regularity"], keys["decay"]
        keys["regularity (or initial.decay)"] = initial.exponent(ndim)
    return {f"initial.{key}": value for key, value in keys.items()}


def _physics(case: Case, with_grid: bool) -> dict[str, Any]:
    grid = case.grid
    found = {
        "grid.shape": grid.shape if with_grid else f"{grid.ndim} axes",
        "grid.length": grid.length,
        "grid.origin": grid.origin,
        "grid.dealias": grid.dealias if with_grid else None,
    }
    for component, values in case.term_values.items():
        of = f"for {component}, " if component else ""
        for name, kind in TERMS.items():
            prefix = "" if name in JOINT else of
            found |= {prefix + key: value for key, value in kind.physics(values[name]).items()}
        found |= {of + key: value for key, value in _of_initial(case.initials[component], grid.ndim).items()}
    return found


def _same(key: str, old: Any, new: Any) -> bool:
    if isinstance(old, str) and isinstance(new, str):
        if key.endswith(".path"):
            # A project folder that was moved takes its data files along.
            a, b = Path(old), Path(new)
            return a.resolve() == b.resolve() or (a.name == b.name and not a.exists())
        if key.rpartition(".")[2] not in WORDS:
            return "".join(old.lower().split()) == "".join(new.lower().split())
    return bool(old == new)


def require_same_physics(stored: Case, case: Case, with_grid: bool) -> None:
    if list(stored.components) != list(case.components):
        before, now = (", ".join(one.components) or "none" for one in (stored, case))
        raise InputError(f"the case differs from the run it would continue: its components were {before}, now {now}")
    old, new = _physics(stored, with_grid), _physics(case, with_grid)
    changed = [key for key in old | new if not _same(key, old.get(key), new.get(key))]
    if changed:
        advice = 'To change the physics, start a new run from a checkpoint, with initial.kind = "file"'
        if with_grid and set(changed) <= {"grid.shape", "grid.dealias"}:
            advice = "To move the run to another grid, use `restart` with --set"
        listed = "; ".join(f"{key} was {old.get(key)}, now {new.get(key)}" for key in changed)
        raise InputError(f"the case differs from the run it would continue: {listed}. {advice}")


def require_same_files(checkpoint: Checkpoint, case: Case, comm: Intracomm) -> None:
    """Refuse a term whose file has been rewritten since. If the file is gone, the stored values serve."""
    for name in checkpoint.term_sources:
        file = case.value_of(name)
        if not isinstance(file, DataFile) or not on_root(comm, Path(file.path).exists):
            continue
        try:
            unchanged = _is_unchanged(checkpoint, name, file, comm)
        except InputError:  # it could be read at the start
            unchanged = False
        if not unchanged:
            raise InputError(
                f"the case differs from the run it would continue: equation.{name}, {file.path}, now holds "
                f"other values. Use `restart` to go on with the stored {name}"
            )


def _is_unchanged(checkpoint: Checkpoint, name: str, file: DataFile, comm: Intracomm) -> bool:
    case = replace(checkpoint.case, parallel=replace(checkpoint.case.parallel, process_grid=None))
    key = name.partition("_")[0]  # without a component's name
    if (then := checkpoint.progress.fingerprints.get(name)) is None:
        # A run that began in format 1 or 2 has only the values, and may have moved to another grid since.
        source = file_source(key, replace(file, resample=True), case, comm)
        return _agree(source, checkpoint.term_sources[name], case, comm)
    source = file_source(key, file, replace(case, grid=replace(case.grid, shape=then.shape)), comm)
    return source.fingerprint is not None and source.fingerprint() == then.text


def _agree(new: Source, stored: Source, case: Case, comm: Intracomm) -> bool:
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
