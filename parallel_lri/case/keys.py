"""A case, built from its tables, with the checks between its keys."""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields, replace
from functools import reduce
from operator import getitem
from typing import Any

import tomli_w

from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid
from ..inputs import values
from ..inputs.formula import shown, suggestion
from ..inputs.parameters import names_in, resolved, substituted
from ..model.clock import Clock
from ..model.equation import Backend
from ..model.extras import require_possible
from ..model.ground_state import require_minimiser
from .misspellings import unknown_key
from .sections import (
    KINDS,
    WORDS,
    Checkpoints,
    DataFile,
    Equation,
    Forcing,
    GridKeys,
    Initial,
    Output,
    Parallel,
    Sampled,
    Time,
)
from .sources import equation_of, factor_source, generated, potential_formula


def inner_kind(key: str, table: Mapping[str, Any]) -> type:
    return Forcing if key == "forcing" else Sampled if {"expression", "oversample"} & set(table) else DataFile


def section(kind: type, name: str, table: Any, parameters: Mapping[str, float], written: dict[str, Any]) -> Any:
    """Build a section from its table, and note in `written` the values that use parameters."""
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a section, [{name}], not {shown(table)}")
    keys = {key.name: key for key in fields(kind)}
    for key in table:
        if key not in keys:
            if f"{name}.{key}" in KEYS:
                raise InputError(f"{name}.{key} is for a file, and cannot go with {name}.expression")
            raise unknown_key(f"{name}.{key}", KEYS)
    for key in keys.values():
        if key.default is MISSING and key.name not in table:
            raise InputError(f"{name}.{key.name} is missing")
    parsed = {}
    for key, value in table.items():
        full, parser = f"{name}.{key}", keys[key].metadata["parser"]
        if key in ("potential", "forcing") and isinstance(value, Mapping):
            parsed[key] = section(inner_kind(key, value), full, value, parameters, written)
            continue
        if key not in WORDS and not names_in(value).isdisjoint(parameters):
            written[full], value = value, substituted(value, parameters)
        parsed[key] = values.parse(full, parser, value)
    return kind(**parsed)


SECTIONS: dict[str, type] = {
    "grid": GridKeys,
    "equation": Equation,
    "initial": Initial,
    "time": Time,
    "output": Output,
    "checkpoint": Checkpoints,
    "parallel": Parallel,
}
KEYS: dict[str, Callable[[Any], Any]] = {
    f"{name}.{key.name}": key.metadata["parser"]
    for name, kind in [
        ("equation.potential", Sampled),
        ("equation.potential", DataFile),
        ("equation.forcing", Forcing),
        *SECTIONS.items(),
    ]
    for key in fields(kind)
}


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
    def backend(self) -> Backend:
        return Backend(self.parallel.engine, self.time.precision, self.parallel.process_grid)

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


SPECTRUM_KEYS = "regularity", "decay", "amplitude"


def completed(initial: Initial) -> Initial:
    for key, value in asdict(initial).items():
        if value is not None and key not in ("kind", "mass", "factor", *KINDS[initial.kind]):
            raise InputError(f'initial.{key} has no meaning for initial.kind = "{initial.kind}"')
    if initial.kind in ("formula", "file"):
        if getattr(initial, needed := KINDS[initial.kind][0]) is None:
            raise InputError(f'initial.{needed} is missing; initial.kind = "{initial.kind}" needs it')
    elif initial.kind == "ground_state":
        if initial.mass is None:
            raise InputError('initial.mass is missing; initial.kind = "ground_state" needs it')
    elif len(given := [f"initial.{key}" for key in SPECTRUM_KEYS if getattr(initial, key) is not None]) > 1:
        raise InputError(f"{' and '.join(given)} both set the spectrum; give one of them")
    elif not given:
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
            raise unknown_key(name, KEYS)
    # Misspelt keys first: they are the cause of whatever then seems to be missing.
    for name, table in tables.items():
        for key in table if isinstance(table, Mapping) else ():
            if f"{name}.{key}" not in KEYS:
                raise unknown_key(f"{name}.{key}", KEYS)
    parts = {name: section(kind, name, tables.get(name, {}), parameters, written) for name, kind in SECTIONS.items()}
    if "centre" in parts["grid"].origin:  # so that it follows a change of grid.length
        written.setdefault("grid.origin", parts["grid"].origin)
    parts["grid"], parts["initial"] = Grid(**asdict(parts["grid"])), completed(parts["initial"])
    case = Case(
        **parts,
        parameters=parameters,
        written=written,
        given=frozenset(f"{name}.{key}" for name, table in tables.items() for key in table),
    )
    grid, equation, initial = case.grid, case.equation, case.initial
    # Each of these parses its formulas.
    formula = None if isinstance(equation.potential, DataFile) else equation.potential
    equation_of(equation, grid, potential_formula("equation.potential", formula, grid))
    generated(initial, grid)
    factor_source(initial, grid)
    if initial.kind == "ground_state" and initial.mass is not None:
        require_minimiser(equation.alpha, equation.nonlinearity, sum(n > 1 for n in grid.shape), initial.mass)
    values.parse("output.extras", lambda names: require_possible(names, grid.ndim), case.output.extras)
    case.snapshot_plane()
    values.parse("time.step", Clock(case.time.step).plan, case.time.end)
    return case.in_directory(case.output.directory)
