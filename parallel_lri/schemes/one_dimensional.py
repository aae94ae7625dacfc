"""The two schemes that Ostermann, Wu and Yao compare theirs with. In one dimension, resonances factorise, and the
antiderivative ∂⁻¹ integrates them exactly.

Both are reconstructions, checked by their orders and not against print.
"""

from numpy import conj, exp, where

from .step import Field, Step


def _antiderivative(s: Step) -> tuple[Field, Field]:
    """The symbol of ∂⁻¹, and the mode k = 0 that it leaves out."""
    (k,) = s.k
    return where(k == 0, 0, -1j / where(k == 0, 1, k)), k == 0


def kos(u_hat: Field, s: Step) -> Field:
    """Of Knöller, Ostermann and Schratz: order 2 with two extra derivatives."""
    (J, zero), E, tau, F = _antiderivative(s), s.flow(s.tau), s.tau, s.fft
    u, p, q = s.ifft(u_hat), s.ifft(J * u_hat), s.ifft(J * E * u_hat)
    c, cubic = s.mean(u), abs(u) ** 2 * u

    J1 = 0.5j / s.alpha * J * (conj(E) * F(conj(q) * s.ifft(E * F(u * u))) - F(conj(p) * u * u))
    J1 = where(zero, tau * s.mean(cubic), J1 + tau * conj(c) * F(u * u))
    J2 = 0.5j / s.alpha * conj(u) * (s.ifft(conj(E) * F(q * q)) - p * p) + tau * c * (2 * u - c) * conj(u)

    return E * (1j * s.lam * J1 + F(u * exp(1j * tau * s.lam * abs(u) ** 2) + 1j * s.lam * (J2 - 2 * tau * cubic)))


def wu_yao(u_hat: Field, s: Step) -> Field:
    """Of Wu and Yao: order 1 with no extra derivative."""
    (J, zero), E, tau, F = _antiderivative(s), s.flow(s.tau), s.tau, s.fft
    u, w = s.ifft(u_hat), s.ifft(E * u_hat)
    mass, momentum = s.sum(abs(u_hat) ** 2), s.sum(s.k[0] * abs(u_hat) ** 2)
    cubic = F(abs(u) ** 2 * u)

    turned = E * exp(2j * tau * s.lam * (mass - 1j * momentum * J)) * u_hat
    first = J * J / 2 * (F(conj(w) * s.ifft(E * F(u * u))) - E * cubic)
    second = J * (F(w * s.ifft(J * F(abs(w) ** 2))) - E * F(u * s.ifft(J * F(abs(u) ** 2))))

    return turned + s.lam * (1j * tau * zero * (cubic - 2 * mass * u_hat) + (first - second) / s.alpha)
