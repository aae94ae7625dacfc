"""The second-order low-regularity integrator of Ostermann, Wu and Yao."""

from numpy import conj

from ..symbolic.phi import phi2
from .step import Field, Step


def lri2(u_hat: Field, s: Step) -> Field:
    """For an even multiplier m, m(Δ)ū = conj F⁻¹[conj(m) û], so ū is never transformed."""
    tau, lam, t, Gamma, theta = s.tau, s.lam, s.t, s.Gamma, s.theta(s.tau)
    E, P = s.flow(tau), phi2(2j * theta)
    Va, Vb = s.V(t, phi2(1j * theta)), conj(s.V(t + tau, phi2(1j * theta)))

    u, a = s.ifft(u_hat), conj(s.ifft(conj(P) * u_hat))
    rate = 1j * (lam * abs(u) ** 2 - s.V(t)) - Gamma
    second_order = rate**2 - 2j * lam * Gamma * abs(u) ** 2
    A = (1j * tau * (lam * a * u - Va) - tau / 2 * Gamma + tau**2 / 2 * second_order) * u

    w, b = s.ifft(E * u_hat), conj(s.ifft(E * u_hat * P))
    B = (1j * tau * (lam * b * w - Vb) - tau / 2 * Gamma) * w

    return E * (u_hat + s.fft(A)) + s.fft(B)
