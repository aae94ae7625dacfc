"""What a scheme declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf

from ..equation.equation import Equation
from ..foundations.grid import Grid
from ..symbolic.symbols import Field


@dataclass(frozen=True)
class Truncated:
    """What changes about a scheme if the grid drops its highest modes. None is no change."""

    formula: Callable[..., Field] | None = None
    merged: bool | None = None
    order: float | None = None


@dataclass(frozen=True)
class Form:
    """A scheme's formulas for equations that its plain formula does not cover: on a whole grid, and on a cut one."""

    formula: Callable[..., Field]
    truncated: Callable[..., Field]


@dataclass(frozen=True)
class Scheme:
    """A time integrator: `formula(u_hat, s)` returns the coefficients one step later."""

    name: str
    formula: Callable[..., Field]
    order: float | None = None
    # The demands of the terms for which it keeps that order. A user's own scheme has None, and may take what it uses.
    accepts: tuple[str, ...] | None = None
    # Where V is constant, a step turns the phase by z = τV. The next two say how the scheme fails as z grows.
    taylor: int = 0  # if it applies the Taylor polynomial of exp(iz), its degree
    largest_phase: float = inf
    merged: bool = False  # whether it is formula(y_hat, s, before, after), on an inner state
    kicks_first: bool = False  # whether a step is one kick, at its start, and then the linear flow
    one_dimensional: bool = False
    truncated: Truncated = Truncated()
    general: Form | None = None
    mixture: Form | None = None
    # Whether it filters the nonlinear term by about sinc²θ, and so cannot follow mass at modes where θ is not small.
    filters: bool = False
    # If it samples that term instead: the times within a step at which it does, each with its weight.
    quadrature: tuple[tuple[float, float], ...] = ()

    def taking(self, equation: Equation) -> "Scheme":
        """With the formulas that it has for that equation."""
        form = self.mixture if equation.components else self.general
        if form is None or not (equation.components or equation.traits.is_general):
            return self
        return replace(self, formula=form.formula, truncated=replace(self.truncated, formula=form.truncated))

    def on(self, grid: Grid) -> "Scheme":
        """As it is on that grid."""
        if grid.dealias == 1:
            return self
        changes = {name: value for name, value in vars(self.truncated).items() if value is not None}
        return replace(self, **changes)
