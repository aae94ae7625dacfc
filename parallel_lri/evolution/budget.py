"""The mass and energy that losses and forcing have put in or taken out."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ..equation.equation import Equation
from ..symbolic.symbols import Field, Symbol

INVARIANTS = "mass", "energy"

Parameters = Mapping[str, float]


@dataclass(frozen=True)
class Budget:
    """What has been counted so far, by column, such as mass_by_forcing, and what each kind of tracker carries on."""

    totals: dict[str, float] = field(default_factory=dict)
    # For a point tracker: the next step's share from its start, and the size of step that it is for, or 0.
    opening: dict[str, float] = field(default_factory=dict)
    size: float = 0.0
    # For a spectral tracker: the known half of the last noise's potential energy, and the size of its step, or 0.
    pending: dict[str, float] = field(default_factory=dict)
    kicked: float = 0.0  # stored under this name
    # In a saved state: the totals with all that the next step would have had to count, in case it does not follow.
    complete: dict[str, float] = field(default_factory=dict)

    def finished(self) -> "Budget":
        return Budget(self.complete or self.totals)

    def columns(self, equation: Equation) -> dict[str, float]:
        """A term that has been taken out of the equation keeps its columns, so that the budget still closes."""
        return dict.fromkeys(columns_of(equation), 0.0) | self.totals


def columns_of(equation: Equation) -> list[str]:
    return [f"{invariant}_by_{name}" for name in equation.traits.exchanging for invariant in INVARIANTS]


def added(totals: Mapping[str, float], *amounts: Mapping[str, float]) -> dict[str, float]:
    result = dict(totals)
    for some in amounts:
        for column, amount in some.items():
            result[column] = result.get(column, 0.0) + amount
    return result


class BudgetTracker(ABC):
    """Adds the noise after each step, and counts it and the losses."""

    adds_noise: bool  # whether it changes the fields after a step
    reads_solution: bool  # whether û must be up to date for `opened` and `closed`, even if there is an inner state

    @abstractmethod
    def opened(self, budget: Budget, parameters: Parameters) -> Budget:
        """Before a step."""

    def prepare(self, parameters: Parameters) -> None:  # noqa: B027
        """Make the tables for `closed`."""

    @abstractmethod
    def closed(self, budget: Budget, parameters: Parameters, step: int, sums: Sequence[float]) -> Budget:
        """After that step, which has reported those sums beside its mass. The parameters are those at its end."""

    def uncounted(self, u_hat: Symbol) -> dict[str, Field]:
        """By column, formulas for what has happened and is not in the totals yet."""
        return {}

    def before_measuring(self, budget: Budget, parameters: Parameters, step: int) -> None:  # noqa: B027
        """Fill in the fields that `uncounted` reads."""
