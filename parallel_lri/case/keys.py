"""A case, built from its tables, with the checks between its keys."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field, is_dataclass, replace
from functools import cached_property, reduce
from operator import getitem
from typing import Any

import tomli_w

from ..diagnostics.extras import require_possible
from ..equation.equation import Equation
from ..equation.reading import GivenTerms
from ..evolution.clock import Clock
from ..evolution.problem import Backend, GuardSwitches
from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid
from ..inputs import values
from ..inputs.arguments import Arguments, FileReader
from ..inputs.formula import shown, suggestion
from ..inputs.keys import DataFile, Key, TableReader, keys_of
from ..inputs.lazy_fields import LazyField
from ..inputs.misspellings import unknown_key
from ..inputs.parameters import resolved
from ..starts.ground_state import require_minimiser
from ..starts.initial import KINDS, Initial, completed
from ..starts.recipes import Recipe, recipe_of
from ..terms import TERMS
from .components import Component, initials, read_components
from .sections import Checkpoints, Ensemble, GridKeys, Output, Parallel, Time

__all__ = ["KEYS", "KINDS", "Case", "DataFile", "build"]

# What each section is read into. The keys of [equation] are the terms, whose values stay in a dictionary.
_KINDS_OF_SECTION: dict[str, type] = {
    "grid": GridKeys,
    "equation": dict,
    "initial": Initial,
    "time": Time,
    "guards": GuardSwitches,
    "output": Output,
    "checkpoint": Checkpoints,
    "parallel": Parallel,
    "ensemble": Ensemble,
}
_NAMED_FREELY = "parameters", "components"  # the sections whose keys the user makes up
SECTIONS: dict[str, dict[str, Key]] = {
    section: {name: kind.spec.key for name, kind in TERMS.items()} if holder is dict else keys_of(holder)
    for section, holder in _KINDS_OF_SECTION.items()
}


def _parsers(prefix: str, keys: Mapping[str, Key]) -> dict[str, Callable[[Any], Any]]:
    found = {}
    for last, key in keys.items():
        found[f"{prefix}.{last}"] = key.parser
        for table in key.tables:
            found |= _parsers(f"{prefix}.{last}", keys_of(table))
    return found


KEYS = {name: parser for section, keys in SECTIONS.items() for name, parser in _parsers(section, keys).items()}


def _as_table(value: Any) -> Any:
    """Dataclasses as dictionaries, without the keys that have no value."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, dict):
        return {key: _as_table(item) for key, item in value.items() if item is not None}
    return value


def _unread(key: str, file: DataFile) -> LazyField:
    return LazyField(key, lambda box: ())


@dataclass(frozen=True)
class Case:
    """A run as its user described it, checked and with the defaults filled in."""

    grid: Grid
    equation: dict[str, Any]  # the value of each term's key
    initial: Initial
    time: Time
    guards: GuardSwitches
    output: Output
    checkpoint: Checkpoints
    parallel: Parallel
    ensemble: Ensemble
    components: dict[str, Component] = field(default_factory=dict)
    parameters: dict[str, float] = field(default_factory=dict)
    written: dict[str, Any] = field(default_factory=dict, compare=False)  # by key, where parameters are used
    given: frozenset[str] = field(default=frozenset(), compare=False)  # the keys that were not left to their defaults

    @property
    def backend(self) -> Backend:
        return Backend(self.parallel.engine, self.time.precision, self.parallel.process_grid)

    def terms(self, read_file: FileReader = _unread) -> Equation:
        """Its equation. By default no file is opened, which is enough to tell what kinds of terms it has."""
        given = GivenTerms(self.equation, {name: one.equation for name, one in self.components.items()})
        return given.equation(self._arguments(read_file))

    def recipes(self, read_file: FileReader = _unread) -> dict[str, Recipe]:
        """Likewise its start, for each component by its name."""
        return {name: recipe_of(initial, self._arguments(read_file), name) for name, initial in self.initials.items()}

    def _arguments(self, read_file: FileReader) -> Arguments:
        return Arguments(self.grid, components=tuple(self.components), read_file=read_file)

    @property
    def term_values(self) -> dict[str, dict[str, Any]]:
        """The keys of the equation as they hold for each component. A single field has the name ""."""
        return {name: self.equation | one.equation for name, one in self.components.items()} or {"": self.equation}

    @cached_property
    def initials(self) -> dict[str, Initial]:
        """Likewise the keys of [initial]."""
        return initials(self.initial, self.components) if self.components else {"": self.initial}

    def value_of(self, label: str) -> Any:
        """The value of the term that `checkpointed_fields` has under that label."""
        name, _, component = label.partition("_")
        return self.term_values[component or next(iter(self.term_values))][name]

    @property
    def is_random(self) -> bool:
        """Whether another seed would give another run."""
        has_seed = any(initial.seed is not None for initial in self.initials.values())
        return has_seed or bool(self.terms().inputs.noises)

    def member(self, number: int) -> "Case":
        """The single run that has this number added to every seed."""

        def reseeded(keys: Any) -> Any:
            return keys if getattr(keys, "seed", None) is None else replace(keys, seed=keys.seed + number)

        def of_terms(equation: dict[str, Any]) -> dict[str, Any]:
            return {name: reseeded(value) for name, value in equation.items()}

        return replace(
            self,
            equation=of_terms(self.equation),
            components={
                name: Component(of_terms(one.equation), reseeded(one.initial)) for name, one in self.components.items()
            },
            initial=reseeded(self.initial),
            ensemble=Ensemble(),
            written={
                key: value
                for key, value in self.written.items()
                if key.startswith("parameters.") or not (key.endswith(".seed") or key.startswith("ensemble."))
            },
        )

    def tables(self, as_written: bool = False) -> dict[str, Any]:
        """With every parameter replaced by its value, or still named."""
        tables = {name: _as_table(getattr(self, name)) for name in SECTIONS}
        if self.components:
            tables["components"] = {name: _as_table(one.as_table()) for name, one in self.components.items()}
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


def _require_known(tables: Mapping[str, Any]) -> None:
    """Misspellings are named first, since they are the cause of whatever then seems to be missing."""
    for name, table in tables.items():
        if name not in SECTIONS and isinstance(table, Mapping):
            raise InputError(f"unknown section {shown(name)}; {suggestion(name, [*SECTIONS, *_NAMED_FREELY])}")
        if name not in SECTIONS:
            raise unknown_key(name, KEYS)
    for name, table in tables.items():
        for key in table if isinstance(table, Mapping) else ():
            if f"{name}.{key}" not in KEYS:
                raise unknown_key(f"{name}.{key}", KEYS)


def _require_consistent(case: Case) -> None:
    grid = case.grid
    for name, kind in TERMS.items():
        if case.equation[name] is not None:
            kind.spec.require_free_variables(case.parameters)
    # Making the terms and the initial fields parses their formulas.
    equation, _ = case.terms(), case.recipes()
    for initial, alone in zip(case.initials.values(), equation.singles, strict=True):
        if initial.kind == "ground_state" and initial.mass is not None:
            require_minimiser(alone, grid, initial.mass, initial.rotation or 0.0)
    if case.ensemble.ranks and not case.ensemble.members:
        raise InputError("ensemble.ranks needs ensemble.members")
    values.parse("output.extras", lambda names: require_possible(names, grid.ndim, equation), case.output.extras)
    case.snapshot_plane()
    values.parse("time.step", Clock(case.time.step).plan, case.time.end)


def _with_a_seed(shared: Initial, components: Mapping[str, Component]) -> Initial:
    """The seed of the components that have none of their own must be written out, for an ensemble to add to."""
    found = initials(shared, components)
    is_used = any(found[name].seed is not None and one.initial.seed is None for name, one in components.items())
    if shared.seed is not None and not any(initial.seed is not None for initial in found.values()):
        raise InputError("initial.seed has no meaning for the data of any component")
    return replace(shared, seed=shared.seed or 0) if is_used else shared


def build(tables: Mapping[str, Any]) -> Case:
    """Check a case's tables and fill in the defaults. No data file is opened."""
    given, own = tables.get("parameters", {}), tables.get("components")
    parameters, tables = resolved(given), {name: table for name, table in tables.items() if name not in _NAMED_FREELY}
    _require_known(tables)
    written = {f"parameters.{name}": value for name, value in given.items() if isinstance(value, str)}
    reader = TableReader(parameters, KEYS, written)
    parts = {
        name: kind(**reader.read(SECTIONS[name], name, tables.get(name, {})))
        for name, kind in _KINDS_OF_SECTION.items()
    }
    if "centre" in parts["grid"].origin:  # so that it follows a change of grid.length
        written.setdefault("grid.origin", parts["grid"].origin)
    parts["grid"] = Grid(**asdict(parts["grid"]))
    components = {} if own is None else read_components(own, parts["equation"], reader)
    parts["initial"] = _with_a_seed(parts["initial"], components) if components else completed(parts["initial"])
    keys = frozenset(f"{name}.{key}" for name, table in tables.items() for key in table)
    case = Case(**parts, components=components, parameters=parameters, written=written, given=keys)
    _require_consistent(case)
    return case.in_directory(case.output.directory)
