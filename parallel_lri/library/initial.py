"""From the arguments of `Solver.set` and `Solver.ground_state`, to the keys of each component's start."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..foundations.errors import InputError
from ..inputs import values
from ..inputs.arguments import Arguments, Data
from ..inputs.formula import shown, suggestion
from ..inputs.keys import TableReader
from ..inputs.parameters import substituted
from ..starts.initial import Initial, completed, emptied, for_component
from ..starts.recipes import Recipe, recipe_of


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


def initial_to_set(arguments: Arguments, keys: Mapping[str, Any], fourier: bool, data: Any, **rest: Any) -> Initial:
    """`keys` are those of "rough" and "random" data. The noise shares their `seed`."""
    if data is None:
        raise InputError("the field must be numbers, not None")
    if isinstance(data, Mapping) and not data.keys().isdisjoint(arguments.components):
        raise InputError("give the components' data as a list, or set one at a time with component=")
    table = _as_table(data, keys)
    finishing = _finishing(arguments, (table or keys).get("seed", 0), **rest)
    if finishing["mass"] == 0:
        return emptied(Initial(**finishing))
    if rest["noise"] is not None and str((table or {}).get("kind")).strip().lower() != "random":
        keys, table = _without_seed(keys), table and _without_seed(table)
    if table is not None:
        return replace(_built_in(table, arguments), **finishing)
    if keys:
        raise InputError(f'{", ".join(keys)}: only "rough" and "random" data take further keys')
    return Initial("formula", expression=data, space="fourier" if fourier else None, **finishing)


def initial_of_ground_state(arguments: Arguments, rotation: Any, seed: Any, guess: Data | None, **rest: Any) -> Initial:
    if rest["mass"] is None:
        raise InputError("mass: expected a real number, not None")
    initial = Initial("ground_state", expression=guess, **_finishing(arguments, seed, **rest))
    return replace(initial, rotation=arguments.number("rotation", rotation)) if initial.mass else emptied(initial)


def _finishing(arguments: Arguments, seed: Any, mass: Any, factor: Data | None, noise: Data | None) -> dict[str, Any]:
    """The keys for all that is done to a field once it is there."""
    allowed = values.non_negative if arguments.components else values.positive
    found = {"mass": None if mass is None else arguments.number("mass", mass, allowed), "factor": factor}
    if noise is None:
        return found
    return found | {"noise": noise, "seed": values.parse("seed", values.count, substituted(seed, arguments.parameters))}


def recipes_of(initials: Sequence[Initial | None], arguments: Arguments, local: bool = False) -> list[Recipe | None]:
    """There is a start for each component, or None to leave it alone."""
    own = (initial and for_component(initial, index) for index, initial in enumerate(initials))
    return [recipe_of(initial, arguments, local=local) if initial else None for initial in own]


def _as_table(data: Any, keys: Mapping[str, Any]) -> dict[str, Any] | None:
    """Built-in data are named by a word and its keys, or by a dictionary like [initial]. None for any other data."""
    if isinstance(data, str) and data.strip().lower() in ("rough", "random"):
        return {"kind": data, **keys}
    return {**data, **keys} if isinstance(data, Mapping) else None


def _without_seed(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in keys.items() if name != "seed"}


def _built_in(table: Mapping[str, Any], arguments: Arguments) -> Initial:
    initial = completed(TableReader(arguments.parameters).section(Initial, "initial", table))
    if initial.kind not in ("rough", "random") or initial.mass or initial.factor or initial.noise:
        raise InputError(
            'a dictionary may describe "rough" or "random" data; mass, factor and noise are arguments of set'
        )
    return initial
