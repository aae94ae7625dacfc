"""What a key of [equation] declares about itself."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from enum import Enum
from typing import Any

from ..foundations.errors import InputError
from ..inputs.formula import shown
from ..inputs.keys import Key

# The order in which terms are printed and summed. Any others come last.
ORDER = (
    *("nonlinearity", "response", "kernel", "coupling"),
    *("potential", "absorption", "dissipation", "source", "forcing", "dispersion"),
)
# What a term demands of a scheme for each part that it adds to. The demand is named after the usual term of that kind.
DEMANDS = {
    "potential": "potential",
    "loss": "absorption",
    "damping": "dissipation",
    "drive": "source",
    "noise": "forcing",
}
# Two have no such term: a loss that depends on the density, and any term whose structure the low-regularity schemes
# would have to know in order to filter it.
NONLINEAR_LOSS, UNFILTERED = "nonlinear loss", "unfiltered term"


class WithComponents(Enum):
    """How a term acts where there are several components."""

    REFUSED = "it has no meaning there"
    OWN = "each component may have its own, whose formulas see only that component"
    JOINT = "there is one for them all, whose formulas get and give stacks"


@dataclass(frozen=True)
class Spec:
    """All about a term that is not physics."""

    name: str  # its key in [equation], and its argument and attribute of Solver
    key: Key
    notation: str | Callable[[Any], str]  # its part of i u_t as a run prints it, or a function of the term
    example: Any = None  # a smooth, periodic value of its key, with which the tests measure each scheme's order
    energy: str | None = "potential"  # the column of the diagnostics that it adds to; None if it conserves no energy
    components: WithComponents = WithComponents.REFUSED
    implied: Any = None  # what leaving the key out stands for, if that is not the lack of the term
    variables: tuple[str, ...] = ()  # of its formula alone, which are free for parameters without it

    # What it asks of a scheme. The demands follow from its parts, unless the schemes' formulas know it by a name.
    demands: Mapping[str, str] = field(default_factory=dict)  # each such name, with words for a refusal
    used_through: str = "s.total_potential or s.total_loss"  # the members of `s` that bring it into a formula
    may_be_ignored: bool = False  # by a user's own scheme, which then gets a warning and not an error

    # How it is put in words.
    words: str = ""  # as in "this scheme cannot take ...", if its name will not do
    letter: str = ""  # as in "V is the array v of this file", likewise
    describe: Callable[[Any], str] | None = None  # its key's value, if `value_text` will not do

    @property
    def phrase(self) -> str:
        return self.words or self.name

    @property
    def default(self) -> float | None:
        """The value that is read if the key is left out."""
        return self.implied if isinstance(self.implied, float) else None

    def require_free_variables(self, parameters: Collection[str]) -> None:
        for name in set(self.variables) & set(parameters):
            raise InputError(f"parameters: {name} is the variable of the {self.name}; give the parameter another name")


def value_text(value: Any) -> str:
    """A key's value, as a run prints it."""
    if isinstance(value, float):
        return f"{value:g}"
    return shown(" ".join(value.split()) if isinstance(value, str) else value, 90)
