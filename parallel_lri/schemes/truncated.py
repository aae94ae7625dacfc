"""Steps for the truncated equation, u_t = iαΔu + ΠN(u), where Π keeps the modes within `grid.dealias`.

A step that is only projected afterwards has the second-order term N′(u)N, where the equation has N′(u)ΠN. So it has
order 1 as soon as there is mass near the cut. These formulas keep order 2 with no further transform.
"""

from collections.abc import Callable

from numpy import conj, where

from .lri2_merged import merged_kick
from .phi import phi2
from .splitting import kick
from .step import Field, Step


def lri2(u_hat: Field, s: Step) -> Field:
    """Row B is taken at a predicted state, as in Heun's method. That stands in for the printed term in τ²."""
    tau, lam, t, Gamma, theta = s.tau, s.lam, s.t, s.Gamma, s.theta(s.tau)
    E, P = s.flow(tau), phi2(2j * theta)
    Va, Vb = s.V(t, phi2(1j * theta)), conj(s.V(t + tau, phi2(1j * theta)))

    u, a = s.ifft(u_hat), conj(s.ifft(conj(P) * u_hat))
    A_hat = s.fft((1j * tau * (lam * a * u - Va) - tau / 2 * Gamma) * u)

    w_hat = E * (u_hat + 2 * A_hat)
    w, b = s.ifft(w_hat), conj(s.ifft(P * w_hat))
    B_hat = s.fft((1j * tau * (lam * b * w - Vb) - tau / 2 * Gamma) * w)

    return E * (u_hat + A_hat) + B_hat


def _carrying(y_hat: Field, s: Step, h: Field, flows: tuple[Field, Field], kicked: Callable[[Field], Field]) -> Field:
    """A kick of length h between two flows, in which the modes beyond the cut take part.

    They start at minus half of what the last kick gave them, so they pass through 0 midway and feed nothing back. ŷ
    holds that start for each unit of h, which lets the step change.
    """
    first, second = flows
    start = where(s.kept, first * y_hat, h * y_hat)
    end = kicked(start)
    return where(s.kept, second * end, (start - end) / (2 * h))


def strang(y_hat: Field, s: Step, before: Field, after: Field) -> Field:
    """Within the cut, ŷ is û."""
    if isinstance(after, int):  # 0, which asks for the solution
        return s.kept * y_hat
    half = s.flow(after / 2)
    return _carrying(y_hat, s, after, (half, half), lambda y: kick(y, s.uncut(), after, s.t + after / 2))


def lri2_merged(y_hat: Field, s: Step, before: Field, after: Field) -> Field:
    h, flows = (before + after) / 2, (1, s.flow(after))
    new = _carrying(y_hat, s, h, flows, lambda y: merged_kick(y, s.uncut(), before, after))
    return s.kept * new if isinstance(after, int) else new


def projected(formula: Callable[[Field, Step], Field]) -> Callable[[Field, Step], Field]:
    """For a formula that transforms partial products, which must not be cut."""
    return lambda u_hat, s: s.kept * formula(u_hat, s.uncut())
