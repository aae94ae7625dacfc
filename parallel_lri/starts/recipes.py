"""From the keys of a start, in a case or in a program, to the fields that it is made of. Both come this one way."""

from dataclasses import dataclass

from ..foundations.grid import Grid
from ..foundations.hashing import Purpose
from ..inputs import fields
from ..inputs.arguments import Arguments
from ..inputs.lazy_fields import LazyField
from .initial import Initial


@dataclass(frozen=True)
class Recipe:
    """For one component: the field `lazy`, times its `factor`, scaled to its `mass`, plus `noise`."""

    lazy: LazyField | None  # None leaves the field as it is
    mass: float | None = None
    factor: LazyField | None = None
    noise: LazyField | None = None
    is_ground_state: bool = False  # the field is then a first guess, if there is one
    rotation: float = 0.0


def path_key(component: str) -> str:
    """The dotted key that names a component's file. A single field has the name ""."""
    return f"components.{component}.initial.path" if component else "initial.path"


def recipe_of(initial: Initial, arguments: Arguments, component: str = "", local: bool = False) -> Recipe:
    """A file is opened and examined. With `local`, an array is just this rank's part."""
    lazy, factor, noise = _data(initial, arguments, component, local), None, None
    if initial.factor is not None:
        factor = arguments.field(arguments.label("initial.factor", "the factor"), initial.factor)
    if initial.noise is not None:
        sizes = arguments.field(arguments.label("initial.noise", "the noise"), initial.noise, fourier=True)
        noise = fields.with_normal_factors(sizes, arguments.grid, initial.seed or 0, Purpose.NOISE)
    return Recipe(lazy, initial.mass, factor, noise, initial.kind == "ground_state", initial.rotation or 0.0)


def _data(initial: Initial, arguments: Arguments, component: str, local: bool) -> LazyField | None:
    if file := initial.file:
        return arguments.file(path_key(component), file)
    if initial.expression is not None:
        label = arguments.label("initial.expression", "the guess" if initial.kind == "ground_state" else "the field")
        return arguments.field(label, initial.expression, initial.space == "fourier", local)
    return _generated(initial, arguments.grid) if initial.kind in ("rough", "random") else None


def _generated(initial: Initial, grid: Grid) -> LazyField:
    if initial.amplitude is None:
        sizes = fields.rough(grid, initial.exponent(grid.ndim))
    else:
        sizes = fields.mode_field("initial.amplitude", initial.amplitude, grid)
    if initial.kind == "rough":
        return sizes
    if initial.distribution == "gaussian":
        return fields.with_normal_factors(sizes, grid, initial.seed or 0, Purpose.GAUSSIAN_DATA)
    return fields.with_random_phases(sizes, grid, initial.seed or 0)
