"""The terms of the equation, one in each file. `term.py` states what a term must provide.

Every class in this folder that has both a `spec` and a way to `read` it is a key of [equation].
"""

from importlib import import_module
from pkgutil import iter_modules
from typing import Any, Protocol

from .reader import Reader
from .spec import ORDER, Spec


class Readable(Protocol):
    """A term's class; or that of the response, which is the second key of the nonlinearity."""

    spec: Spec

    def read(self, value: Any, reader: Reader) -> Any: ...


def _discovered() -> dict[str, Readable]:
    modules = [import_module(f".{module.name}", __name__) for module in iter_modules(__path__)]
    classes = (value for module in modules for value in vars(module).values() if isinstance(value, type))
    found: dict[str, Any] = {kind.spec.name: kind for kind in classes if {"spec", "read"} <= vars(kind).keys()}  # type: ignore[attr-defined]
    return {name: found[name] for name in [*ORDER, *sorted(found)]}


TERMS = _discovered()
