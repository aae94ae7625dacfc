"""A case: its sections, keys and defaults, and the checks between them."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields, replace
from functools import reduce
from math import pi
from operator import getitem
from typing import Any

import tomli_w

from ..engines.base import PRECISIONS
from ..engines.choice import ENGINES
from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid
from ..model.clock import Clock
from ..model.equation import Machinery
from . import schemes, values
from .formula import formula_source, shown, suggestion
from .parameters import names_in, resolved, substituted


def _key(parser: Callable[[Any], Any], default: Any = MISSING) -> Any:
    return field(default=default, metadata={"parser": parser})


def _table(kind: type, name: str, table: Any, parameters: Mapping[str, float], written: dict[str, Any]) -> Any:
    """Build a section from its table, and note in `written` the values that use parameters."""
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a section, [{name}], not {shown(table)}")
    keys = {key.name: key for key in fields(kind)}
    for key in table:
        if key not in keys:
            raise unknown_key(f"{name}.{key}")
    for key in keys.values():
        if key.default is MISSING and key.name not in table:
            raise InputError(f"{name}.{key.name} is missing")
    parsed = {}
    for key, value in table.items():
        full, parser = f"{name}.{key}", keys[key].metadata["parser"]
        if key == "potential" and isinstance(value, Mapping):
            parsed[key] = _table(DataFile, full, value, parameters, written)
            continue
        if key not in _WORDS and not names_in(value).isdisjoint(parameters):
            written[full], value = value, substituted(value, parameters)
        parsed[key] = values.parse(full, parser, value)
    return kind(**parsed)


_space = values.choice(("physical", "fourier", "fourier-centred"), {"fourier-centered": "fourier-centred"})
# Keys whose values are names, and never numbers or formulas.
_WORDS = ("kind", "path", "dataset", "space", "axes", "scheme", "precision", "directory", "io", "engine")

KINDS = {
    "rough": ("regularity", "decay"),
    "random": ("regularity", "decay", "seed"),
    "formula": ("expression",),
    "file": ("path", "dataset", "space", "frame", "axes", "resample"),
}


@dataclass(frozen=True)
class _GridKeys:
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
class Equation:
    nonlinearity: float = _key(values.number, 1.0)
    potential: str | DataFile | None = _key(values.formula, None)
    dispersion: float | None = _key(values.number, None)

    @property
    def alpha(self) -> float:
        return 1.0 if self.dispersion is None else self.dispersion


@dataclass(frozen=True)
class Initial:
    kind: str = _key(values.choice(KINDS))
    regularity: float | None = _key(values.number, None)
    decay: float | None = _key(values.number, None)
    seed: int | None = _key(values.count, None)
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


@dataclass(frozen=True)
class Output:
    directory: str = _key(values.path, "run")
    diagnostics_every: int = _key(values.count, 10)
    norms: tuple[float, ...] = _key(values.several(values.exponent), ())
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


SECTIONS: dict[str, type] = {
    "grid": _GridKeys,
    "equation": Equation,
    "initial": Initial,
    "time": Time,
    "output": Output,
    "checkpoint": Checkpoints,
    "parallel": Parallel,
}
KEYS: dict[str, Callable[[Any], Any]] = {
    f"{name}.{key.name}": key.metadata["parser"]
    for name, kind in {**SECTIONS, "equation.potential": DataFile}.items()
    for key in fields(kind)
}
_SYNONYMS = {"dt": "step", "tau": "step", "lambda": "nonlinearity", "n": "shape", "t_end": "end"}


def unknown_key(key: str) -> InputError:
    last = key.rpartition(".")[2]
    # The right name in the wrong section is the commonest slip, and spelling alone would not find it.
    misplaced = [known for known in KEYS if known.rpartition(".")[2] == _SYNONYMS.get(last, last)]
    return InputError(f"unknown key {shown(key)}; {suggestion(misplaced[0] if misplaced else key, KEYS)}")


def _without_none(items: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: value for key, value in items if value is not None}


@dataclass(frozen=True)
class Case:
    grid: Grid
    equation: Equation
    initial: Initial
    time: Time
    output: Output
    checkpoint: Checkpoints
    parallel: Parallel
    parameters: dict[str, float] = field(default_factory=dict)
    written: dict[str, Any] = field(default_factory=dict, compare=False)  # by key, where parameters are used
    given: frozenset[str] = field(default=frozenset(), compare=False)  # the keys that were not left to their defaults

    @property
    def machinery(self) -> Machinery:
        return Machinery(self.parallel.engine, self.time.precision, self.parallel.process_grid)

    def tables(self, as_written: bool = False) -> dict[str, Any]:
        """With every parameter replaced by its value, or still named."""
        tables = {name: asdict(getattr(self, name), dict_factory=_without_none) for name in SECTIONS}
        if self.parameters:
            tables = {"parameters": dict(self.parameters), **tables}
        for key, value in self.written.items() if as_written else ():
            *parents, last = key.split(".")
            reduce(getitem, parents, tables)[last] = value
        return tables

    def toml(self) -> str:
        return tomli_w.dumps({name: table for name, table in self.tables(as_written=True).items() if table})

    def in_directory(self, directory: Any) -> "Case":
        return replace(self, output=replace(self.output, directory=values.path(directory)))

    def snapshot_plane(self) -> tuple[int, int] | None:
        """The axis that output.snapshot_plane cuts, and the index of the nearest grid point."""
        if self.output.snapshot_plane is None:
            return None
        axis, position = plane("output.snapshot_plane", self.output.snapshot_plane, self.grid)
        n = self.grid.shape[axis]
        return axis, round((position - self.grid.origin[axis]) / self.grid.length[axis] * n) % n


def plane(key: str, text: str, grid: Grid) -> tuple[int, float]:
    """The axis and the position in a text such as "z = pi"."""
    name, equals, rest = text.lower().partition("=")
    axes = list(AXES[: grid.ndim])
    if not equals or name.strip() not in axes:
        raise InputError(f'{key}: expected "axis = position", with an axis among {", ".join(axes)}')
    axis, position = axes.index(name.strip()), values.parse(key, values.number, rest)
    start, stop = grid.origin[axis], grid.origin[axis] + grid.length[axis]
    if not start <= position <= stop:
        raise InputError(f"{key}: {position:g} lies outside the box, which runs from {start:g} to {stop:g}")
    return axis, position


def _complete(initial: Initial) -> Initial:
    for key, value in asdict(initial).items():
        if value is not None and key not in ("kind", "mass", "factor", *KINDS[initial.kind]):
            raise InputError(f'initial.{key} has no meaning for initial.kind = "{initial.kind}"')
    if initial.kind in ("formula", "file"):
        if getattr(initial, needed := KINDS[initial.kind][0]) is None:
            raise InputError(f'initial.{needed} is missing; initial.kind = "{initial.kind}" needs it')
    elif initial.regularity is not None and initial.decay is not None:
        raise InputError("initial.regularity and initial.decay both set the exponent; give one of them")
    elif initial.regularity is None and initial.decay is None:
        initial = replace(initial, regularity=4.0)
    return replace(initial, seed=initial.seed or 0) if initial.kind == "random" else initial


def build(tables: Mapping[str, Any]) -> Case:
    """Check a case's tables and fill in the defaults. No data file is opened."""
    given = tables.get("parameters", {})
    parameters, tables = resolved(given), {name: table for name, table in tables.items() if name != "parameters"}
    written = {f"parameters.{name}": value for name, value in given.items() if isinstance(value, str)}
    for name, table in tables.items():
        if name not in SECTIONS and isinstance(table, Mapping):
            raise InputError(f"unknown section {shown(name)}; {suggestion(name, [*SECTIONS, 'parameters'])}")
        if name not in SECTIONS:
            raise unknown_key(name)
    # Misspelt keys first: they are the cause of whatever then seems to be missing.
    for name, table in tables.items():
        for key in table if isinstance(table, Mapping) else ():
            if f"{name}.{key}" not in KEYS:
                raise unknown_key(f"{name}.{key}")
    parts = {name: _table(kind, name, tables.get(name, {}), parameters, written) for name, kind in SECTIONS.items()}
    if "centre" in parts["grid"].origin:  # so that it follows a change of grid.length
        written.setdefault("grid.origin", parts["grid"].origin)
    parts["grid"], parts["initial"] = Grid(**asdict(parts["grid"])), _complete(parts["initial"])
    case = Case(
        **parts,
        parameters=parameters,
        written=written,
        given=frozenset(f"{name}.{key}" for name, table in tables.items() for key in table),
    )
    formulas = {"equation.potential": case.equation.potential, "initial.expression": case.initial.expression}
    for key, text in (formulas | {"initial.factor": case.initial.factor}).items():
        if isinstance(text, str):
            formula_source(key, text, case.grid)
    case.snapshot_plane()
    values.parse("time.step", Clock(case.time.step).plan, case.time.end)
    return case.in_directory(case.output.directory)
