"""The rough and random data of cases, as programs ask for them."""

from collections.abc import Mapping
from typing import Any

from ..case.initial import generated
from ..case.keys import completed
from ..case.sections import Initial
from ..foundations.errors import InputError
from ..foundations.hashing import Purpose
from ..inputs import values
from ..inputs.arguments import Arguments, Data
from ..inputs.fields import with_normal_factors
from ..inputs.keys import TableReader
from ..inputs.parameters import substituted
from ..inputs.sources import Source


def _keys(data: Any, keys: Mapping[str, Any]) -> dict[str, Any] | None:
    """Such data are named by a word and its keys, or by a dictionary like [initial]. None for any other data."""
    if isinstance(data, str) and data.strip().lower() in ("rough", "random"):
        return {"kind": data, **keys}
    return {**data, **keys} if isinstance(data, Mapping) else None


def noise_source(noise: Data | None, seed: Any, arguments: Arguments) -> Source | None:
    """Complex normal modes, whose root-mean-square sizes are `noise`."""
    if noise is None:
        return None
    seed = values.parse("seed", values.count, substituted(seed, arguments.parameters))
    sizes = arguments.source("the noise", noise, fourier=True)
    return with_normal_factors(sizes, arguments.grid, seed, Purpose.NOISE)


def with_noise(
    data: Any, noise: Data | None, keys: Mapping[str, Any], arguments: Arguments
) -> tuple[Source | None, Source | None]:
    """Rough or random data, or else None; and the noise. The two share the key `seed`."""
    table = _keys(data, keys)
    seed = (table or keys).get("seed", 0)
    if noise is not None and str((table or {}).get("kind")).strip().lower() != "random":
        keys, table = _without_seed(keys), table and _without_seed(table)
    if table is None and keys:
        raise InputError(f'{", ".join(keys)}: only "rough" and "random" data take further keys')
    return None if table is None else _built_in(table, arguments), noise_source(noise, seed, arguments)


def _without_seed(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if name != "seed"}


def _built_in(table: Mapping[str, Any], arguments: Arguments) -> Source | None:
    initial = completed(TableReader(arguments.parameters).section(Initial, "initial", table))
    if initial.kind not in ("rough", "random") or initial.mass or initial.factor or initial.noise:
        raise InputError(
            'a dictionary may describe "rough" or "random" data; mass, factor and noise are arguments of set'
        )
    return generated(initial, arguments.grid)
