"""The sections of a case, with their keys and defaults."""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field
from math import pi
from typing import Any

from ..engines.base import PRECISIONS
from ..engines.choice import ENGINES
from ..foundations.errors import InputError
from ..inputs import values
from ..model.extras import EXTRAS
from . import schemes


def _key(parser: Callable[[Any], Any], default: Any = MISSING) -> Any:
    return field(default=default, metadata={"parser": parser})


_space = values.choice(("physical", "fourier", "fourier-centred"), {"fourier-centered": "fourier-centred"})
# Keys whose values are names, and never numbers or formulas.
WORDS = ("extras", "kind", "path", "dataset", "space", "axes", "scheme", "precision", "directory", "io", "engine")

KINDS = {
    "rough": ("regularity", "decay"),
    "random": ("regularity", "decay", "seed", "amplitude"),
    "ground_state": ("expression",),
    "formula": ("expression",),
    "file": ("path", "dataset", "space", "frame", "axes", "resample"),
}


@dataclass(frozen=True)
class GridKeys:
    shape: tuple[int, ...] = _key(values.shape)
    length: tuple[float, ...] = _key(values.several(values.positive), (2 * pi,))
    dealias: float = _key(values.positive, 1.0)
    origin: tuple[float | str, ...] = _key(values.origin, (0.0,))


@dataclass(frozen=True)
class DataFile:
    path: str = _key(values.path)
    dataset: str | tuple[str, ...] | None = _key(values.names, None)
    space: str | None = _key(_space, None)
    frame: int | None = _key(values.whole_number, None)
    axes: str | None = _key(values.axes, None)
    resample: bool | None = _key(values.switch, None)


@dataclass(frozen=True)
class Sampled:
    """A potential's formula, and how it is taken."""

    expression: str = _key(values.formula)
    oversample: int | None = _key(values.positive_count, None)
    space: str | None = _key(values.choice(("physical", "fourier")), None)

    def __post_init__(self) -> None:
        if self.oversample and self.space == "fourier":
            raise InputError('equation.potential.oversample has no meaning with space = "fourier"')


@dataclass(frozen=True)
class Forcing:
    amplitude: str = _key(values.formula)
    seed: int = _key(values.count, 0)


@dataclass(frozen=True)
class Equation:
    nonlinearity: float = _key(values.number, 1.0)
    potential: str | DataFile | Sampled | None = _key(values.formula, None)
    dispersion: float | None = _key(values.number, None)
    absorption: str | None = _key(values.formula, None)
    dissipation: str | None = _key(values.formula, None)
    forcing: Forcing | None = _key(lambda amplitude: Forcing(values.formula(amplitude)), None)

    @property
    def alpha(self) -> float:
        return 1.0 if self.dispersion is None else self.dispersion


@dataclass(frozen=True)
class Initial:
    kind: str = _key(values.choice(KINDS, {"ground-state": "ground_state"}))
    regularity: float | None = _key(values.number, None)
    decay: float | None = _key(values.number, None)
    seed: int | None = _key(values.count, None)
    amplitude: str | None = _key(values.formula, None)
    expression: str | None = _key(values.formula, None)
    path: str | None = _key(values.path, None)
    dataset: str | tuple[str, ...] | None = _key(values.names, None)
    space: str | None = _key(_space, None)
    frame: int | None = _key(values.whole_number, None)
    axes: str | None = _key(values.axes, None)
    resample: bool | None = _key(values.switch, None)
    factor: str | None = _key(values.formula, None)
    mass: float | None = _key(values.positive, None)

    def exponent(self, ndim: int) -> float:
        """p in |û| = √2 (1 + |k|)^−p."""
        return self.decay if self.decay is not None else ndim / 2 + (self.regularity or 0)


@dataclass(frozen=True)
class Time:
    step: float = _key(values.positive)
    end: float = _key(values.non_negative)
    scheme: str = _key(schemes.name, "lri2")
    precision: str = _key(values.choice(PRECISIONS), "double")
    adaptive: float | None = _key(values.positive, None)
    stop_at_max_abs: float | None = _key(values.positive, None)


@dataclass(frozen=True)
class Output:
    directory: str = _key(values.path, "run")
    diagnostics_every: int = _key(values.count, 10)
    norms: tuple[float, ...] = _key(values.several(values.exponent), ())
    extras: tuple[str, ...] = _key(values.choices(EXTRAS), ())
    spectrum_every: int = _key(values.count, 100)
    snapshot_every: int = _key(values.count, 0)
    snapshot_interval: float = _key(values.non_negative, 0.0)
    snapshot_stride: int = _key(values.positive_count, 1)
    snapshot_plane: str | None = _key(values.text, None)
    io: str = _key(values.choice(("auto", "mpi-io", "serial")), "auto")


@dataclass(frozen=True)
class Checkpoints:
    every: int = _key(values.count, 1000)
    interval: float = _key(values.duration, 1800.0)
    keep: int = _key(values.positive_count, 2)
    wall_time: float = _key(values.duration, 0.0)


@dataclass(frozen=True)
class Parallel:
    process_grid: tuple[int, ...] | None = _key(values.shape, None)
    engine: str = _key(values.choice(ENGINES), "compiled")
