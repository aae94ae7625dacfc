"""What a scheme's formula is given."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property

from ..equation.equation import Equation, dispersion_of
from ..equation.linear_part import LinearPart, drive_at_modes, rest_frequency
from ..foundations.errors import InputError
from ..symbolic.graph import MODES
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import each
from ..symbolic.symbols import TAU, TIME, Field, Symbol, node_of
from ..terms.dispersion import Parabolic
from ..terms.kernel import Kernel
from ..terms.mutual_interaction import MutualInteraction
from ..terms.nonlinearity import Nonlinearity
from ..terms.parts import demands_of

__all__ = ["Field", "Step"]


_GAUSS = 0.5 - 3**0.5 / 6, 0.5 + 3**0.5 / 6  # the times within a step at which a source is sampled
_SPAN = _GAUSS[1] - _GAUSS[0]


@dataclass
class Usage:
    """What a formula has asked of its `Step` that its graph does not show."""

    totals: set[str] = field(default_factory=set)  # which of "potential" and "loss"
    iteration: tuple[Symbol, Field, Field] | None = None  # the unknown, its first guess, and its next value


class Step:
    """The `s` of a formula: the step from `t` to `t + tau` of

    u_t = −i[ω + V − λ f(ρ) − K∗ρ] u − (Γ + D) u + source,      ρ = |u|²

    A member is 0 if the equation lacks its term.
    """

    def __init__(
        self, symbolic: SymbolicGrid, equation: Equation, usage: Usage | None = None, t: Symbol = TIME
    ) -> None:
        self._symbolic, self._equation, self._usage = symbolic, equation, usage or Usage()
        self._linear = LinearPart(symbolic, equation)
        self.tau, self.t = TAU, t
        self.x, self.k, self.k2, self.kept = symbolic.x, symbolic.k, symbolic.k2, symbolic.kept
        self.fft, self.ifft = symbolic.fft, symbolic.ifft
        self.sum, self.mean, self.max = symbolic.sum, symbolic.mean, symbolic.max

        kernel = equation.by_name.get(Kernel.spec.name)
        absorbing = equation.mapped(lambda term: term if "absorption" in demands_of(term) else None)
        self.lam, self.f = self._strength(t), equation.response
        self.K: Field = kernel.K.symbol if isinstance(kernel, Kernel) else 0
        self.K0 = kernel.at_zero if isinstance(kernel, Kernel) else 0.0
        self.Gamma, self.D = absorbing.loss(symbolic, 0, TIME), self._linear.damping

    def _strength(self, t: Field) -> Field:
        term = self._equation.by_name[Nonlinearity.spec.name]
        assert isinstance(term, Nonlinearity | MutualInteraction)
        return term.strength(t)

    @cached_property
    def alpha(self) -> Field:
        if not isinstance(dispersion := dispersion_of(self._equation), Parabolic):
            raise InputError("uses s.alpha, but the dispersion is not a multiple of k^2; use s.theta or s.flow")
        return dispersion.alpha.symbol

    def uncut(self) -> "Step":
        """The same step, with an `fft` that keeps every mode."""
        s = copy(self)
        s.fft = self._symbolic.all_modes
        return s

    # All the terms at the points together, which is all that a splitting must know of them.

    def total_potential(self, rho: Field, t: Field) -> Field:
        """V − Re λf(ρ) − K∗ρ."""
        self._usage.totals.add("potential")
        return self._equation.total_potential(self._symbolic, rho, t)

    def total_loss(self, rho: Field, t: Field) -> Field:
        """Γ + Im λf(ρ)."""
        self._usage.totals.add("loss")
        return self._equation.loss(self._symbolic, rho, t)

    # The terms one by one.

    def lam_at(self, t: Field, multiplier: Field | None = None) -> Field:
        """λ at time t; or F⁻¹[multiplier · λ̂], for a multiplier that is 1 at k = 0."""
        return self._filtered(self._strength(t), multiplier)

    def convolve(self, rho: Field) -> Field:
        """K∗ρ."""
        return self._symbolic.convolved(self.K, rho)

    def V(self, t: Field, multiplier: Field | None = None) -> Field:
        """The potential at time t; or F⁻¹[multiplier · V̂]."""
        return each(self._filtered, self._equation.potential(self._symbolic, t), multiplier)

    def _filtered(self, values: Field, multiplier: Field | None) -> Field:
        """A value that is the same at all points stays as it is."""
        is_field = node_of(values).space is not None
        return self._symbolic.convolved(multiplier, values) if is_field and multiplier is not None else values

    def source(self, t: Field) -> Field:
        return self._equation.drive(self._symbolic, t)

    # The linear part.

    def theta(self, tau: Field) -> Field:
        """θ = τω, which is τα|k|² unless the dispersion is a formula."""
        return tau * self._linear.frequency

    def even_theta(self, tau: Field) -> Field:
        """(θ(k) + θ(−k))/2 − θ(0): half of the phase that a factor ū turns by, against the product that it is in."""
        return tau * self._linear.even_frequency

    def relative_theta(self, tau: Field) -> Field:
        """θ(k) − θ(0): the phase that a factor V or λ turns by, in the same sense."""
        return self.theta(tau) - tau * rest_frequency(self._equation)

    def flow(self, tau: Field) -> Field:
        """E = exp(−iθ − τD), the linear flow."""
        return self._linear.flow(tau)

    def drift(self, u_hat: Field, t: Field, h: Field) -> Field:
        """The linear flow with the source, from a time t within this step to t + h.

        It is exact for the straight line through the source's values at the step's two Gauss points. That has order 4.
        """
        first, second = (drive_at_modes(self._symbolic, self._equation, self.t + c * self.tau) for c in _GAUSS)
        # Its change over the whole step. A slope in time might be too small for single precision.
        change = each(lambda a, b: 0 if node_of(a) is node_of(b) else (b - a) / _SPAN, first, second)
        at_start = first + ((t - self.t) / self.tau - _GAUSS[0]) * change
        return self.flow(h) * u_hat + self._linear.driven(h, at_start, h / self.tau * change)

    def fixed_point(self, function: Callable[[Field], Field], guess: Field) -> Field:
        """The coefficients m with m = function(m), found by iteration from the guess."""
        if self._usage.iteration is not None:
            raise InputError("calls s.fixed_point twice; a step may have one iteration")
        m = self._symbolic.field(MODES)
        self._usage.iteration = m, guess, m  # so that a call from within the function is refused too
        self._usage.iteration = m, guess, function(m)
        return m
