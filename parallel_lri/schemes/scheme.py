"""What a scheme declares about itself."""

from collections.abc import Callable
from dataclasses import dataclass
from math import inf

from ..symbolic.symbols import Field


@dataclass(frozen=True)
class Scheme:
    """A time integrator: `formula(u_hat, s)` returns the coefficients one step later."""

    name: str
    formula: Callable[..., Field]
    order: float | None = None
    # The names of the terms for which it keeps that order. A user's own scheme has None, and may take what it uses.
    accepts: tuple[str, ...] | None = None
    # Where V is constant, a step turns the phase by z = τV. The next two say how the scheme fails as z grows.
    taylor: int = 0  # if it applies the Taylor polynomial of exp(iz), its degree
    largest_phase: float = inf
    merged: bool = False  # whether it is formula(y_hat, s, before, after), on an inner state
    one_dimensional: bool = False
