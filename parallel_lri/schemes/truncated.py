"""Steps for the truncated equation, u_t = iαΔu + ΠN(u), where Π keeps the modes within `grid.dealias`.

A step that is only projected afterwards has the second-order term N′(u)N, where the equation has N′(u)ΠN. So it has
order 1 as soon as there is mass near the cut. These formulas keep order 2 with no further transform.
"""

from collections.abc import Callable

from numpy import conj, where

from ..symbolic.phi import phi2
from . import general
from .splitting import kick
from .step import Field, Step

Stage = Callable[[Field], Field]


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


def general_lri2(u_hat: Field, s: Step, row: general.Row = general.row) -> Field:
    tau = s.tau
    u, filtered, _ = row(u_hat, s, s.t, 1)
    A_hat = s.fft(tau / 2 * filtered * u)
    w, filtered, _ = row(s.drift(u_hat + 2 * A_hat, s.t, tau), s, s.t + tau, -1)
    return s.drift(u_hat + A_hat, s.t, tau) + s.fft(tau / 2 * filtered * w)


def _carrying(y_hat: Field, s: Step, h: Field, first: Stage, kicked: Stage, last: Stage) -> Field:
    """A kick of length h between two drifts, in which the modes beyond the cut take part.

    They start at minus half of what the last kick gave them, so they pass through 0 midway and feed nothing back. ŷ
    holds that start for each unit of h, which lets the step change.
    """
    start = where(s.kept, first(y_hat), h * y_hat)
    end = kicked(start)
    return where(s.kept, last(end), (start - end) / (2 * h))


def strang(y_hat: Field, s: Step, before: Field, after: Field) -> Field:
    """Within the cut, ŷ is û."""
    if isinstance(after, int):  # 0, which asks for the solution
        return s.kept * y_hat
    half, middle = after / 2, s.t + after / 2
    return _carrying(
        y_hat,
        s,
        after,
        lambda y: s.drift(y, s.t, half),
        lambda y: kick(y, s.uncut(), after, middle),
        lambda y: s.drift(y, middle, half),
    )


def merged(merged_kick: general.Kick) -> Callable[..., Field]:
    """The step of a form of lri2-merged, from its kick."""

    def step(y_hat: Field, s: Step, before: Field, after: Field) -> Field:
        new = _carrying(
            y_hat,
            s,
            (before + after) / 2,
            lambda y: y,
            lambda y: merged_kick(y, s.uncut(), before, after),
            lambda y: s.drift(y, s.t, after),
        )
        return s.kept * new if isinstance(after, int) else new

    return step


def projected(formula: Callable[[Field, Step], Field]) -> Callable[[Field, Step], Field]:
    """For a formula that transforms partial products, which must not be cut."""
    return lambda u_hat, s: s.kept * formula(u_hat, s.uncut())
