"""A state's `Progress` as the attributes of a checkpoint. It follows the dataclasses, and has no list of its own."""

import json
from collections.abc import Mapping
from dataclasses import asdict, fields, is_dataclass
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from ..evolution.clock import Clock
from ..evolution.state import Progress
from .migration import in_current_format


def attributes_of(progress: Progress) -> dict[str, Any]:
    """The clock's numbers are attributes of their own, for other programs to read. Other nested parts are JSON."""
    parts = asdict(progress)
    clock = parts.pop("clock")
    return clock | {name: json.dumps(part) if isinstance(part, dict) else part for name, part in parts.items()}


def progress_of(attributes: Mapping[str, Any]) -> Progress:
    def plain(value: Any) -> Any:
        return json.loads(value) if isinstance(value, bytes) else value.item()

    parts = {one.name: plain(attributes[one.name]) for one in fields(Progress) if one.name in attributes}
    parts["clock"] = {one.name: plain(attributes[one.name]) for one in fields(Clock)}
    return _rebuilt(Progress, in_current_format(parts, attributes))


def _rebuilt(kind: Any, value: Any) -> Any:
    """A value of the type `kind`, from what `asdict` and JSON have made of it."""
    if value is None:
        return None
    if isinstance(kind, UnionType):
        return _rebuilt(get_args(kind)[0], value)
    if isinstance(kind, type) and is_dataclass(kind):
        kinds = get_type_hints(kind)
        return kind(**{name: _rebuilt(kinds[name], item) for name, item in value.items()})
    if get_origin(kind) is dict:
        return {name: _rebuilt(get_args(kind)[1], item) for name, item in value.items()}
    return tuple(value) if get_origin(kind) is tuple else value
