"""An external potential, V(x, t)u."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from ..engines.base import Engine
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..foundations.notices import Notice
from ..inputs import fields, moving, values
from ..inputs.arguments import Arguments
from ..inputs.keys import DataFile, Key, TableReader, key
from ..inputs.loading import load_real
from ..inputs.moving import MovingField
from ..symbolic import graph
from ..symbolic.graph import POINTS, Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field
from .term import FieldTerm, FileReader, Term, formula_text


@dataclass(frozen=True)
class Sampled:
    """The keys of a potential's formula, and of how it is put on the grid."""

    expression: str = key(values.formula)
    oversample: int | None = key(values.positive_count, None)
    space: str | None = key(values.choice(("physical", "fourier")), None)

    def __post_init__(self) -> None:
        if self.oversample and self.space == "fourier":
            raise InputError('equation.potential.oversample has no meaning with space = "fourier"')


class Potential(FieldTerm):
    """A real V that does not change with time."""

    name = "potential"
    key = Key(values.formula, None, tables=(Sampled, DataFile))
    example = "2 * cos(x - 3*t)"
    phrase = "a potential"
    notation = "+ potential u"
    member = "V"
    used_through = "s.V"
    energy_column = "potential"
    space = POINTS
    periodic = True
    checkpointed = True

    @classmethod
    def from_case(cls, value: str | Sampled | DataFile | None, grid: Grid, read_file: FileReader) -> Term | None:
        name = "equation.potential"
        if value is None:
            return None
        if isinstance(value, DataFile):
            return Potential.of(read_file(name, value), grid)
        return _from_formula(name, Sampled(value) if isinstance(value, str) else value, grid, time=0.0)

    @classmethod
    def from_argument(cls, value: Any, arguments: Arguments) -> Term | None:
        """As any field; or a table of the case's keys for a formula; or a function whose last argument is t."""
        name = "the potential"
        if isinstance(value, Mapping) and cls.key.table_for(value) is not Sampled:
            raise InputError(
                f"{name}, as a dictionary, needs an expression", advice="Pass the contents of a file as an array"
            )
        if isinstance(value, str | Mapping):
            table = value if isinstance(value, Mapping) else {"expression": value}
            keys = TableReader(arguments.parameters).section(Sampled, "equation.potential", table)
            return _from_formula(name, keys, arguments.grid, arguments.time)
        if moving.takes_time(value, arguments.grid):
            return _from_function(name, value, arguments)
        if value is None:
            return None
        misplaced = moving.misplaced_time(name, value, arguments.grid)
        warnings = (
            (Notice(f"time of {name}", misplaced),) if misplaced else moving.still_warnings(name, value, arguments.grid)
        )
        return Potential.of(replace(arguments.field(name, value), warnings=warnings), arguments.grid)

    @classmethod
    def describe(cls, value: str | Sampled | DataFile | None) -> str:
        if value is None:
            return "no potential"
        if isinstance(value, DataFile):
            return f"potential from {value.path}"
        if isinstance(value, str):
            return super().describe(value)
        text = f"potential {formula_text(value.expression)}"
        if value.space == "fourier":
            return f"{text} as coefficients"
        return f"{text} as cell means" if value.oversample else text

    @staticmethod
    def absent(t: Field, multiplier: Field | None = None) -> Field:
        return 0

    def as_member(self, s: SymbolicGrid) -> Callable[..., Field]:
        def V(t: Field, multiplier: Field | None = None) -> Field:
            """The potential at time t; or F⁻¹[multiplier · V̂]."""
            values = self.potential(s, t)
            return values if multiplier is None else s.convolved(multiplier, values)

        return V

    def potential(self, s: SymbolicGrid, t: Field) -> Field:
        return self.field


@dataclass(frozen=True, eq=False)
class MovingPotential(Potential):
    """A V that is computed in each step. Its source has its values at the start, and serves only to check them."""

    motion: MovingField
    moves = True
    checkpointed = False

    def loaded(self, engine: Engine) -> Self:
        load_real(engine, None, self.lazy)
        return replace(self, lazy=replace(self.lazy, pieces=lambda box: ()))

    @property
    def leaves(self) -> frozenset[Node]:
        return frozenset(leaf for leaf in graph.leaves(self.field.node) if leaf.space)

    def potential(self, s: SymbolicGrid, t: Field) -> Field:
        return self.motion.at(t)

    @property
    def calls_python(self) -> bool:
        return self.motion.python is not None


def _from_formula(name: str, keys: Sampled, grid: Grid, time: float) -> Potential:
    if keys.space == "fourier":
        return Potential.of(fields.exact_coefficients(name, keys.expression, grid), grid)
    if keys.oversample:
        return Potential.of(fields.cell_means(name, keys.expression, grid, keys.oversample), grid)
    lazy = fields.formula_field(name, keys.expression, grid, time)
    motion = moving.from_formula(name, keys.expression, grid)
    if motion is None:
        return Potential.of(lazy, grid)
    motion = motion.at_every_point(grid)
    return MovingPotential(lazy, motion.values, motion)


def _from_function(name: str, function: Callable[..., Any], arguments: Arguments) -> MovingPotential:
    motion = moving.from_function(name, function, arguments).at_every_point(arguments.grid)

    def at_the_start(*x: Any) -> Any:
        now = function(*x, arguments.time)
        if motion.python and np.iscomplexobj(now):
            motion.python(*x, arguments.time + arguments.step)  # raises if it is about to leave the real axis
        return now

    return MovingPotential(arguments.field(name, at_the_start), motion.values, motion)
