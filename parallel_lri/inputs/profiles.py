"""Functions of x and t that may be complex, or the same everywhere: a varying λ, or a source."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..engines.base import Engine, Formulas
from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid
from ..symbolic import graph
from ..symbolic.graph import COMPLEX, POINTS, REAL
from ..symbolic.symbols import Field, Symbol
from . import moving
from .arguments import Arguments
from .fields import formula_field, parsed
from .lazy_fields import LazyField, assembled
from .loading import load, load_real, require_representable, view_of
from .parameters import substituted
from .term_inputs import FieldInput, MarkedInput

_SAMPLES = {1: 256, 2: 16, 3: 8}  # lines of points, along each axis but the last


@dataclass(frozen=True, eq=False)
class Profile(FieldInput, MarkedInput):
    """Its `symbol` is a stored field if it depends on x and not on t. Otherwise it is a formula."""

    python: Callable[..., Any] | None = None  # as a `MovingField` has it

    @classmethod
    def read(cls, name: str, data: Any, arguments: Arguments, may_be_real: bool = True) -> "Profile":
        """From a formula, an array, or a function of the coordinates and perhaps of t."""
        grid, time = arguments.grid, arguments.time
        if isinstance(data, str):
            return cls._of_text(name, substituted(data, arguments.parameters), grid, time)
        first_point = grid.coordinates((slice(0, 1),) * grid.ndim)
        if moving.takes_time(data, grid):
            is_real = may_be_real and not np.iscomplexobj(data(*first_point, time))
            motion = moving.from_function(name, data, arguments, is_real)
            return cls(arguments.field(name, lambda *x: data(*x, time)), motion.values, motion.python, periodic=True)
        if misplaced := moving.misplaced_time(name, data, grid):
            raise InputError(misplaced)
        lazy = replace(arguments.field(name, data), warnings=moving.still_warnings(name, data, grid))
        return cls._stored(lazy, grid, np.iscomplexobj(data(*first_point) if callable(data) else data))

    @classmethod
    def _of_text(cls, name: str, text: str, grid: Grid, time: float) -> "Profile":
        lazy = formula_field(name, text, grid, time)
        function, used = parsed(name, text, grid, [*AXES[: grid.ndim], "t"])
        if "t" in used or used.isdisjoint(AXES):
            return cls(lazy, moving.recorded(function, grid), periodic=True)
        return cls._stored(lazy, grid, np.iscomplexobj(function(*[np.zeros(1)] * (grid.ndim + 1))))

    @classmethod
    def _stored(cls, lazy: LazyField, grid: Grid, is_complex: bool) -> "Profile":
        field = graph.field(POINTS, grid.ndim, COMPLEX if is_complex else REAL, reads_solution=False)
        return cls(lazy, Symbol(field), periodic=True)

    def at(self, t: Field) -> Symbol:
        return self.mark * moving.at_time(self.symbol, t)

    @property
    def is_real(self) -> bool:
        return self.symbol.node.kind == REAL

    @property
    def constant(self) -> complex | None:
        """Its value, if it has only one."""
        return self.symbol.node.value if self.symbol.node.op == "constant" else None

    @property
    def moves(self) -> bool:
        return self.symbol.node.reads_time

    @property
    def calls_python(self) -> bool:
        return self.python is not None

    def samples(self, grid: Grid) -> np.ndarray:
        """Its values at the start, on a bounded number of lines through the grid."""
        starts = [np.unique(np.arange(_SAMPLES[grid.ndim]) * n // _SAMPLES[grid.ndim]) for n in grid.shape[:-1]]
        length = min(grid.shape[-1], 1 << 20)
        boxes = (
            (*(slice(int(some[i]), int(some[i]) + 1) for some, i in zip(starts, index, strict=True)), slice(0, length))
            for index in np.ndindex(*map(len, starts))
        )
        with np.errstate(all="ignore"):
            return np.nan_to_num([assembled(self.lazy.pieces(box), box) for box in boxes], posinf=0, neginf=0)

    def loaded(self, engine: Engine) -> "Profile":
        """Its values at the start are checked, and kept if they never change."""
        field = self.symbol
        require_representable(engine, self.lazy)
        if field.node.op != "field":
            load(engine, engine.borrowed, self.lazy)
            return replace(self, lazy=replace(self.lazy, pieces=lambda box: ()))
        if self.is_real:
            load_real(engine, field, self.lazy)
        else:
            load(engine, engine.borrowed, self.lazy)
            engine.program(Formulas.of((field, engine.borrowed)))({})
        return replace(self, lazy=view_of(engine, field, like=self.lazy))
