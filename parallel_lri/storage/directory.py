"""The layout of a run directory, and which of the files in it are ours."""

import re
from contextlib import suppress
from itertools import count
from pathlib import Path

from ..case.keys import Case
from ..foundations.errors import InputError
from .files import PARTIAL, replacing, unreadable

CASE_MARK = "# Written by parallel_lri"


def step_of(path: Path) -> int:
    return int(path.name.split(".")[0].removeprefix("step_"))


def _numbered(directory: Path, suffix: str = "") -> list[Path]:
    pattern = re.compile(r"step_[0-9]{9,}\.h5" + suffix)
    with unreadable(directory):
        try:
            paths = list(directory.iterdir())
        except (FileNotFoundError, NotADirectoryError):
            if directory.is_symlink():  # to a disk that is not mounted, where there may well be files
                raise
            paths = []
    return sorted((path for path in paths if pattern.fullmatch(path.name)), key=step_of)


def free_name(stem: Path) -> Path:
    """`stem`, or the first of stem-2, stem-3, ... that does not exist."""
    names = (stem if n == 1 else stem.with_name(f"{stem.name}-{n}") for n in count(1))
    return next(name for name in names if not name.exists())


class RunDirectory:
    """The paths of a run's files.

    The empty file `unsaved` is there from a run's start until its first checkpoint. It tells a run that was killed
    early, which may start again, from one whose checkpoints have been removed.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.case = path / "case.toml"
        self.diagnostics = path / "diagnostics.csv"
        self.spectra = path / "spectra.csv"
        self.xdmf = path / "snapshots" / "snapshots.xmf"
        self.unsaved = path / ".no-checkpoint-yet"
        self._marks = {self.case: CASE_MARK, self.diagnostics: "step,time,mass,energy", self.spectra: "step,time,k,"}

    def checkpoint(self, step: int) -> Path:
        return self.path / "checkpoints" / f"step_{step:09d}.h5"

    def snapshot(self, step: int) -> Path:
        return self.path / "snapshots" / f"step_{step:09d}.h5"

    def checkpoints(self) -> list[Path]:
        return _numbered(self.path / "checkpoints")

    def damaged(self) -> list[Path]:
        return _numbered(self.path / "checkpoints", r"\.damaged")

    def snapshots(self) -> list[Path]:
        return _numbered(self.path / "snapshots")

    def results(self) -> list[Path]:
        """In a safe order for removal: while any checkpoint is left, so is all that leads up to it."""
        others = [path for path in (self.xdmf, self.diagnostics, self.spectra) if path.exists()]
        return [*self.damaged(), *self.checkpoints(), *others, *self.snapshots()]

    def refuse_foreign_files(self) -> None:
        for path, mark in self._marks.items():
            with suppress(FileNotFoundError), path.open(encoding="utf-8-sig", errors="replace") as file:
                # A power cut can leave a file of ours empty.
                if file.read(len(mark)) not in (mark, ""):
                    raise InputError(
                        f"{path} was not written by parallel_lri, and a run would replace it. "
                        "Move it, or choose another output.directory"
                    )

    def write_case(self, case: Case) -> None:
        with replacing(self.case) as file:
            file.write(f"{CASE_MARK}: the case of this run, with every default filled in.\n\n{case.toml()}")

    def remove_leftovers(self) -> None:
        """Remove what killed jobs left half written."""
        for folder in "", "checkpoints", "snapshots":
            for path in (self.path / folder).glob(f"{PARTIAL}*"):
                path.unlink()

    def prune(self, keep: int) -> None:
        for path in self.checkpoints()[:-keep]:
            path.unlink()
