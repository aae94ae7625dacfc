"""The names of [parameters]. Each is replaced by its value before a number or a formula is parsed."""

import re
from collections.abc import Mapping
from typing import Any

from ..foundations.errors import InputError
from . import values
from .formula import RESERVED, shown

_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")


def names_in(value: Any) -> set[str]:
    if isinstance(value, list | tuple):
        return {name for item in value for name in names_in(item)}
    return set(_NAME.findall(value.lower())) if isinstance(value, str) else set()


def substituted(value: Any, parameters: Mapping[str, float]) -> Any:
    if names_in(value).isdisjoint(parameters):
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
    left, found = {str(name).lower(): value for name, value in table.items()}, dict[str, float]()
    if len(left) < len(table):
        raise InputError("parameters: two names differ only in letter case, which formulas ignore")
    for name in left:
        if not _NAME.fullmatch(name) or name in RESERVED:
            why = "already has a meaning in formulas, in any letter case" if name in RESERVED else "is not a name"
            raise InputError(f"parameters: {shown(name)} {why}")
    while left:
        if not (ready := [name for name, value in left.items() if names_in(value).isdisjoint(left)]):
            raise InputError(f"parameters: {', '.join(left)} are defined by one another")
        for name in ready:
            found[name] = values.parse(f"parameters.{name}", values.number, substituted(left.pop(name), found))
    return found
