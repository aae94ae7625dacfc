"""Declaring the keys of a table, and reading a table by them."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import Any

from ..foundations.errors import InputError
from . import values
from .formula import shown
from .misspellings import unknown_key
from .parameters import substituted, used_in

# Keys whose values are names, and never numbers or formulas.
WORDS = (
    "distribution",
    "extras",
    "kind",
    "path",
    "dataset",
    "space",
    "axes",
    "scheme",
    "precision",
    "directory",
    "io",
    "engine",
)


@dataclass(frozen=True)
class Key:
    """How a key's value is parsed, and its default.

    If the value may be a table, `tables` has the dataclasses that it may fill. A plain value is then short for the
    first key of the first of them.
    """

    parser: Callable[[Any], Any]
    default: Any = MISSING
    tables: tuple[type, ...] = ()

    def table_for(self, table: Mapping[str, Any]) -> type:
        """The first dataclass that has one of the table's keys to itself, or else the last."""
        for n, kind in enumerate(self.tables[:-1]):
            shared = {name for other in self.tables[n + 1 :] for name in keys_of(other)}
            if any(name in keys_of(kind) and name not in shared for name in table):
                return kind
        return self.tables[-1]


def key(parser: Callable[[Any], Any], default: Any = MISSING) -> Any:
    """A field of a dataclass that stands for a table."""
    return field(default=default, metadata={"key": Key(parser, default)})


def keys_of(kind: type) -> dict[str, Key]:
    return {one.name: one.metadata["key"] for one in fields(kind)}


@dataclass
class TableReader:
    """Parses tables, with the parameters replaced by their values.

    `known` has the dotted keys to suggest for a misspelt one. `written` collects the values that use parameters, as
    they were written.
    """

    parameters: Mapping[str, float]
    known: Collection[str] = ()
    written: dict[str, Any] = field(default_factory=dict)

    def section(self, kind: type, name: str, table: Any) -> Any:
        return kind(**self.read(keys_of(kind), name, table))

    def read(self, keys: Mapping[str, Key], name: str, table: Any) -> dict[str, Any]:
        """A value for each of the keys."""
        if not isinstance(table, Mapping):
            raise InputError(f"{name} must be a section, [{name}], not {shown(table)}")
        self._require_keys(keys, name, table)
        parsed = {last: self._value(keys[last], f"{name}.{last}", value) for last, value in table.items()}
        return {last: parsed.get(last, one.default) for last, one in keys.items()}

    def _require_keys(self, keys: Mapping[str, Key], name: str, table: Mapping[str, Any]) -> None:
        for last in table:
            if last not in keys and f"{name}.{last}" in self.known:
                raise InputError(f"{name}.{last} is for a file, and cannot go with {name}.expression")
            if last not in keys:
                raise unknown_key(f"{name}.{last}", self.known or [f"{name}.{other}" for other in keys])
        for last, one in keys.items():
            if one.default is MISSING and last not in table:
                raise InputError(f"{name}.{last} is missing")

    def _value(self, one: Key, name: str, value: Any) -> Any:
        if one.tables and isinstance(value, Mapping):
            return self.section(one.table_for(value), name, value)
        if name.rpartition(".")[2] not in WORDS and used_in(value, self.parameters):
            self.written[name], value = value, substituted(value, self.parameters)
        return values.parse(name, one.parser, value)


space = values.choice(("physical", "fourier", "fourier-centred"), {"fourier-centered": "fourier-centred"})


@dataclass(frozen=True)
class DataFile:
    """The keys that name a file, and the array in it."""

    path: str = key(values.path)
    dataset: str | tuple[str, ...] | None = key(values.names, None)
    space: str | None = key(space, None)
    frame: int | None = key(values.whole_number, None)
    axes: str | None = key(values.axes, None)
    resample: bool | None = key(values.switch, None)
