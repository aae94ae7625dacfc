"""Making an evolution's field from what a case or a program says about it, with the warnings that this gives."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..evolution.evolution import Evolution
from ..foundations.errors import InputError
from ..foundations.notices import Notice
from ..guards.edges import input_warnings
from ..guards.start_checks import field_warnings, ground_state_warnings
from ..inputs.lazy_fields import LazyField
from ..symbolic.stacks import Stack
from .descent import GroundState, OnIteration
from .ground_state import minimise

_SAME_MASS = 1e-5  # relative, and above the round-off of single precision


@dataclass(frozen=True)
class Recipe:
    """For one component: the field `lazy`, times its `factor`, scaled to its `mass`, plus `noise`."""

    lazy: LazyField | None  # None leaves the field as it is
    mass: float | None = None
    factor: LazyField | None = None
    noise: LazyField | None = None
    is_ground_state: bool = False  # the field is then a first guess, if there is one
    rotation: float = 0.0


@dataclass
class Made:
    """What there is to say about a field that has been made."""

    ground_state: GroundState | None
    warnings: list[Notice]  # about its formulas and files
    misfits: list[Notice]  # where the grid or the box cannot hold it


def make(evolution: Evolution, recipes: Sequence[Recipe | None], report: OnIteration = lambda _: None) -> Made:
    """There is a recipe for each component, or None to leave it alone."""
    made = Made(None, [], [])
    if any(recipe and recipe.is_ground_state for recipe in recipes):
        recipes = _find_ground_state(evolution, recipes, report, made)
    for index, recipe in enumerate(recipes):
        if recipe is None:
            continue
        single = evolution.overwritten().singles[index]
        single.set(recipe.lazy, recipe.mass, recipe.factor)
        made.warnings += input_warnings(evolution.grid, None, recipe.lazy, recipe.factor, single)
        if evolution.problem.guards.resolution:
            made.misfits += field_warnings(single, recipe.lazy, recipe.factor)
        if recipe.noise:
            single.add(recipe.noise)
    made.warnings, made.misfits = list(dict.fromkeys(made.warnings)), list(dict.fromkeys(made.misfits))
    return made


def _find_ground_state(
    evolution: Evolution, recipes: Sequence[Recipe | None], report: OnIteration, made: Made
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

    made.ground_state = minimise(evolution, of_each("mass"), of_each("lazy"), report, rotation)
    made.misfits += ground_state_warnings(evolution)
    rest = [replace(recipe, lazy=None) if recipe and recipe.is_ground_state else recipe for recipe in recipes]
    for index, (name, recipe) in enumerate(zip(names, wanted, strict=False)):
        mass = evolution.measure().row[f"mass_{name}"]
        if recipe and recipe.mass and abs(mass / recipe.mass - 1) > _SAME_MASS:
            rest[index] = replace(recipe, lazy=None, mass=mass)
            text = (
                f"the coupling moves mass between components, so the ground state keeps only the sum of their "
                f"masses: {name} has {mass:.6g}, and not {recipe.mass:g}"
            )
            made.warnings.append(Notice(f"ground state's mass of {name}", text))
    return rest
