"""Checkpoints: the coefficients, and all else that a restart needs."""

from __future__ import annotations

import platform
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from math import inf
from pathlib import Path

import h5py
import numpy as np

from .._version import __version__, release_text
from ..case.casefile import parse_tables
from ..case.keys import Case, build
from ..equation.stored_fields import checkpointed_fields
from ..evolution.clock import Clock
from ..evolution.evolution import Evolution
from ..evolution.state import INNER, SOLUTION, Progress, State
from ..foundations.boxes import Box, pieces
from ..foundations.errors import InputError
from ..inputs.lazy_fields import LazyField, LazyFields, Pieces, assembled
from ..schemes import SCHEMES
from ..symbolic.graph import MODES, POINTS
from ..symbolic.stacks import Stack
from .formats import Damaged, check_version, kind_of, reading, set_attributes, stamp
from .progress import attributes_of, progress_of
from .writer import DatasetPart, Writer


@cache
def _libraries() -> str:
    from mpi4py import MPI

    vendor, release = MPI.get_vendor()
    found = {}
    for name in "numpy", "mpi4py", "mpi4py-fft", "llvmlite", "ducc0", "h5py":
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    found |= {"Python": platform.python_version(), "HDF5": h5py.version.hdf5_version}
    found[vendor] = ".".join(map(str, release))
    return ", ".join(f"{name} {number}" for name, number in found.items())


def checkpoint_bytes(case: Case) -> int:
    merged = case.time.scheme in SCHEMES and SCHEMES[case.time.scheme].on(case.grid).merged
    complex_fields = (2 if merged else 1) * len(case.initials)
    return case.grid.size * (16 * complex_fields + 8 * len(checkpointed_fields(case.terms())))


def dataset_part(name: str, dtype: type, lazy: LazyFields, evolution: Evolution) -> DatasetPart:
    if isinstance(lazy, Stack):
        return _stacked([dataset_part(name, dtype, one, evolution) for one in lazy])
    box = evolution.engine.boxes[MODES if lazy.fourier else POINTS]

    def values(local: Box) -> np.ndarray:
        piece = tuple(slice(s.start + b.start, s.stop + b.start) for s, b in zip(local, box, strict=True))
        found = assembled(lazy.pieces(piece), piece)
        return found if dtype is complex else found.real

    return DatasetPart(name, evolution.grid.shape, dtype, box, values)


def _stacked(parts: list[DatasetPart]) -> DatasetPart:
    """With the components along a new first axis."""
    first, count = parts[0], len(parts)

    def values(local: Box) -> np.ndarray:
        return np.stack([part.values(local[1:]) for part in parts[local[0]]])

    return DatasetPart(first.name, (count, *first.shape), first.dtype, (slice(0, count), *first.box), values)


def write_checkpoint(writer: Writer, path: Path, evolution: Evolution, case: Case) -> None:
    final_peak = evolution.peak() if evolution.peaked else 0.0
    state = evolution.save()
    parts = [dataset_part(name, complex, lazy, evolution) for name, lazy in state.fields.items()]
    parts += [
        dataset_part(name, float, one.lazy, evolution) for name, one in checkpointed_fields(evolution.equation).items()
    ]

    def describe(file: h5py.File) -> None:
        stamp(file, "checkpoint", evolution.equation.components)
        set_attributes(
            file,
            {
                **attributes_of(state.progress),
                "final_peak": final_peak,
                "length": evolution.grid.length,
                "origin": evolution.grid.origin,
                "case": case.toml(),
                "process_grid": evolution.engine.decomposition.process_grid,
                "libraries": _libraries(),
            },
        )

    writer.write(path, parts, describe)


def _lazy(path: Path, name: str, fourier: bool, component: tuple[int, ...] = ()) -> LazyField:
    def read(box: Box) -> Pieces:
        with reading(path) as file:
            yield from ((piece, file[name][(*component, *piece)]) for piece in pieces(box))

    return LazyField(str(path), read, fourier)


def stored_coefficients(path: Path, name: str, case: Case) -> LazyFields:
    if not case.components:
        return _lazy(path, name, fourier=True)
    return Stack(_lazy(path, name, True, (index,)) for index in range(len(case.components)))


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint's metadata. Its arrays stay on disk until they are loaded."""

    path: Path
    case: Case
    progress: Progress
    process_grid: tuple[int, ...]
    format_version: int
    written_by: str
    final_peak: float  # max|u|, if time.stop_at_max_abs ended the run there
    passed_over: tuple[Path, ...] = ()  # later ones of its run that were found damaged

    @property
    def clock(self) -> Clock:
        return self.progress.clock

    @property
    def release(self) -> str:
        return self.written_by.partition(";")[0]

    @property
    def history(self) -> dict[str, str]:
        """A row for a table, if other versions have taken some of its steps."""
        versions = self.progress.earlier_versions
        text = ", ".join(f"up to step {step} by version {name}" for name, step in versions.items())
        if corrected := [name for name in versions if name in ("0.1.0", "0.2.0")]:
            names = " and ".join(corrected)
            text += f"; some results of {names} were wrong, so check this run against docs/corrections.md"
        return {"stepped": text} if versions else {}

    @property
    def state(self) -> State:
        names = [SOLUTION, INNER] if self.progress.last_step else [SOLUTION]
        return State({name: stored_coefficients(self.path, name, self.case) for name in names}, self.progress)

    @property
    def term_fields(self) -> dict[str, LazyField]:
        """Of the terms whose values it holds, by their labels."""
        fields = checkpointed_fields(self.case.terms())
        return {label: _lazy(self.path, label, fourier=one.symbol.node.space == MODES) for label, one in fields.items()}

    def finishes(self, case: Case) -> bool:
        peaked = self.final_peak >= (case.time.stop_at_max_abs or inf)
        return peaked or self.clock.with_step_size(case.time.step).steps_left(case.time.end) <= 0


def read_checkpoint(path: Path) -> Checkpoint:
    with reading(path) as file:
        check_version(file, path)
        if (kind := kind_of(file)) == "snapshot":
            raise InputError(
                f"{path} is a snapshot, not a checkpoint", advice='A new run can take it as initial.kind = "file"'
            )
        if kind != "checkpoint":
            raise Damaged(f"{path} is damaged, or is not a checkpoint of parallel_lri")
        attributes = dict(file.attrs)
        its_version, progress = attributes["version"].decode(), progress_of(attributes)
        release = release_text(its_version, attributes.get("commit", b"").decode())
        if its_version != __version__:
            progress.earlier_versions[its_version] = progress.clock.step
        checkpoint = Checkpoint(
            path,
            build(parse_tables(attributes["case"].decode())),
            progress,
            tuple(attributes["process_grid"].tolist()),
            int(attributes["format_version"]),
            f"{release}; {attributes['libraries'].decode()}",
            float(attributes.get("final_peak", 0.0)),
        )
        case = checkpoint.case
        of_fields = (len(case.components), *case.grid.shape) if case.components else case.grid.shape
        shapes = dict.fromkeys(checkpoint.state.fields, of_fields)
        shapes |= dict.fromkeys(checkpoint.term_fields, case.grid.shape)
        for name, shape in shapes.items():
            if file[name].shape != shape or "checksum" not in file[name].attrs:
                raise Damaged(f"{path} is damaged: {name} is not the dataset that was written")
        return checkpoint
