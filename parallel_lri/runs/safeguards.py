"""What a job must find in a directory before it may start there, go on there, or replace what is there."""

from __future__ import annotations

import os
from pathlib import Path

from ..case import casefile
from ..case.compatibility import require_same_physics
from ..case.keys import Case
from ..foundations.errors import InputError
from ..inputs import values
from ..storage.checkpoint import Checkpoint
from ..storage.directory import RunDirectory
from ..storage.formats import CheckpointsLost
from ..storage.lock import require_idle
from .data_files import data_files
from .last_request import last_usable_case


def require_replaceable(directory: RunDirectory, case: Case, overwrite: bool) -> None:
    directory.refuse_foreign_files(as_ensemble=case.ensemble.members is not None)
    results = {path.resolve() for path in directory.results()}
    if results and not overwrite:
        raise InputError(
            f"{directory.path} already holds results",
            advice="Continue them with --resume, replace them with --overwrite, or choose another output.directory",
        )
    for key, file in data_files(case).items():
        if Path(file.path).resolve() in results:
            raise InputError(
                f"{key} is {file.path}, which this run would remove", advice="Choose another output.directory"
            )


def require_never_saved(directory: RunDirectory, case: Case) -> None:
    """`--resume` starts again over results only if they are those of this case, killed before its first checkpoint."""
    if not directory.results():
        return
    if not directory.unsaved.exists():
        raise CheckpointsLost(
            f"{directory.path} holds results, but no checkpoint to resume from. They may have been purged or moved",
            advice="Put one back, choose another output.directory, or replace the results with `run --overwrite`",
        )
    if not directory.case.exists() or directory.case.stat().st_size:  # a power cut can leave it empty
        require_same_physics(casefile.load(directory.case), case, with_grid=False)


def require_resumable(directory: RunDirectory, checkpoint: Checkpoint, case: Case) -> None:
    """On the checkpoint's grid, or on that to which a restart has begun to move the run."""
    is_moving = case.grid != checkpoint.case.grid and case.grid == last_usable_case(directory, checkpoint).grid
    require_same_physics(checkpoint.case, case, with_grid=not is_moving, with_files=False)


def require_no_other_job(directory: RunDirectory) -> None:
    """An ensemble's job locks only the top directory, and one for a single member only that member's."""
    if ensemble := directory.ensemble():
        require_idle(ensemble.path)
    for number in directory.member_numbers() if directory.is_ensemble() else ():
        require_idle(directory.member(number).path)


def locate(given: str | os.PathLike[str]) -> tuple[Path, bool, Path | None]:
    """What to restart from, whether it is a directory, and the run directory that it belongs to."""
    path = Path(values.path(given)).resolve()
    if not path.exists():
        raise InputError(f"there is no run directory or checkpoint {path}")
    if path.is_dir():
        path = path.parent if path.name == "checkpoints" else path
        return path, True, path
    if path.suffix == ".toml":
        raise InputError(f"{path} is a case", advice="Continue its run with `run --resume`, or restart its directory")
    home = path.parent.parent
    return path, False, home if path in RunDirectory(home).checkpoints() else None


def has_later(home: Path, checkpoint: Path) -> bool:
    return RunDirectory(home).checkpoints()[-1] != checkpoint


def require_branch(directory: RunDirectory, checkpoint: Checkpoint, overwrite: bool) -> None:
    if directory.results() and not overwrite:
        raise InputError(
            f"{directory.path} already holds results that a restart from {checkpoint.path} would replace",
            advice="Allow that with --overwrite, or choose another output.directory",
        )
