"""The symmetric low-regularity integrator of Alama Bronsard, Bruned, Maierhofer and Schratz."""

from numpy import conj

from ..symbolic.phi import phi2
from .step import Field, Step


def lri2_symmetric(u_hat: Field, s: Step) -> Field:
    """A and B are lri2's without the τ² term, taken at the midpoint m = (û + conj(E) û⁺)/2."""
    tau, lam, t, theta = s.tau, s.lam, s.t, s.theta(s.tau)
    E, P = s.flow(tau), phi2(2j * theta)
    Va, Vb = s.V(t, phi2(1j * theta)), conj(s.V(t + tau, phi2(1j * theta)))

    def midpoint(m: Field) -> Field:
        u, a = s.ifft(m), conj(s.ifft(conj(P) * m))
        A = (1j * tau * (lam * a * u - Va) - tau / 2 * s.Gamma) * u
        w, b = s.ifft(E * m), conj(s.ifft(E * m * P))
        B = (1j * tau * (lam * b * w - Vb) - tau / 2 * s.Gamma) * w
        return u_hat + s.fft(A) / 2 + conj(E) * s.fft(B) / 2

    return E * (2 * s.fixed_point(midpoint, u_hat) - u_hat)
