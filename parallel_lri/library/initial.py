"""The rough and random data of cases, as programs ask for them."""

from collections.abc import Mapping
from typing import Any

from ..case.initial import generated
from ..case.keys import completed
from ..case.sections import Initial
from ..foundations.errors import InputError
from ..inputs.arguments import Arguments
from ..inputs.keys import TableReader
from ..inputs.sources import Source


def built_in(data: Any, keys: Mapping[str, Any], arguments: Arguments) -> Source | None:
    """They are named by a word and its keys, or by a dictionary like [initial]. None for any other data."""
    named = isinstance(data, str) and data.strip().lower() in ("rough", "random")
    if not named and not isinstance(data, Mapping):
        if keys:
            raise InputError(f'{", ".join(keys)}: only "rough" and "random" data take further keys')
        return None
    table = {**({"kind": data} if named else data), **keys}
    initial = completed(TableReader(arguments.parameters).section(Initial, "initial", table))
    if initial.kind not in ("rough", "random") or initial.mass or initial.factor:
        raise InputError('a dictionary may describe "rough" or "random" data; mass and factor are arguments of set')
    return generated(initial, arguments.grid)
