"""The first-order low-regularity integrator of Ostermann and Schratz."""

from numpy import conj

from ..symbolic.phi import phi1
from .step import Field, Step


def lri1(u_hat: Field, s: Step) -> Field:
    tau, theta = s.tau, s.theta(s.tau)
    u, a = s.ifft(u_hat), conj(s.ifft(conj(phi1(2j * theta)) * u_hat))
    A = tau * (1j * (s.lam * a * u - s.V(s.t, phi1(1j * theta))) - s.Gamma) * u
    return s.flow(tau) * (u_hat + s.fft(A))
