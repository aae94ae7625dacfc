"""Means and standard errors over the members of an ensemble, of whatever columns their files have.

Members are read one at a time, and are added up in an order that the number of ranks does not change.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import TYPE_CHECKING

import numpy as np

from ..case.keys import Case
from ..diagnostics.spectra import shells
from ..foundations.collective import on_root, together
from ..foundations.errors import LriError
from ..foundations.interruptions import heed
from ..storage import csv_text, series
from ..storage.directory import RunDirectory
from ..storage.files import replacing

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

COUNT, ERROR = "members", "_error"  # a column, and the ending of others
LONG_SECONDS = 5.0  # after which a job that must stop gives up its averages
BATCH = 4  # members that one rank adds up
_SAME_TIME = 1e-13  # relative


@dataclass(frozen=True)
class _Labels:
    """What the rows and columns of the averages stand for."""

    steps: np.ndarray
    times: np.ndarray
    k: np.ndarray | None  # of a spectrum's shells, each of which has a row at each time
    names: list[str]  # of the columns that are averaged


def _read(path: Path, k: np.ndarray | None, names: Sequence[str]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A member's steps and times, and its values by time, shell and column. A spectrum that lacks shells is skipped."""
    table = series.numbers(path, ["step", "time", *names])
    each = 1 if k is None else len(k)
    _, starts, lengths = np.unique(table[:, 0], return_index=True, return_counts=True)
    starts = starts[lengths == each]
    return table[starts, 0].astype(int), table[starts, 1], table[starts[:, None] + np.arange(each), 2:]


def _labels(paths: Iterable[Path], k: np.ndarray | None, end: float) -> _Labels:
    """That of the first member among those that have come furthest."""

    def reach(path: Path) -> tuple[float, bool]:
        time = series.last_time(path)
        return min(time, end), time <= end  # one that was taken past the end may have no row there

    path = max(paths, key=reach)
    names = [name for name in csv_text.columns(path) if name not in series.PLACES]
    if not all(map(csv_text.is_ours, names)):  # only its cells tell notes from a column of numbers
        names = [name for name in series.table(path) if name in names]
    steps, times, _ = _read(path, k, [])
    within = times <= end * (1 + _SAME_TIME)
    return _Labels(steps[within], times[within], k, names)


@dataclass
class _Moments:
    """Of some members: how many have reached each time, their mean, and the sum of their squared deviations."""

    counts: np.ndarray
    means: np.ndarray
    squares: np.ndarray
    interpolated: int = 0  # how many of them lacked a row at one of the times

    @classmethod
    def of_none(cls, labels: _Labels) -> _Moments:
        shape = len(labels.times), 1 if labels.k is None else len(labels.k), len(labels.names)
        return cls(np.zeros(shape[0], int), np.zeros(shape), np.zeros(shape))

    @classmethod
    def of_member(cls, path: Path, labels: _Labels) -> _Moments:
        """Between two of its rows a member is interpolated linearly. Beyond its last row it does not count."""
        moments, (_, times, values) = cls.of_none(labels), _read(path, labels.k, labels.names)
        if not len(times):
            return moments
        after = np.minimum(np.searchsorted(times, labels.times * (1 - _SAME_TIME)), len(times) - 1)
        exact = abs(times[after] - labels.times) <= _SAME_TIME * labels.times
        between = ~exact & (times[0] < labels.times) & (labels.times < times[-1])
        moments.means[exact] = values[after[exact]]
        right = after[between]
        share = (labels.times[between] - times[right - 1]) / (times[right] - times[right - 1])
        moments.means[between] = values[right - 1] + share[:, None, None] * (values[right] - values[right - 1])
        moments.counts[exact | between], moments.interpolated = 1, int(between.any())
        return moments

    def add(self, other: _Moments) -> None:
        """By the update of Chan, Golub and LeVeque, which keeps a spread that is tiny beside the mean."""
        mine, theirs = self.counts[:, None, None], other.counts[:, None, None]
        share, difference = theirs / np.maximum(mine + theirs, 1), other.means - self.means
        self.means += share * difference
        self.squares += other.squares + mine * share * difference * difference
        self.counts += other.counts
        self.interpolated += other.interpolated


def _sum_of_batch(paths: Iterable[Path], labels: _Labels) -> _Moments:
    total = _Moments.of_none(labels)
    for path in paths:
        total.add(_Moments.of_member(path, labels))
    return total


def _sum_of_all(
    members: Sequence[int], path_of: Callable[[int], Path], labels: _Labels, comm: Intracomm | None
) -> _Moments:
    """Rank 0 gets it. The ranks take the batches in turn, and it adds them in their order."""
    rank, size = (0, 1) if comm is None else (comm.rank, comm.size)
    total, failure, long_from = _Moments.of_none(labels), None, monotonic() + LONG_SECONDS
    for number, first in enumerate(range(0, len(members), BATCH)):
        owner, batch = number % size, None
        if owner == rank:
            try:
                heed(long_from)
                batch = _sum_of_batch(map(path_of, members[first : first + BATCH]), labels)
            except LriError as error:
                failure = error
        if comm is not None and owner and rank == owner:
            comm.ssend(batch, 0)  # which waits its turn, so that batches do not pile up on rank 0
        if comm is not None and owner and rank == 0:
            batch = comm.recv(source=owner)
        if rank == 0 and batch is not None:
            total.add(batch)
    with together(comm):
        if failure is not None:
            raise failure
    return total


class Averages:
    """An ensemble's diagnostics.csv or spectra.csv."""

    def __init__(self, labels: _Labels, moments: _Moments) -> None:
        self._labels, self._moments = labels, moments
        self.counts, self.interpolated = moments.counts, moments.interpolated
        where = ["step", "time"] if labels.k is None else ["step", "time", "k"]
        self.columns = [*where, *labels.names, *(name + ERROR for name in labels.names), COUNT]

    def rows(self) -> Iterator[dict[str, str]]:
        """As text. A cell is blank unless every member of its row has it. The error of a single member is nan."""
        labels, moments = self._labels, self._moments
        places = [[]] if labels.k is None else [[k] for k in labels.k.tolist()]
        for n, (step, time, count) in enumerate(zip(labels.steps, labels.times, moments.counts, strict=True)):
            errors = np.sqrt(moments.squares[n] / (count * (count - 1) or np.nan))
            cells = np.hstack([moments.means[n], errors]).astype(object)
            cells[np.tile(np.isnan(moments.means[n]), 2)] = ""
            for place, values in zip(places, cells.tolist(), strict=True):
                yield dict(zip(self.columns, map(str, (step, time, *place, *values, count)), strict=True))

    def table(self) -> dict[str, np.ndarray]:
        """What reading its file would give."""
        cells = np.fromiter((float(cell or "nan") for row in self.rows() for cell in row.values()), float)
        return dict(zip(self.columns, cells.reshape(-1, len(self.columns)).T, strict=True))

    def write(self, path: Path) -> None:
        with replacing(path) as file:
            file.write(",".join(map(csv_text.quoted, self.columns)) + "\n")
            file.writelines(",".join(row.values()) + "\n" for row in self.rows())


def averages_of(file: Path, members: Sequence[int], case: Case, comm: Intracomm | None = None) -> Averages | None:
    """For an ensemble's diagnostics.csv or spectra.csv, on rank 0. None if those members have written nothing."""
    directory = RunDirectory(file.parent)
    k = shells(case.grid) if file == directory.spectra else None

    def path_of(number: int) -> Path:
        return directory.member(number).path / file.name

    labels = on_root(comm, lambda: _labels(map(path_of, members), k, case.time.end) if members else None)
    if labels is None or not labels.names:
        return None
    return Averages(labels, _sum_of_all(members, path_of, labels, comm))


def averaged_steps(file: Path, members: Sequence[int], case: Case) -> np.ndarray:
    """Those that `averages_of` would have rows for."""
    directory = RunDirectory(file.parent)
    paths = [directory.member(number).path / file.name for number in members]
    return _labels(paths, shells(case.grid) if file == directory.spectra else None, case.time.end).steps


def means_and_errors(columns: Mapping[str, np.ndarray]) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """An ensemble's columns as the means and their errors, both under the usual names. A single run has no errors."""
    if COUNT not in columns:
        return dict(columns), {}
    errors = {name: columns[name + ERROR] for name in columns if name + ERROR in columns}
    return {name: column for name, column in columns.items() if name.removesuffix(ERROR) == name}, errors
