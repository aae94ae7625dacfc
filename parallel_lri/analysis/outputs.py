"""Reading what a run has written."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..case import casefile
from ..case.compatibility import differences
from ..case.keys import Case, build
from ..foundations.collective import warn
from ..foundations.errors import InputError
from ..foundations.notices import Notice, Warn
from ..inputs import values
from ..inputs.formula import shown, suggestion
from ..readers.catalogue import catalogue
from ..storage import csv_text, series
from ..storage.checkpoint import read_checkpoint
from ..storage.checksum import verify
from ..storage.directory import RunDirectory, step_of
from ..storage.files import unreadable
from ..storage.formats import components_of, reading
from ..storage.members import failures_in, newest_readable
from .averages import COUNT, ERROR, averages_of
from .gaps import gaps_in_averages, gaps_in_run


def _coefficients(path: Path) -> np.ndarray:
    verify(path)
    return catalogue(path).arrays["u_hat"].values()


def _values(path: Path) -> np.ndarray:
    verify(path)
    with reading(path) as file:
        components = components_of(file)
    arrays = catalogue(path).arrays
    found = [arrays[name].transposed().values() for name in [f"u_{name}" for name in components] or ["u"]]
    return np.stack(found) if components else found[0]


def file_of_step(paths: list[Path], step: int | None, what: str) -> Path:
    """The file of a step. A negative number counts files from the newest."""
    chosen = [path for n, path in enumerate(paths, -len(paths)) if step in (None, n, step_of(path))]
    if not chosen:
        wanted = "" if step is None else f" of step {step}; there are {[step_of(path) for path in paths]}"
        raise InputError(f"the run has no {what}{wanted}")
    return chosen[-1]


def _versions(paths: list[Path]) -> list[tuple[Path, int, int]]:
    found = []
    for path in paths:
        with unreadable(path), suppress(FileNotFoundError):
            status = path.stat()
            found.append((path, status.st_size, status.st_mtime_ns))
    return found


class Outputs:
    """What a run has written so far. Each access reads the files again, so the run may still be going."""

    def __init__(self, directory: str | os.PathLike[str], tell: Warn | None = None) -> None:
        self.directory = Path(values.path(directory))
        self._files = RunDirectory(self.directory)
        self._averaged: dict[Path, tuple[object, dict[str, np.ndarray]]] = {}  # with what they were made from
        self._tell, self._told = tell or (lambda notice: warn(None, notice.text)), set[Notice]()
        if not (self._files.diagnostics.is_file() or self._files.checkpoints() or self._files.is_ensemble()):
            if self._files.search.is_file():
                raise InputError(
                    f"{self.directory} has no results yet, since its search for a ground state has not ended",
                    advice="If its job has stopped, restart it",
                )
            raise InputError(f"{self.directory} is not a run directory: it has no diagnostics.csv or checkpoint")

    def _warn(self, notice: Notice) -> None:
        if notice not in self._told:
            self._told.add(notice)
            self._tell(notice)

    def _table(self, path: Path, wanted: list[str] | None = None) -> dict[str, np.ndarray]:
        """The columns of diagnostics.csv or spectra.csv, with a warning if rows are missing."""
        if not self._files.is_ensemble():
            checkpoint = newest_readable(self._files)  # first, since a running job writes it after its rows
            table = series.table(path, wanted)
            gaps = gaps_in_run(path, table.get("step", np.empty(0)), checkpoint)
        elif path.exists():
            table = series.table(path, wanted)
            gaps = gaps_in_averages(path, table.get("step", np.empty(0)), self._sound_members(), build(self.case))
        else:
            return self._averages_so_far(path)
        for gap in gaps:
            self._warn(gap)
        return table

    def _sound_members(self) -> list[int]:
        failed = self.failures
        return [number for number in self._files.member_numbers() if number not in failed]

    def _averages_so_far(self, path: Path) -> dict[str, np.ndarray]:
        """An ensemble has no files of averages while its job runs, or after a kill."""
        members = self._sound_members()
        files = [self._files.member(number).path / path.name for number in members]
        versions = _versions(files)
        if path not in self._averaged or self._averaged[path][0] != versions:
            self._require_members(members, case := build(self.case))
            for file in files:
                checkpoint = newest_readable(RunDirectory(file.parent))
                for gap in gaps_in_run(file, series.table(file, ["step"])["step"], checkpoint):
                    self._warn(gap)
            averages = averages_of(path, members, case)
            self._averaged[path] = versions, averages.table() if averages else {}
        return self._averaged[path][1]

    def _require_members(self, numbers: list[int], case: Case) -> None:
        for number in numbers:
            stored = self._files.member(number).case
            if stored.is_file() and (
                changed := differences(casefile.load(stored), case.member(number), with_grid=True)
            ):
                cause = "; ".join(changed.values())
                raise InputError(f"{stored.parent} is not member {number} of this ensemble: {cause}")

    @property
    def members(self) -> list[Path]:
        """The run directories of those members of an ensemble that have been started."""
        numbers = self._files.member_numbers() if self._files.is_ensemble() else []
        return [self._files.member(number).path for number in numbers]

    @property
    def failures(self) -> dict[int, str]:
        """By the number of each member that has failed, the cause."""
        return failures_in(self._files, self._warn) if self._files.is_ensemble() else {}

    @property
    def case(self) -> dict[str, Any]:
        """The case as nested dictionaries, with every default filled in."""
        if self._files.case.is_file():
            return casefile.load(self._files.case).tables()
        return read_checkpoint(file_of_step(self.checkpoints, None, "case.toml or checkpoint")).case.tables()

    @property
    def diagnostics(self) -> dict[str, np.ndarray]:
        """The columns of diagnostics.csv."""
        columns = self._table(self._files.diagnostics)
        return {name: np.array(column, int if name in ("step", COUNT) else float) for name, column in columns.items()}

    @property
    def spectra(self) -> dict[float, tuple[np.ndarray, np.ndarray]]:
        """For each time, the shells' |k| and the mass in each."""
        return self.spectra_of("mass")

    def spectra_of(self, column: str) -> dict[float, tuple[np.ndarray, np.ndarray]]:
        """For each time, the shells' |k| and a column of spectra.csv.

        Args:
            column: Its name, such as "mass_flux".
        """
        if (known := self._spectrum_columns) and column not in known:
            raise InputError(f"the run has no spectrum of {shown(column)}; {suggestion(column, known)}")
        # The error of a single member is NaN, so only its mean tells whether a time lacks it.
        mean = column.removesuffix(ERROR) if column.removesuffix(ERROR) in known else column
        if not (table := self._table(self._files.spectra, [*series.PLACES, column, mean])):
            return {}
        is_given = np.isin(table["time"], table["time"][~np.isnan(table[mean])])
        time, k, found = (table[name][is_given] for name in ("time", "k", column))
        times, starts = np.unique(time, return_index=True)
        pairs = zip(np.split(k, starts[1:]), np.split(found, starts[1:]), strict=True)
        return dict(zip(times.tolist(), pairs, strict=False))

    @property
    def _spectrum_columns(self) -> list[str]:
        path = self._files.spectra
        names = csv_text.columns(path) if path.exists() or not self._files.is_ensemble() else self._table(path)
        return [name for name in names if name not in series.PLACES]

    @property
    def checkpoints(self) -> list[Path]:
        """The paths of the checkpoints, oldest first."""
        return self._files.checkpoints()

    @property
    def snapshots(self) -> list[Path]:
        """The paths of the snapshots, oldest first."""
        return self._files.snapshots()

    def _require_fields(self) -> None:
        if self._files.is_ensemble():
            raise InputError(
                f"{self.directory} is an ensemble, which has no field of its own", advice="Open one of its members"
            )

    def field(self, step: int | None = None, *, fourier: bool = False) -> np.ndarray:
        """The whole field of a checkpoint, indexed [x, y, z], after the component if there are any.

        Args:
            step: The number of its step. By default it is the newest, and −2 is the one before that.
            fourier: Give the coefficients û, in FFT order, and not the values at the points.
        """
        self._require_fields()
        u_hat = _coefficients(path := file_of_step(self.checkpoints, step, "checkpoint"))
        with reading(path) as file:
            axes = range(1 if components_of(file) else 0, u_hat.ndim)
        return u_hat if fourier else np.fft.ifftn(u_hat, axes=axes, norm="forward", out=u_hat)

    def snapshot(self, step: int | None = None) -> np.ndarray:
        """The complex field at the points of a snapshot, indexed as `field` is.

        Args:
            step: The number of its step. By default it is the newest, and −2 is the one before that.
        """
        self._require_fields()
        return _values(file_of_step(self.snapshots, step, "snapshot"))
