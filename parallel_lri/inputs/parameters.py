"""The names of [parameters]. Each is replaced by its value before a number or a formula is parsed."""

import re
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from ..foundations.errors import InputError
from . import values
from .formula import RESERVED, shown

MOST_PARAMETERS = 20_000  # more than a case file can hold
_MOST_LISTED = 8
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


def names_in(value: Any) -> set[str]:
    if isinstance(value, list | tuple):
        return {name for item in value for name in names_in(item)}
    return set(_NAME.findall(value.lower())) if isinstance(value, str) else set()


def used_in(value: Any, parameters: Mapping[str, Any]) -> set[str]:
    return {name for name in names_in(value) if name in parameters}


def substituted(value: Any, parameters: Mapping[str, float]) -> Any:
    if not used_in(value, parameters):
        return value
    if not isinstance(value, str):
        return [substituted(item, parameters) for item in value]

    def number(name: re.Match[str]) -> str:
        return f"({parameters[name[0].lower()]!r})" if name[0].lower() in parameters else name[0]

    return _NAME.sub(number, value)


def resolved(table: Any) -> dict[str, float]:
    """A parameter may be a formula in the others."""
    if not isinstance(table, Mapping):
        raise InputError(f"parameters must be a section, [parameters], not {shown(table)}")
    if len(table) > MOST_PARAMETERS:
        raise InputError(f"there are {len(table)} parameters, but there may be at most {MOST_PARAMETERS}")
    definitions, found = {str(name).lower(): value for name, value in table.items()}, dict[str, float]()
    if len(definitions) < len(table):
        raise InputError("parameters: two names differ only in letter case, which formulas ignore")
    for name in definitions:
        if not _NAME.fullmatch(name) or name in RESERVED:
            why = "already has a meaning in formulas, in any letter case" if name in RESERVED else "is not a name"
            raise InputError(f"parameters: {shown(name)} {why}")
    for name in _in_order(definitions):
        found[name] = values.parse(f"parameters.{name}", values.number, substituted(definitions[name], found))
    return found


def _in_order(definitions: Mapping[str, Any]) -> list[str]:
    """Each name after those that it uses, and otherwise as they were written."""
    place = {name: n for n, name in enumerate(definitions)}
    sorter = TopologicalSorter({name: sorted(used_in(value, definitions)) for name, value in definitions.items()})
    try:
        sorter.prepare()
    except CycleError as error:
        cycle = sorted(set(error.args[1]), key=place.__getitem__)
        more = f" and {len(cycle) - _MOST_LISTED} more" if len(cycle) > _MOST_LISTED else ""
        raise InputError(f"parameters: {', '.join(cycle[:_MOST_LISTED])}{more} are defined by one another") from None
    ordered = []
    while ready := sorter.get_ready():
        ordered += sorted(ready, key=place.__getitem__)
        sorter.done(*ready)
    return ordered
