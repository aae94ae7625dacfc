"""From checkpoints back to a state: which one to trust, and taking it to another grid, scheme or step."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..case.keys import Case
from ..engines.precision import DOUBLE
from ..equation.equation import Equation
from ..equation.stored_fields import with_field
from ..evolution.evolution import Evolution
from ..evolution.resampling import resampled
from ..evolution.state import SOLUTION
from ..foundations.collective import on_root
from ..foundations.notices import Notice
from ..guards.scheme_checks import scheme_warnings
from ..guards.start_checks import note_intent
from ..inputs.keys import DataFile
from ..inputs.lazy_fields import LazyField
from ..schemes import Scheme
from ..storage.checkpoint import Checkpoint, read_checkpoint
from ..storage.checksum import verify
from ..storage.directory import RunDirectory
from ..storage.formats import CheckpointsLost, Damaged
from ..symbolic.stacks import each
from .report import Report
from .starting import SetUp, problem_of

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def verified(path: Path, comm: Intracomm) -> Checkpoint:
    checkpoint = on_root(comm, lambda: read_checkpoint(path))
    verify(path, comm)
    return checkpoint


def newest_sound(directory: RunDirectory, comm: Intracomm, report: Report) -> Checkpoint | None:
    """None only if the directory has no checkpoint, not even a damaged one."""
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
            report.warn(Notice("damaged checkpoint", f"{problem}. Falling back to {path.name}"))
        return replace(checkpoint, passed_over=tuple(passed_over))
    if problems := problems or [f"{path} was found damaged earlier" for path in on_root(comm, directory.damaged)]:
        raise CheckpointsLost(
            f"every checkpoint in {directory.path} is damaged: {'; '.join(problems)}",
            advice="Restore one from a copy, or start from t = 0 with `run --overwrite`",
        )
    return None


def restore(checkpoint: Checkpoint, case: Case, comm: Intracomm, own: Scheme | None) -> SetUp:
    """The checkpoint's state, on the case's grid and with its scheme and step."""
    problem = problem_of(case, _equation(checkpoint, case, comm), own)
    return restore_on(Evolution(problem, comm, case.time.step), checkpoint, case)


def restore_on(evolution: Evolution, checkpoint: Checkpoint, case: Case) -> SetUp:
    """The same, for an evolution that has the case's problem."""
    old, state, comm = checkpoint.case, checkpoint.state, evolution.comm
    if case.grid == old.grid:
        # A tracker that leaves a part to the next step needs û in double precision.
        other_tracker = state.progress.budget.complete and evolution.engine.precision.modes != DOUBLE
        evolution.restore(state.afresh() if other_tracker or case.time.scheme != old.time.scheme else state)
    else:
        evolution.progress = state.afresh().progress
        evolution.set(each(lambda lazy: _on_grid(lazy, old, case, comm), state.fields[SOLUTION]))
    evolution.change_step(case.time.step)
    guards = evolution.progress.guards
    if (case.time.scheme, case.time.adaptive) != (old.time.scheme, old.time.adaptive) or case.guards != old.guards:
        guards.recheck(bolder=case.time.scheme != old.time.scheme)
    if guards != state.progress.guards:
        guards.file_outdated_alarms(evolution.clock.step)
    if case.grid != old.grid or checkpoint.format_version < 4:  # the guards then do not know what the start was
        note_intent(evolution, [recipe.lazy for recipe in case.recipes().values()])
    return SetUp(evolution, checkpoint.history, scheme_warnings(evolution))


def _on_grid(lazy: LazyField, old: Case, case: Case, comm: Intracomm) -> LazyField:
    shape = old.grid.shape
    return lazy if shape == case.grid.shape else resampled(lazy, shape, case.grid, comm, case.backend)


def _equation(checkpoint: Checkpoint, case: Case, comm: Intracomm) -> Equation:
    """No data file is read again. A formula is evaluated anew only if the stored values would not do."""
    old, equation, stored = checkpoint.case, case.terms(), checkpoint.term_fields
    exact = case.grid.shape == old.grid.shape and case.time.precision == old.time.precision
    for label, lazy in stored.items():
        if exact or isinstance(case.value_of(label), DataFile):
            equation = with_field(equation, label, _on_grid(lazy, old, case, comm))
    return equation
