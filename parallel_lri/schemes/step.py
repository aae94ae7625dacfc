"""What a scheme's formula is given."""

from collections.abc import Callable
from copy import copy

from ..foundations.errors import InputError
from ..symbolic.graph import MODES
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import TAU, TIME, Field, Symbol
from ..terms import TERMS
from ..terms.equation import Equation

__all__ = ["Field", "Step"]


class Step:
    """The `s` of a formula: the step from `t` to `t + tau` of i u_t + αΔu + λ|u|²u − Vu = −iΓu − iDu."""

    # Each term adds its own member, which is 0 if the equation lacks the term.
    lam: Field
    alpha: Field
    V: Callable[..., Field]
    Gamma: Field
    D: Field

    def __init__(self, symbolic: SymbolicGrid, equation: Equation) -> None:
        self.tau, self.t = TAU, TIME
        self.x, self.k, self.k2 = symbolic.x, symbolic.k, symbolic.k2
        self.fft, self.ifft = symbolic.fft, symbolic.ifft
        self.sum, self.mean, self.max = symbolic.sum, symbolic.mean, symbolic.max
        for name, kind in TERMS.items():
            if kind.member:
                term = equation.by_name.get(name)
                setattr(self, kind.member, kind.absent if term is None else term.as_member(symbolic))
        self.kept, self.total_loss = symbolic.kept, equation.loss(symbolic)
        self._symbolic, self._equation = symbolic, equation
        self._iteration: tuple[Symbol, Field, Field] | None = None

    def uncut(self) -> "Step":
        """The same step, with an `fft` that keeps every mode."""
        s = copy(self)
        s.fft = self._symbolic.all_modes
        return s

    def total_potential(self, rho: Field, t: Field) -> Field:
        """Of all the terms, at the density ρ. With `total_loss`, it is all that a splitting must know of them."""
        return self._equation.total_potential(self._symbolic, rho, t)

    def theta(self, tau: Field) -> Field:
        """θ = τα|k|²."""
        return tau * self._equation.frequency(self._symbolic)

    def flow(self, tau: Field) -> Field:
        """E = exp(−iθ − τD), the linear flow."""
        return self._equation.flow(self._symbolic, tau)

    def fixed_point(self, function: Callable[[Field], Field], guess: Field) -> Field:
        """The coefficients m with m = function(m), found by iteration from the guess."""
        if self._iteration is not None:
            raise InputError("calls s.fixed_point twice; a step may have one iteration")
        m = self._symbolic.field(MODES)
        self._iteration = m, guess, m  # so that a call from within the function is refused too
        self._iteration = m, guess, function(m)
        return m
