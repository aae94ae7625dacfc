"""From checkpoints back to a state: which one to trust, what may change, and changing the grid."""

from __future__ import annotations

from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..case.keys import Case, DataFile
from ..case.sections import WORDS, Sampled
from ..engines.base import PRECISIONS, local_boxes
from ..engines.decomposition import decompose
from ..foundations.collective import on_root, together, total
from ..foundations.errors import InputError
from ..inputs.sources import Source, assembled, load
from ..model.evolution import Evolution
from ..model.resampling import resampled
from ..readers.datafile import file_source
from ..schemes import Scheme
from ..storage.checkpoint import Checkpoint, read_checkpoint, stored
from ..storage.checksum import verify
from ..storage.directory import RunDirectory
from ..storage.formats import Damaged
from ..symbolic.graph import POINTS
from .report import Report
from .starting import blank, potential_source

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def verified(path: Path, comm: Intracomm) -> Checkpoint:
    checkpoint = on_root(comm, lambda: read_checkpoint(path))
    verify(path, comm)
    return checkpoint


def newest_sound(directory: RunDirectory, comm: Intracomm, report: Report) -> Checkpoint | None:
    """None only if the directory never had a checkpoint."""
    problems: list[str] = []
    passed_over: list[Path] = []
    for path in reversed(on_root(comm, directory.checkpoints)):
        try:
            checkpoint = verified(path, comm)
        except Damaged as error:
            problems.append(str(error))
            passed_over.append(path)
            continue
        for problem in problems:
            report.warn(f"{problem}. Falling back to {path.name}")
        return replace(checkpoint, passed_over=tuple(passed_over))
    if problems := problems or [f"{path} was found damaged earlier" for path in on_root(comm, directory.damaged)]:
        raise Damaged(
            f"every checkpoint in {directory.path} is damaged: {'; '.join(problems)}. "
            "Restore one from a copy, or start from t = 0 with `run --overwrite`"
        )
    return None


def _physics(case: Case, with_grid: bool) -> dict[str, Any]:
    grid, initial = case.grid, asdict(case.initial)
    if case.initial.kind in ("rough", "random") and not case.initial.amplitude:  # two spellings of one exponent
        del initial["regularity"], initial["decay"]
        initial["regularity (or initial.decay)"] = case.initial.exponent(grid.ndim)
    potential = case.equation.potential
    return {
        "grid.shape": grid.shape if with_grid else f"{grid.ndim} axes",
        "grid.length": grid.length,
        **{f"equation.{key}": getattr(case.equation, key) for key in ("absorption", "dissipation", "forcing")},
        "grid.origin": grid.origin,
        "equation.dispersion": case.equation.alpha,
        "grid.dealias": grid.dealias if with_grid else None,
        "equation.nonlinearity": case.equation.nonlinearity,
        **(
            {f"equation.potential.{key}": value for key, value in asdict(potential).items()}
            if isinstance(potential, DataFile | Sampled)
            else {"equation.potential": potential}
        ),
        **{f"initial.{key}": value for key, value in initial.items()},
    }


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
    old, new = _physics(stored, with_grid), _physics(case, with_grid)
    changed = [key for key in old | new if not _same(key, old.get(key), new.get(key))]
    if changed:
        advice = 'To change the physics, start a new run from a checkpoint, with initial.kind = "file"'
        if with_grid and set(changed) <= {"grid.shape", "grid.dealias"}:
            advice = "To move the run to another grid, use `restart` with --set"
        listed = "; ".join(f"{key} was {old.get(key)}, now {new.get(key)}" for key in changed)
        raise InputError(f"the case differs from the run it would continue: {listed}. {advice}")


def require_same_potential_file(checkpoint: Checkpoint, case: Case, comm: Intracomm) -> None:
    """Refuse a potential whose file has been rewritten since. If the file is gone, the stored values serve."""
    potential = case.equation.potential
    if not isinstance(potential, DataFile):
        return
    box = local_boxes(decompose(case.grid.shape, comm.size), case.grid.ndim, comm.rank)[POINTS]
    try:
        source = file_source("equation.potential", potential, case, comm)
        if source.fourier:
            return
        with together(comm):
            now = assembled(source.pieces(box), box).real
    except InputError:
        return
    with together(comm):
        before = assembled(stored(checkpoint.path, "potential").pieces(box), box).real
    rounded = f"f{PRECISIONS[checkpoint.case.time.precision]}"
    if total(comm, not np.array_equal(now.astype(rounded), before.astype(rounded))):
        raise InputError(
            f"the case differs from the run it would continue: equation.potential, {potential.path}, now holds "
            "other values. Use `restart` to go on with the stored potential"
        )


def restore(checkpoint: Checkpoint, case: Case, comm: Intracomm, own: Scheme | None) -> Evolution:
    def carried(name: str) -> Source:
        source, old = stored(checkpoint.path, name), checkpoint.case.grid.shape
        return source if old == case.grid.shape else resampled(source, old, case.grid, comm, case.backend)

    # A formula is evaluated anew only where the stored values would not do.
    exact = case.grid.shape == checkpoint.case.grid.shape and case.time.precision == checkpoint.case.time.precision
    from_file = isinstance(case.equation.potential, DataFile)
    formula = None if from_file else potential_source(case, comm)
    keeps = from_file or (formula is not None and exact and not formula.moving)
    evolution = blank(case, comm, carried("potential") if keeps else formula, own)
    evolution.clock = checkpoint.clock.with_step_size(case.time.step)
    evolution.set(carried("u_hat"))
    same = exact and case.grid == checkpoint.case.grid
    evolution.budget = replace(checkpoint.budget, size=checkpoint.budget.size * same)
    if same and checkpoint.last_step and (inner := evolution.stepper.inner) is not None:
        load(evolution.engine, inner, carried("y_hat"))
        evolution.stepper.before = checkpoint.last_step
    return evolution
