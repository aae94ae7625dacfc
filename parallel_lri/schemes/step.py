"""What a scheme's formula is given."""

from collections.abc import Callable
from copy import copy
from functools import cached_property

from ..equation.equation import Equation
from ..foundations.errors import InputError
from ..symbolic.graph import MODES
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import each
from ..symbolic.symbols import TAU, TIME, Field, Symbol, node_of
from ..terms import TERMS
from ..terms.kernel import Kernel
from ..terms.nonlinearity import LocalInteraction
from ..terms.response import Linear, Response

__all__ = ["Field", "Step"]


_GAUSS = 0.5 - 3**0.5 / 6, 0.5 + 3**0.5 / 6  # the times within a step at which a source is sampled
_SPAN = _GAUSS[1] - _GAUSS[0]


class Step:
    """The `s` of a formula: the step from `t` to `t + tau` of

    u_t = −i[ω + V − λ f(ρ) − K∗ρ] u − (Γ + D) u + source,      ρ = |u|²
    """

    # Each term adds its own member, which is 0 if the equation lacks the term.
    lam: Field
    f: Response | Linear
    K: Field
    V: Callable[..., Field]
    Gamma: Field
    D: Field
    source: Callable[[Field], Field]

    def __init__(self, symbolic: SymbolicGrid, equation: Equation) -> None:
        self.tau, self.t = TAU, TIME
        self.x, self.k, self.k2 = symbolic.x, symbolic.k, symbolic.k2
        self.fft, self.ifft = symbolic.fft, symbolic.ifft
        self.sum, self.mean, self.max = symbolic.sum, symbolic.mean, symbolic.max
        for kind in TERMS.values():
            if kind.member and (member := equation.member(kind, symbolic)) is not None:
                setattr(self, kind.member, member)
        self.kept = symbolic.kept
        self._symbolic, self._equation = symbolic, equation
        self._asked: set[str] = set()  # which of the two totals the formula has used
        self._iteration: tuple[Symbol, Field, Field] | None = None

    @cached_property
    def alpha(self) -> Field:
        """The dispersion's member takes the place of this, if it has one."""
        raise InputError("uses s.alpha, but the dispersion is not a multiple of k^2; use s.theta or s.flow")

    def uncut(self) -> "Step":
        """The same step, with an `fft` that keeps every mode."""
        s = copy(self)
        s.fft = self._symbolic.all_modes
        return s

    # All the terms at the points together, which is all that a splitting must know of them.

    def total_potential(self, rho: Field, t: Field) -> Field:
        """V − Re λf(ρ) − K∗ρ."""
        self._asked.add("potential")
        return self._equation.total_potential(self._symbolic, rho, t)

    def total_loss(self, rho: Field, t: Field) -> Field:
        """Γ + Im λf(ρ)."""
        self._asked.add("loss")
        return self._equation.loss(self._symbolic, rho, t)

    # The terms one by one.

    def lam_at(self, t: Field, multiplier: Field | None = None) -> Field:
        """λ at time t; or F⁻¹[multiplier · λ̂], for a multiplier that is 1 at k = 0."""
        term = self._equation.by_name[LocalInteraction.name]
        assert isinstance(term, LocalInteraction)
        lam = term.strength(t)
        return lam if multiplier is None or lam.node.space is None else self._symbolic.convolved(multiplier, lam)

    def convolve(self, rho: Field) -> Field:
        """K∗ρ."""
        return self._symbolic.convolved(self.K, rho)

    @property
    def K0(self) -> float:
        """K̂ at k = 0."""
        kernel = self._equation.by_name.get(Kernel.name)
        return kernel.at_zero if isinstance(kernel, Kernel) else 0.0

    # The linear part.

    def theta(self, tau: Field) -> Field:
        """θ = τω, which is τα|k|² unless the dispersion is a formula."""
        return tau * self._equation.frequency(self._symbolic)

    def even_theta(self, tau: Field) -> Field:
        """(θ(k) + θ(−k))/2 − θ(0): half of the phase that a factor ū turns by, against the product that it is in."""
        return tau * self._equation.even_frequency(self._symbolic)

    def relative_theta(self, tau: Field) -> Field:
        """θ(k) − θ(0): the phase that a factor V or λ turns by, in the same sense."""
        return self.theta(tau) - tau * self._equation.rest_frequency()

    def flow(self, tau: Field) -> Field:
        """E = exp(−iθ − τD), the linear flow."""
        return self._equation.flow(self._symbolic, tau)

    def drift(self, u_hat: Field, t: Field, h: Field) -> Field:
        """The linear flow with the source, from a time t within this step to t + h.

        It is exact for the straight line through the source's values at the step's two Gauss points. That has order 4.
        """
        first, second = (self._equation.drive_at_modes(self._symbolic, self.t + c * self.tau) for c in _GAUSS)
        # Its change over the whole step. A slope in time might be too small for single precision.
        change = each(lambda a, b: 0 if node_of(a) is node_of(b) else (b - a) / _SPAN, first, second)
        at_start = first + ((t - self.t) / self.tau - _GAUSS[0]) * change
        return self.flow(h) * u_hat + self._equation.driven(self._symbolic, h, at_start, h / self.tau * change)

    def fixed_point(self, function: Callable[[Field], Field], guess: Field) -> Field:
        """The coefficients m with m = function(m), found by iteration from the guess."""
        if self._iteration is not None:
            raise InputError("calls s.fixed_point twice; a step may have one iteration")
        m = self._symbolic.field(MODES)
        self._iteration = m, guess, m  # so that a call from within the function is refused too
        self._iteration = m, guess, function(m)
        return m
