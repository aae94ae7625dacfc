"""lri2 with the second row of one step and the first row of the next merged into one kick: three transforms.

Derived for this project. Its order is measured, not proved.
"""

from numpy import conj, cos, exp, pi, sinc, where

from ..symbolic.phi import phi2
from .step import Field, Step


def lri2_merged(y_hat: Field, s: Step, before: Field, after: Field) -> Field:
    """The kick between a step of `before` and one of `after`, then the flow over `after`.

    The state ŷ starts as û, with before = 0. With after = 0, the result is the solution.
    """
    return s.flow(after) * merged_kick(y_hat, s, before, after)


def merged_kick(y_hat: Field, s: Step, before: Field, after: Field) -> Field:
    h, left, right = (before + after) / 2, s.theta(before), s.theta(after)
    S = (before * phi2(2j * left) + after * phi2(-2j * right)) / h  # between equal steps, sinc²θ
    W = s.V(s.t, (before * phi2(-1j * left) + after * phi2(1j * right)) / h)

    u, v = s.ifft(y_hat), s.ifft(S * y_hat)
    q = h * s.lam * u * conj(v) * exp(-h * s.Gamma)
    # The term in q² gives the filtered modes their second-order rotation. Without it, long runs blow up.
    z_hat = s.fft(exp(1j * (q - h * W) - h * s.Gamma) * (u - q * q / 2 * (u - v)))

    # The rotation due to the mass that the filter hides, and the Bogoliubov shift of the filtered modes.
    turn = exp(2j * h * s.lam * s.sum((1 - S.real) * abs(y_hat) ** 2))
    return turn * (1 + (before * after > 0) * s.mean(abs(q) ** 2) * bogoliubov(right)) * z_hat


def bogoliubov(theta: Field) -> Field:
    """C, the shift for each unit of mean|q|²."""
    c = sinc(theta / pi)
    return 0.5j * (1 - c**3 * cos(theta)) / where(theta == 0, 1, theta) - c**2 * (1 - c**2) / 2
