"""Checkpoints: the coefficients, and all else that a restart needs."""

from __future__ import annotations

import platform
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from math import inf
from pathlib import Path

import h5py

from ..case.casefile import parse_tables
from ..case.keys import Case, build
from ..case.sources import moves
from ..foundations.boxes import Box, pieces
from ..foundations.errors import InputError
from ..inputs.sources import Pieces, Source
from ..model.budget import Budget
from ..model.clock import Clock
from ..model.evolution import Evolution
from ..model.guards import Baseline
from ..schemes import SCHEMES
from ..symbolic.graph import MODES, POINTS
from .formats import Damaged, check_version, kind_of, reading, set_attributes, stamp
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


def _stores_potential(case: Case) -> bool:
    """One that moves is a formula, which the case holds."""
    return case.equation.potential is not None and not moves(case.equation, case.grid)


def checkpoint_bytes(case: Case) -> int:
    merged = case.time.scheme in SCHEMES and SCHEMES[case.time.scheme].merged
    return case.grid.size * (16 + 8 * _stores_potential(case) + 16 * merged)


def write_checkpoint(writer: Writer, path: Path, evolution: Evolution, case: Case, baseline: Baseline) -> None:
    engine, clock, shape = evolution.engine, evolution.clock, evolution.grid.shape
    parts = [DatasetPart("u_hat", shape, complex, engine.boxes[MODES], evolution.coefficients().__getitem__)]
    if (V := evolution.symbols.V) is not None:
        parts.append(DatasetPart("potential", shape, float, engine.boxes[POINTS], engine.array(V).__getitem__))
    if (stepper := evolution.stepper).before:
        parts.append(DatasetPart("y_hat", shape, complex, engine.boxes[MODES], engine.array(stepper.state).__getitem__))
    peak = evolution.peak() if evolution.peaked else 0.0

    def describe(file: h5py.File) -> None:
        stamp(file, "checkpoint")
        set_attributes(
            file,
            {
                **asdict(clock),
                **{f"baseline_{name}": value for name, value in asdict(baseline).items()},
                **{f"budget_{name}": value for name, value in asdict(evolution.budget).items()},
                "last_step": stepper.before,
                "final_peak": peak,
                "length": evolution.grid.length,
                "origin": evolution.grid.origin,
                "case": case.toml(),
                "process_grid": engine.decomposition.process_grid,
                "libraries": _libraries(),
            },
        )

    writer.write(path, parts, describe)


@dataclass(frozen=True)
class Checkpoint:
    """A checkpoint's metadata. Its arrays stay on disk."""

    path: Path
    case: Case
    clock: Clock
    baseline: Baseline
    process_grid: tuple[int, ...]
    format_version: int
    written_by: str
    budget: Budget
    last_step: float  # of the inner state y_hat, or 0 if there is none
    final_peak: float  # max|u|, if time.stop_at_max_abs ended the run there
    passed_over: tuple[Path, ...] = ()  # later ones of its run that were found damaged

    def finishes(self, case: Case) -> bool:
        peaked = self.final_peak >= (case.time.stop_at_max_abs or inf)
        return peaked or self.clock.with_step_size(case.time.step).steps_left(case.time.end) <= 0


def read_checkpoint(path: Path) -> Checkpoint:
    with reading(path) as file:
        check_version(file, path)
        if (kind := kind_of(file)) == "snapshot":
            raise InputError(f'{path} is a snapshot, not a checkpoint. A new run can take it as initial.kind = "file"')
        if kind != "checkpoint":
            raise Damaged(f"{path} is damaged, or is not a checkpoint of parallel_lri")
        a = file.attrs
        case = build(parse_tables(a["case"].decode()))
        last_step, final_peak = (float(a[name]) if name in a else 0.0 for name in ("last_step", "final_peak"))
        for name in ["u_hat"] + ["potential"] * _stores_potential(case) + ["y_hat"] * bool(last_step):
            if file[name].shape != case.grid.shape or "checksum" not in file[name].attrs:
                raise Damaged(f"{path} is damaged: {name} is not the dataset that was written")
        return Checkpoint(
            path,
            case,
            Clock(**{field.name: a[field.name].item() for field in fields(Clock)}),
            Baseline(
                **{field.name: a[name].item() for field in fields(Baseline) if (name := f"baseline_{field.name}") in a}
            ),
            tuple(a["process_grid"].tolist()),
            int(a["format_version"]),
            f"parallel_lri {a['version'].decode()}, {a['libraries'].decode()}",
            Budget(**{x.name: a[name].tolist() for x in fields(Budget) if (name := f"budget_{x.name}") in a}),
            last_step,
            final_peak,
        )


def stored(path: Path, name: str) -> Source:
    """A checkpoint's u_hat, y_hat or potential, on its own grid."""

    def read(box: Box) -> Pieces:
        with reading(path) as file:
            yield from ((piece, file[name][piece]) for piece in pieces(box))

    return Source(str(path), read, fourier=name != "potential")
