"""Giving an evolution the field that a case starts from."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ..case.keys import KINDS, Case
from ..equation.equation import Equation
from ..equation.reading import default_warnings
from ..evolution.evolution import Evolution
from ..foundations.notices import Notice
from ..guards.edges import input_warnings
from ..inputs.keys import DataFile
from ..readers.datafile import file_field
from ..starts.descent import GroundState
from ..starts.initial import Initial, factor_field, generated, noise_field
from ..starts.recipes import Recipe, make
from ..terms import TERMS

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class Remarks:
    """What there is to say about an initial field."""

    notes: dict[str, str]  # rows for the table that a run prints first
    warnings: list[Notice]  # about its formulas and files
    misfits: list[Notice]  # where the grid or the box cannot hold it


def _file_of(initial: Initial) -> DataFile | None:
    return DataFile(**{key: getattr(initial, key) for key in KINDS["file"]}) if initial.path else None


def _key(component: str, last: str) -> str:
    """The dotted key of `last`, which is a key of [initial] or the name of a term."""
    return f"components.{component}.{last}" if component else last if "." in last else f"equation.{last}"


def data_files(case: Case) -> dict[str, DataFile]:
    """By the dotted key that names each."""
    named: dict[str, Any] = {_key(name, "initial.path"): _file_of(initial) for name, initial in case.initials.items()}
    named |= {_key(one, name): value for one, values in case.term_values.items() for name, value in values.items()}
    return {key: file for key, file in named.items() if isinstance(file, DataFile)}


def recipes_of(case: Case, comm: Intracomm | None) -> dict[str, Recipe]:
    """For each component, by its name. Their files are opened and examined."""

    def recipe(name: str, initial: Initial) -> Recipe:
        file, grid = _file_of(initial), case.grid
        lazy = file_field(_key(name, "initial.path"), file, case, comm) if file else generated(initial, grid)
        is_ground_state, rotation = initial.kind == "ground_state", initial.rotation or 0.0
        factor, noise = factor_field(initial, grid), noise_field(initial, grid)
        return Recipe(lazy, initial.mass, factor, noise, is_ground_state, rotation)

    return {name: recipe(name, initial) for name, initial in case.initials.items()}


def equation_warnings(case: Case, equation: Equation) -> list[Notice]:
    given = [name for name in TERMS if f"equation.{name}" in case.given]
    return input_warnings(case.grid, equation) + default_warnings(equation, given)


def set_initial(evolution: Evolution, recipes: Mapping[str, Recipe], say: Callable[[str], None]) -> Remarks:
    def report(found: GroundState) -> None:
        if found.iterations % (10 if found.iterations < 100 else 100) == 0:
            say(f"ground state, iteration {found.iterations}: {found}")

    made, notes = make(evolution, list(recipes.values()), report), {}
    if found := made.ground_state:
        empty = [name for name, recipe in recipes.items() if not recipe.is_ground_state]
        without = f", without {' and '.join(empty)}" if empty else ""
        notes["ground state"] = f"{found}, in {found.iterations} iterations{without}"
    return Remarks(notes, made.warnings, made.misfits)
