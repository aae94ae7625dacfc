"""A source S(x, t), which is added to u_t: a pump, or what a manufactured solution needs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

from ..engines.base import Engine
from ..foundations.grid import Grid
from ..inputs import values
from ..inputs.arguments import Arguments
from ..inputs.keys import Key
from ..inputs.lazy_fields import LazyField
from ..inputs.profiles import Profile
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field
from .term import FileReader, MarkedTerm


@dataclass(frozen=True, eq=False)
class SourceTerm(MarkedTerm):
    """The key `source`. In the code, that word means a field that has not been loaded."""

    profile: Profile

    name = member = "source"
    key = Key(values.formula, None)
    example = "1 + 0.5j * cos(x - 3*t)"
    phrase = "a source"
    notation = "+ i source"
    used_through = "s.source or s.drift"
    exchanges = True

    @classmethod
    def from_case(cls, value: str | None, grid: Grid, read_file: FileReader) -> Self | None:
        return None if value is None else cls(Profile.of_text("equation.source", value, grid))

    @classmethod
    def from_argument(cls, value: Any, arguments: Arguments) -> Self | None:
        if value is None:
            return None
        text = repr(complex(value)) if isinstance(value, int | float | complex) else value
        return cls(Profile.of_argument("the source", text, arguments, may_be_real=False))

    def loaded(self, engine: Engine) -> Self:
        return replace(self, profile=self.profile.loaded(engine))

    @staticmethod
    def absent(t: Field) -> Field:
        return 0

    def as_member(self, s: SymbolicGrid) -> Callable[[Field], Field]:
        return lambda t: self.drive(s, t)

    def drive(self, s: SymbolicGrid, t: Field) -> Field:
        return self.mark * self.profile.at(t)

    @property
    def periodic_fields(self) -> list[LazyField]:
        return [self.profile.lazy]

    @property
    def depends_on_time(self) -> bool:
        return self.profile.moves

    @property
    def calls_python(self) -> bool:
        return self.profile.formula.python is not None
