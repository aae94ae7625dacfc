"""The masses that a search for a ground state holds fixed."""

from collections.abc import Callable, Sequence

import numpy as np

from ..equation.equation import Equation
from ..equation.mixture import coupled_groups
from ..symbolic.stacks import Stack, part, parts
from ..symbolic.symbols import Field, number


class FixedMasses:
    """One for each group of components that exchange mass. A single field is one such group.

    `given` has each component's mass, or None for one that is left empty.
    """

    def __init__(self, equation: Equation, given: float | Stack) -> None:
        self.given, self._has_components = given, bool(equation.components)
        self.groups = coupled_groups(equation, [j for j, mass in enumerate(parts(given)) if mass is not None])
        self.values = np.array([sum(part(given, j) for j in group) for group in self.groups])

    @property
    def members(self) -> list[int]:
        """The components that have a mass."""
        return sorted(j for group in self.groups for j in group)

    def for_components(self, of_groups: Sequence[Field], otherwise: Field = 0) -> Field:
        """Each gets the value of its group."""
        found = {j: value for group, value in zip(self.groups, of_groups, strict=True) for j in group}
        values = [found.get(j, otherwise) for j in range(len(parts(self.given)))]
        return Stack(values) if self._has_components else values[0]

    @property
    def present(self) -> Field:
        """1 for each component that has a mass, and 0 for the others."""
        return self.for_components([1] * len(self.groups))

    def within_each_group(self, values: Field) -> list[Field]:
        """The values, with those of all the other components set to 0."""
        return [self.for_components(list(row)) * values for row in np.eye(len(self.groups))]

    def sums(self, reduced: Callable[[Field], Field], values: Field) -> Stack:
        """A sum or a mean for each group."""
        return Stack(map(reduced, self.within_each_group(values)))

    def symbol(self, name: str) -> Field:
        """A number that has its own value for each group, which `numbers` gives."""
        return self.for_components([number(f"{name} {g}") for g in range(len(self.groups))])

    def numbers(self, name: str, values: np.ndarray | float) -> dict[str, float]:
        return {f"{name} {g}": float(x) for g, x in enumerate(np.broadcast_to(values, len(self.groups)))}
