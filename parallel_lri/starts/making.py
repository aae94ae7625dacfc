"""Making an evolution's field from its recipes, with the warnings that this gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..evolution.evolution import Evolution
from ..foundations.errors import InputError
from ..foundations.notices import Notice
from ..guards.edges import data_warnings
from ..guards.start_checks import field_warnings, ground_state_warnings, note_intent
from ..symbolic.stacks import Stack
from .descent import GroundState, OnIteration
from .ground_state import minimise
from .journal import NO_KEEPER, Keeper
from .recipes import Recipe

_SAME_MASS = 1e-5  # relative, and above the round-off of single precision


@dataclass
class StartReport:
    """What there is to say about a field that has been made."""

    ground_state: GroundState | None
    warnings: list[Notice]  # about its formulas and files
    misfits: list[Notice]  # where the grid or the box cannot hold it


def make(
    evolution: Evolution,
    recipes: Sequence[Recipe | None],
    on_iteration: OnIteration = lambda _: None,
    keeper: Keeper = NO_KEEPER,
) -> StartReport:
    """There is a recipe for each component, or None to leave it alone."""
    report = StartReport(None, [], [])
    if any(recipe and recipe.is_ground_state for recipe in recipes):
        recipes = _find_ground_state(evolution, recipes, on_iteration, keeper, report)
    for index, recipe in enumerate(recipes):
        if recipe is None:
            continue
        single = evolution.overwritten().singles[index]
        single.set(recipe.lazy, recipe.mass, recipe.factor)
        report.warnings += data_warnings(evolution.grid, recipe.lazy, recipe.factor, single)
        if evolution.problem.guards.resolution:
            report.misfits += field_warnings(single, recipe.lazy, recipe.factor)
        if recipe.noise:
            single.add(recipe.noise)
    note_intent(evolution, [recipe.lazy if recipe else None for recipe in recipes])
    report.warnings, report.misfits = list(dict.fromkeys(report.warnings)), list(dict.fromkeys(report.misfits))
    return report


def _find_ground_state(
    evolution: Evolution,
    recipes: Sequence[Recipe | None],
    on_iteration: OnIteration,
    keeper: Keeper,
    report: StartReport,
) -> list[Recipe | None]:
    """The other components are empty meanwhile. Returns the recipes for what is still to be done."""
    wanted = [recipe if recipe and recipe.is_ground_state else None for recipe in recipes]
    names = evolution.equation.components
    rotation, *others = {recipe.rotation for recipe in wanted if recipe}
    if others:
        raise InputError("the components of a ground state must have the same rotation")

    def of_each(key: str) -> Any:
        values = [recipe and getattr(recipe, key) for recipe in wanted]
        return Stack(values) if names else values[0]

    report.ground_state = minimise(evolution, of_each("mass"), of_each("lazy"), on_iteration, rotation, keeper)
    report.misfits += ground_state_warnings(evolution)
    rest = [replace(recipe, lazy=None) if recipe and recipe.is_ground_state else recipe for recipe in recipes]
    for index, (name, recipe) in enumerate(zip(names, wanted, strict=False)):
        mass = evolution.measure().row[f"mass_{name}"]
        if recipe and recipe.mass and abs(mass / recipe.mass - 1) > _SAME_MASS:
            rest[index] = replace(recipe, lazy=None, mass=mass)
            text = (
                f"the coupling moves mass between components, so the ground state keeps only the sum of their "
                f"masses: {name} has {mass:.6g}, and not {recipe.mass:g}"
            )
            report.warnings.append(Notice(f"ground state's mass of {name}", text))
    return rest
