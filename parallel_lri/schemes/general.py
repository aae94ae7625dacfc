"""lri2 and lri2-merged for any λ(x, t), f(ρ), ω(k), kernel and source.

The rule is the same: the trapezoidal rule, with each factor filtered by its own dominant phase. For the cubic term
these formulas are those of `lri2.py` and `lri2_merged.py`. Their orders are measured, not proved.
"""

from collections.abc import Callable

from numpy import conj, exp, sqrt

from ..symbolic.phi import phi2
from .lri2_merged import bogoliubov
from .step import Field, Step

Row = Callable[..., tuple[Field, Field, Field]]
Kick = Callable[[Field, Step, Field, Field], Field]


def row(u_hat: Field, s: Step, t: Field, side: int, ahead: Field = 0) -> tuple[Field, Field, Field]:
    """u; the filtered rate at which the terms at the points change it; and that rate with no filter.

    `side` is 1 at the start of the step and −1 at its end. The density is taken as losses leave it a time `ahead`.
    """
    P, m = 2 * phi2(2j * s.even_theta(s.tau)), 2 * phi2(side * 1j * s.relative_theta(s.tau))
    u, v = s.ifft(u_hat), s.ifft((conj(P) if side == 1 else P) * u_hat)
    rho = abs(u) ** 2
    sigma = u * conj(v) - 2 * ahead * s.total_loss(rho, t) * rho
    Phi = s.convolve(sigma)
    filtered = 1j * (s.lam_at(t, m) * s.f.tangent(rho, sigma) + Phi - s.V(t, m)) - s.Gamma
    return u, filtered, 1j * (s.lam_at(t) * s.f(rho) + Phi.real - s.V(t)) - s.Gamma


def lri2(u_hat: Field, s: Step, row: Row = row) -> Field:
    tau = s.tau
    u, filtered, rate = row(u_hat, s, s.t, 1, ahead=tau)
    A = (tau / 2 * filtered + tau**2 / 2 * rate**2) * u

    w_hat = s.drift(u_hat, s.t, tau)
    w, filtered, _ = row(w_hat, s, s.t + tau, -1)
    B = tau / 2 * filtered * w

    return s.drift(u_hat + s.fft(A), s.t, tau) + s.fft(B)


def kick_filter(before: Field, after: Field, phase_before: Field, phase_after: Field) -> Field:
    """The mean of exp(i · phase) under the hat function that spans the two steps."""
    return (before * phi2(-1j * phase_before) + after * phi2(1j * phase_after)) / ((before + after) / 2)


def merged_kick(y_hat: Field, s: Step, before: Field, after: Field) -> Field:
    h, t, K = (before + after) / 2, s.t, s.K
    S = kick_filter(before, after, -2 * s.even_theta(before), -2 * s.even_theta(after))
    m = kick_filter(before, after, s.relative_theta(before), s.relative_theta(after))
    hides = 1 - S.real
    hidden = hides * abs(y_hat) ** 2

    u, v = s.ifft(y_hat), s.ifft(S * y_hat)
    decay = exp(-h * s.total_loss(abs(u) ** 2, t))  # of the density, by the middle of the kick
    rho, sigma = abs(u) ** 2 * decay, u * conj(v) * decay
    local = s.f.tangent(rho, sigma) + 2 * s.sum(hidden) * s.f.slope_for_mean(rho, s.sum(abs(y_hat) ** 2))
    G = s.lam_at(t, m) * local + s.convolve(sigma) + s.sum((K + s.K0) * hidden) - s.V(t, m)
    q = h * s.lam_at(t, m) * s.f.slope(rho, sigma) * sigma
    z_hat = s.fft(exp(1j * h * G - h * s.Gamma) * (u - q * q / 2 * (u - v)))

    # What the kernel adds to mean|q|² at each mode. It also stands in for the kernel's share of the term in q².
    added = 2 * h * K * s.mean((q * conj(sigma)).real) + (h * K * sqrt(s.mean(abs(sigma) ** 2))) ** 2
    C = (before * after > 0) * bogoliubov(s.even_theta(after))
    return (1 + C * (s.mean(abs(q) ** 2) + added) - added * hides / 2) * z_hat


def lri2_merged(y_hat: Field, s: Step, before: Field, after: Field, kick: Kick = merged_kick) -> Field:
    return s.drift(kick(y_hat, s, before, after), s.t, after)
