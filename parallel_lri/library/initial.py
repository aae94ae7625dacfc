"""From the arguments of `Solver.set` and `Solver.ground_state`, to a recipe for each component."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..foundations.errors import InputError
from ..foundations.hashing import Purpose, component_seed
from ..inputs import values
from ..inputs.arguments import Arguments, Data
from ..inputs.fields import with_normal_factors
from ..inputs.formula import shown, suggestion
from ..inputs.keys import TableReader
from ..inputs.lazy_fields import LazyField
from ..inputs.parameters import substituted
from ..starts.initial import Initial, completed, generated
from ..starts.recipes import Recipe


def for_each_component(arguments: Arguments, chosen: str | None, **given: Any) -> list[dict[str, Any] | None]:
    """The arguments as each component gets them. A list, or an array with one axis too many, has a part for each.

    If a component is `chosen`, the others get None.
    """
    names = arguments.components
    if chosen is not None and chosen not in names:
        known = suggestion(str(chosen), names) if names else "this solver has one field"
        raise InputError(f"there is no component {shown(chosen)}; {known}")
    if not names or chosen is not None:
        return [given if chosen in (None, name) else None for name in names or [None]]

    def split(name: str, value: Any) -> list[Any]:
        rank = 1 if name == "mass" else arguments.grid.ndim + 1
        if not isinstance(value, list | tuple) and not (isinstance(value, np.ndarray) and value.ndim == rank):
            return [value] * len(names)
        if len(value) != len(names):
            raise InputError(f"{name} has {len(value)} parts, but there are {len(names)} components")
        return list(value)

    columns = {name: split(name, value) for name, value in given.items()}
    return [{name: column[j] for name, column in columns.items()} for j in range(len(names))]


def recipe_to_set(
    arguments: Arguments, index: int, keys: Mapping[str, Any], fourier: bool, local: bool, data: Any, **rest: Any
) -> Recipe:
    """`keys` are those of "rough" and "random" data. The noise shares their `seed`."""
    if data is None:
        raise InputError("the field must be numbers, not None")
    if isinstance(data, Mapping) and not data.keys().isdisjoint(arguments.components):
        raise InputError("give the components' data as a list, or set one at a time with component=")
    if _is_left_empty(arguments, rest["mass"]):
        return _empty(arguments, index, keys.get("seed", 0), rest["noise"])
    table = _as_table(data, keys)
    recipe = _finishing(arguments, index, (table or keys).get("seed", 0), **rest)
    if recipe.noise and str((table or {}).get("kind")).strip().lower() != "random":
        keys, table = _without_seed(keys), table and _without_seed(table)
    if table is not None:
        return replace(recipe, lazy=_built_in(table, arguments, index))
    if keys:
        raise InputError(f'{", ".join(keys)}: only "rough" and "random" data take further keys')
    return replace(recipe, lazy=arguments.field("the field", data, fourier, local))


def recipe_of_ground_state(
    arguments: Arguments, index: int, rotation: Any, seed: Any, mass: Any, guess: Data | None, **rest: Any
) -> Recipe:
    if _is_left_empty(arguments, mass):
        return _empty(arguments, index, seed, rest["noise"])
    return replace(
        _finishing(arguments, index, seed, arguments.number("mass", mass, values.positive), **rest),
        lazy=None if guess is None else arguments.field("the guess", guess),
        is_ground_state=True,
        rotation=arguments.number("rotation", rotation),
    )


def _is_left_empty(arguments: Arguments, mass: Any) -> bool:
    return bool(arguments.components) and mass is not None and arguments.number("mass", mass, values.non_negative) == 0


def _empty(arguments: Arguments, index: int, seed: Any, noise: Data | None) -> Recipe:
    return replace(_finishing(arguments, index, seed, None, None, noise), lazy=arguments.field("the field", 0))


def _finishing(
    arguments: Arguments, index: int, seed: Any, mass: Any, factor: Data | None, noise: Data | None
) -> Recipe:
    """All that is done to a field once it is there."""
    return Recipe(
        None,
        None if mass is None else arguments.number("mass", mass, values.positive),
        None if factor is None else arguments.field("the factor", factor),
        None if noise is None else _noise(noise, seed, arguments, index),
    )


def _noise(sizes: Data, seed: Any, arguments: Arguments, index: int) -> LazyField:
    seed = component_seed(values.parse("seed", values.count, substituted(seed, arguments.parameters)), index)
    return with_normal_factors(arguments.field("the noise", sizes, fourier=True), arguments.grid, seed, Purpose.NOISE)


def _as_table(data: Any, keys: Mapping[str, Any]) -> dict[str, Any] | None:
    """Built-in data are named by a word and its keys, or by a dictionary like [initial]. None for any other data."""
    if isinstance(data, str) and data.strip().lower() in ("rough", "random"):
        return {"kind": data, **keys}
    return {**data, **keys} if isinstance(data, Mapping) else None


def _without_seed(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if name != "seed"}


def _built_in(table: Mapping[str, Any], arguments: Arguments, index: int) -> LazyField | None:
    initial = completed(TableReader(arguments.parameters).section(Initial, "initial", table))
    if initial.kind not in ("rough", "random") or initial.mass or initial.factor or initial.noise:
        raise InputError(
            'a dictionary may describe "rough" or "random" data; mass, factor and noise are arguments of set'
        )
    return generated(replace(initial, seed=component_seed(initial.seed or 0, index)), arguments.grid)
