"""From the value of a term's key, in a case or in a program, to the inputs that its formulas read."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from typing import Any

from ..foundations.grid import Grid
from ..inputs.arguments import Arguments
from ..inputs.loading import NO_REMEDIES, Remedies
from ..inputs.modes import ModeFunction
from ..inputs.profiles import Profile
from ..inputs.term_inputs import Number, StoredField
from ..symbolic.graph import MODES


def complex_as_text(value: Any) -> Any:
    """A case holds a complex number as a formula. Its term can then say which keys take the imaginary part."""
    return repr(complex(value)) if isinstance(value, complex) else value


@dataclass(frozen=True)
class Reader:
    """For the key with this name. Each method takes numbers, formulas, arrays and functions, as far as they apply."""

    name: str
    arguments: Arguments
    component: str = ""  # whose own value this is, or "" for a shared one
    _numbers: Iterator[int] = field(default_factory=count)

    @property
    def grid(self) -> Grid:
        return self.arguments.grid

    @property
    def label(self) -> str:
        """What messages call the value."""
        return self.arguments.label(f"equation.{self.name}", f"the {self.name}")

    def number(self, value: Any) -> Number:
        """Its name tells it from the term's other numbers, and from those of other components."""
        return Number(f"{self.name} {next(self._numbers)} of {self.component}", self.arguments.number(self.name, value))

    def real_field(self, value: Any, space: str, remedies: Remedies = NO_REMEDIES) -> StoredField:
        """At the points or at the modes. It does not move."""
        lazy = self.arguments.field(self.label, value, fourier=space == MODES)
        return StoredField.of(lazy, self.grid, space, remedies)

    def profile(self, value: Any, may_be_real: bool = True) -> Profile:
        """A function of x and t, which may be complex."""
        text = repr(complex(value)) if isinstance(value, int | float | complex) else value
        return Profile.read(self.label, text, self.arguments, may_be_real)

    def mode_function(self, value: Any) -> ModeFunction:
        """For a term that must look at the values before it can make its input."""
        return ModeFunction.read(self.label, value, self.arguments)
