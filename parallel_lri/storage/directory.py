"""The layout of a run directory, and which of the files in it are ours."""

import re
import tomllib
from contextlib import suppress
from itertools import count
from pathlib import Path

from ..case.casefile import CASE_MARK
from ..case.keys import Case
from ..foundations.errors import InputError
from .csv_text import columns, is_ours
from .files import PARTIAL, make_folder, named, remove, replacing, unreadable
from .pinning import pinned

_MEMBER = r"[0-9]{4}|[1-9][0-9]{4,}"


def step_of(path: Path) -> int:
    return int(path.name.split(".")[0].removeprefix("step_"))


def _matching(directory: Path, pattern: str) -> list[Path]:
    with unreadable(directory):
        try:
            paths = list(directory.iterdir())
        except (FileNotFoundError, NotADirectoryError):
            if directory.is_symlink():  # to a disk that is not mounted, where there may well be files
                raise
            paths = []
    return [path for path in paths if re.fullmatch(pattern, path.name)]


def _numbered(directory: Path, suffix: str = "") -> list[Path]:
    return sorted(_matching(directory, r"step_[0-9]{9,}\.h5" + suffix), key=step_of)


def free_name(stem: Path) -> Path:
    """`stem`, or the first of stem-2, stem-3, ... that does not exist."""
    names = (stem if n == 1 else stem.with_name(f"{stem.name}-{n}") for n in count(1))
    return next(name for name in names if not name.exists())


class RunDirectory:
    """The paths of a run's files.

    An ensemble's directory holds a run directory for each member. Its own diagnostics and spectra are their averages.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.case = path / "case.toml"
        self.diagnostics = path / "diagnostics.csv"
        self.spectra = path / "spectra.csv"
        self.xdmf = path / "snapshots" / "snapshots.xmf"
        self.search = path / "checkpoints" / "ground-state-search.h5"
        self.schedule = path / ".schedule.json"
        self.failure = path / "failure.txt"  # of a member whose solution has failed
        self.roster = path / "members.csv"  # of an ensemble

    @property
    def unsaved(self) -> Path:
        """An empty file that is there from a run's start until its first checkpoint, under its `pinned` name.

        It tells a run that was killed early, which may start again, from one whose checkpoints have been removed.
        """
        return pinned(self.path / ".no-checkpoint-yet")

    def mark_unsaved(self) -> None:
        with named(f"in {self.path}"):
            self.unsaved.touch()

    def make(self) -> None:
        make_folder(self.path, parents=True)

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

    def member(self, number: int) -> "RunDirectory":
        return RunDirectory(self.path / "members" / f"{number:04d}")

    def member_numbers(self) -> list[int]:
        """Of the members that have a directory."""
        return sorted(int(path.name) for path in _matching(self.path / "members", _MEMBER))

    def is_ensemble(self) -> bool:
        with unreadable(self.case):
            if not self.case.is_file():
                return False
            text = self.case.read_text(encoding="utf-8-sig", errors="replace")
        with suppress(tomllib.TOMLDecodeError):
            return text.startswith(CASE_MARK) and "members" in tomllib.loads(text).get("ensemble", {})
        return False

    def ensemble(self) -> "RunDirectory | None":
        """That of which this run is a member."""
        if self.path.parent.name != "members" or not re.fullmatch(_MEMBER, self.path.name):
            return None
        above = RunDirectory(self.path.parents[1])
        return above if above.is_ensemble() else None

    def _members(self) -> list["RunDirectory"]:
        """Beside any other case, a folder named members is the user's own."""
        return [self.member(number) for number in self.member_numbers()] if self.is_ensemble() else []

    def results(self) -> list[Path]:
        """In a safe order for removal: while any checkpoint is left, so is all that leads up to it."""
        others = [path for path in (self.search, self.xdmf, self.diagnostics, self.spectra) if path.exists()]
        found = [*self.damaged(), *self.checkpoints(), *others, *self.snapshots()]
        if self.roster.exists() and self.is_ensemble():
            found.append(self.roster)
        return found + [path for member in self._members() for path in member.results()]

    def remove_results(self, but_the_search: bool = False) -> None:
        self.forget_failure()
        for path in self.results():
            if not (but_the_search and path == self.search):
                remove(path)
        for member in self._members():
            member._remove_itself()

    def _remove_itself(self) -> None:
        """The folders stay if they hold files of the user's."""
        self.remove_leftovers()
        for path in self.failure, self.unsaved, self.schedule, self.case:
            remove(path)
        for folder in self.path / "checkpoints", self.path / "snapshots", self.path, self.path.parent:
            with suppress(OSError):
                pinned(folder).rmdir()

    def forget_failure(self) -> None:
        if self.failure.exists() and self.ensemble():
            remove(self.failure)

    def refuse_foreign_files(self, as_ensemble: bool = False) -> None:
        advice = "Move it, or choose another output.directory"
        with suppress(FileNotFoundError), self.case.open(encoding="utf-8-sig", errors="replace") as file:
            # A power cut can leave a file of ours empty.
            if file.read(len(CASE_MARK)) not in (CASE_MARK, ""):
                raise InputError(
                    f"{self.case} was not written by parallel_lri, and a run would replace it", advice=advice
                )
        for path in self.diagnostics, self.spectra, *([self.roster] if as_ensemble else []):
            try:
                names = columns(path)
            except InputError as error:
                raise InputError(
                    f"{error.fault}. So the file was not written by parallel_lri as it is, and a run would replace it",
                    advice="Correct that line, move the file, or choose another output.directory",
                ) from None
            # An ensemble's files are made anew from its members, among whose columns each has its error.
            added = [
                name for name in names if not is_ours(name) and f"{name.removesuffix('_error')}_error" not in names
            ]
            if added and as_ensemble and self.is_ensemble():
                raise InputError(f"{path} has gained the column {added[0]!r}, which a run would erase", advice=advice)

    def write_case(self, case: Case, synced: bool = True) -> None:
        with replacing(self.case, synced) as file:
            file.write(f"{CASE_MARK}: the case of this run, with every default filled in.\n\n{case.toml()}")

    def remove_leftovers(self) -> None:
        """Remove what killed jobs left half written."""
        for folder in "", "checkpoints", "snapshots":
            for path in (self.path / folder).glob(f"{PARTIAL}*"):
                remove(path)

    def prune(self, keep: int) -> None:
        for path in self.checkpoints()[:-keep]:
            remove(path)
