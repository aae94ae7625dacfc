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
from ..inputs.lazy_fields import LazyField
from ..inputs.loading import Remedies, load_real
from ..inputs.moving import MovingField
from ..inputs.term_inputs import FieldInput, StoredField
from ..symbolic import graph
from ..symbolic.graph import POINTS, Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field
from .reader import Reader, complex_as_text
from .spec import DEMANDS, Spec, WithComponents, value_text
from .term import Term

_LOSS = DEMANDS["loss"]  # the key of the term that is an imaginary potential


def _if_complex(gain: float) -> str:
    opening = "Its imaginary part is a loss or a gain: for a complex V, set potential = real(V)"
    if not gain:
        return f"{opening} and {_LOSS} = -imag(V)"
    return f"{opening}, {_LOSS} = {gain:g} - imag(V) and dissipation = {-gain:g}"


_IF_COMPLEX_AND_MOVING = (
    f"For a complex V, set potential = real(V). If imag(V) does not move, write it without t in {_LOSS} = -imag(V). "
    "No key takes one that moves, but a scheme of your own can multiply u by exp(s.tau * imag(V))"
)


@dataclass(frozen=True)
class Sampled:
    """The keys of a potential's formula, and of how it is put on the grid."""

    expression: str = key(values.formula)
    oversample: int | None = key(values.positive_count, None)
    space: str | None = key(values.choice(("physical", "fourier")), None)

    def __post_init__(self) -> None:
        if self.oversample and self.space == "fourier":
            raise InputError('equation.potential.oversample has no meaning with space = "fourier"')


@dataclass(frozen=True, eq=False)
class MovingPotential(FieldInput):
    """A V that is computed in each step. Its values at the start serve only to check it."""

    python: Callable[..., Any] | None  # as a `MovingField` has it

    @classmethod
    def of(cls, lazy: LazyField, motion: MovingField, grid: Grid) -> Self:
        return cls(lazy, motion.at_every_point(grid).values, motion.python, periodic=True)

    @property
    def leaves(self) -> frozenset[Node]:
        return frozenset(leaf for leaf in graph.leaves(self.symbol.node) if leaf.space)

    @property
    def moves(self) -> bool:
        return True

    @property
    def calls_python(self) -> bool:
        return self.python is not None

    def at(self, t: Field) -> Field:
        return moving.at_time(self.symbol, t)

    def loaded(self, engine: Engine) -> Self:
        load_real(engine, None, self.lazy, Remedies(lambda gain: _IF_COMPLEX_AND_MOVING))
        return replace(self, lazy=replace(self.lazy, pieces=lambda box: ()))


def _described(value: str | Sampled | DataFile | None) -> str:
    if value is None:
        return "no potential"
    if isinstance(value, DataFile):
        return f"potential from {value.path}"
    keys = Sampled(value) if isinstance(value, str) else value
    text = f"potential {value_text(keys.expression)}"
    if keys.space == "fourier":
        return f"{text} as coefficients"
    return f"{text} as cell means" if keys.oversample else text


@dataclass(frozen=True)
class Potential(Term):
    """A real V, which may change with time."""

    V: StoredField | MovingPotential

    spec = Spec(
        "potential",
        Key(lambda value: values.formula(complex_as_text(value)), None, tables=(Sampled, DataFile)),
        notation="+ potential u",
        example="2 * cos(x - 3*t)",
        components=WithComponents.OWN,
        used_through="s.V",
        words="a potential",
        letter="V",
        describe=_described,
    )

    @classmethod
    def read(cls, value: Any, reader: Reader) -> Self:
        """From any field; a file; the keys of a formula; or a function whose last argument is t."""
        name, arguments, grid = reader.label, reader.arguments, reader.grid
        if isinstance(value, Mapping) and cls.spec.key.table_for(value) is not Sampled:
            raise InputError(
                f"{name}, as a dictionary, needs an expression", advice="Pass the contents of a file as an array"
            )
        if isinstance(value, str | Mapping):
            table = value if isinstance(value, Mapping) else {"expression": value}
            value = TableReader(arguments.parameters).section(Sampled, "equation.potential", table)
        if isinstance(value, Sampled):
            return cls(_from_formula(name, value, grid, arguments.time))
        if isinstance(value, DataFile):
            return cls(_stored(arguments.file(name, value), grid))
        if moving.takes_time(value, grid):
            return cls(_from_function(name, value, arguments))
        misplaced = moving.misplaced_time(name, value, grid)
        warnings = (Notice(f"time of {name}", misplaced),) if misplaced else moving.still_warnings(name, value, grid)
        return cls(_stored(replace(arguments.field(name, value), warnings=warnings), grid))

    def potential(self, s: SymbolicGrid, t: Field) -> Field:
        return self.V.at(t)


def _stored(lazy: LazyField, grid: Grid) -> StoredField:
    return StoredField.of(lazy, grid, POINTS, Remedies(_if_complex), periodic=True)


def _from_formula(name: str, keys: Sampled, grid: Grid, time: float) -> StoredField | MovingPotential:
    if keys.space == "fourier":
        return _stored(fields.exact_coefficients(name, keys.expression, grid), grid)
    if keys.oversample:
        return _stored(fields.cell_means(name, keys.expression, grid, keys.oversample), grid)
    lazy = fields.formula_field(name, keys.expression, grid, time)
    motion = moving.from_formula(name, keys.expression, grid, _IF_COMPLEX_AND_MOVING)
    return _stored(lazy, grid) if motion is None else MovingPotential.of(lazy, motion, grid)


def _from_function(name: str, function: Callable[..., Any], arguments: Arguments) -> MovingPotential:
    motion = moving.from_function(name, function, arguments, if_complex=_IF_COMPLEX_AND_MOVING)

    def at_the_start(*x: Any) -> Any:
        now = function(*x, arguments.time)
        if motion.python and np.iscomplexobj(now):
            motion.python(*x, arguments.time + arguments.step)  # raises if it is about to leave the real axis
        return now

    return MovingPotential.of(arguments.field(name, at_the_start), motion, arguments.grid)
