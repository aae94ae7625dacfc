"""A source S(x, t), which is added to u_t: a pump, or what a manufactured solution needs."""

from dataclasses import dataclass
from typing import Any, Self

from ..inputs import values
from ..inputs.keys import Key
from ..inputs.profiles import Profile
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field
from .reader import Reader
from .spec import Spec, WithComponents
from .term import Term


@dataclass(frozen=True)
class Source(Term):
    """It is complex, and may be the same everywhere."""

    S: Profile

    spec = Spec(
        "source",
        Key(values.formula, None),
        notation="+ i source",
        example="1 + 0.5j * cos(x - 3*t)",
        components=WithComponents.OWN,
        used_through="s.source or s.drift",
        words="a source",
    )

    @classmethod
    def read(cls, value: Any, reader: Reader) -> Self:
        return cls(reader.profile(value, may_be_real=False))

    def drive(self, s: SymbolicGrid, t: Field) -> Field:
        return self.S.at(t)
