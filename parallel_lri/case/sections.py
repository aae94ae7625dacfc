"""The sections of a case, with their keys and defaults. The terms and the starts declare their own."""

from dataclasses import dataclass
from math import pi

from ..diagnostics.extras import EXTRAS
from ..engines.choice import ENGINES
from ..engines.precision import PRECISIONS
from ..inputs import values
from ..inputs.keys import key
from ..schemes import lookup


@dataclass(frozen=True)
class GridKeys:
    """[grid], from which a `Grid` is made."""

    shape: tuple[int, ...] = key(values.shape)
    length: tuple[float, ...] = key(values.several(values.positive), (2 * pi,))
    dealias: float = key(values.positive, 1.0)
    origin: tuple[float | str, ...] = key(values.origin, (0.0,))


@dataclass(frozen=True)
class Time:
    """[time]: the scheme, its steps, and where they end."""

    step: float = key(values.positive)
    end: float = key(values.non_negative)
    scheme: str = key(lookup.name, "lri2")
    precision: str = key(values.choice(PRECISIONS), "double")
    adaptive: float | None = key(values.positive, None)
    stop_at_max_abs: float | None = key(values.positive, None)


@dataclass(frozen=True)
class Output:
    """[output]: what is written as the run goes, and how often."""

    directory: str = key(values.path, "run")
    diagnostics_every: int = key(values.count, 10)
    norms: tuple[float, ...] = key(values.several(values.exponent), ())
    extras: tuple[str, ...] = key(values.choices(EXTRAS), ())
    spectrum_every: int = key(values.count, 100)
    snapshot_every: int = key(values.count, 0)
    snapshot_interval: float = key(values.non_negative, 0.0)
    snapshot_stride: int = key(values.positive_count, 1)
    snapshot_plane: str | None = key(values.text, None)
    io: str = key(values.choice(("auto", "mpi-io", "serial")), "auto")


@dataclass(frozen=True)
class Checkpoints:
    """[checkpoint]: when the state is stored, and when the job must stop."""

    every: int = key(values.count, 1000)
    interval: float = key(values.duration, 1800.0)
    keep: int = key(values.positive_count, 2)
    wall_time: float = key(values.duration, 0.0)


@dataclass(frozen=True)
class Parallel:
    """[parallel]: the grid of ranks, and the engine."""

    process_grid: tuple[int, ...] | None = key(values.shape, None)
    engine: str = key(values.choice(ENGINES), "compiled")


@dataclass(frozen=True)
class Ensemble:
    """[ensemble]: how many runs with other seeds, and the ranks for each. Without members, the case is one run."""

    members: int | None = key(values.positive_count, None)
    ranks: int | None = key(values.positive_count, None)
