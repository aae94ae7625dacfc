"""What a scheme declares, and what it is given."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, ClassVar

from ..engines.tiles import Tiles

if TYPE_CHECKING:
    from ..engines.sweep import Sweep


class Scheme(ABC):
    """One step of size τ for i u_t + Δu + λ|u|²u − Vu = 0, as passes of a `Sweep`.

    With θ = τ|k|², E = exp(−iθ) is the free flow. The forward transform's 1/N is folded into the tables.
    """

    name: ClassVar[str]
    order: ClassVar[int]
    transforms: ClassVar[int]  # in a step, or in one iteration of an implicit step
    # For the memory estimate: work arrays, and pairs of a multiplier with its filtered potential.
    arrays: ClassVar[int] = 0
    tables: ClassVar[int] = 0

    def __init__(self, sweep: Sweep, tau: float, lam: float, V: Tiles | None) -> None:
        self.sweep, self.tau, self.lam, self.V = sweep, tau, lam, V
        self.normalisation = 1 / sweep.grid.size
        self.prepare()

    @abstractmethod
    def prepare(self) -> None:
        """Build the tables."""

    @abstractmethod
    def step(self, u_hat: Tiles) -> None:
        """Advance the coefficients in place."""
