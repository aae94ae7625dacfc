"""The classical Runge–Kutta method in the interaction picture."""

from .step import Field, Step


def rk4ip(u_hat: Field, s: Step) -> Field:
    def N(v_hat: Field, t: Field) -> Field:
        v = s.ifft(v_hat)
        rate = -1j * s.total_potential(abs(v) ** 2, t) - s.total_loss(abs(v) ** 2, t)
        return s.tau * s.fft(rate * v + s.source(t))

    H, middle = s.flow(s.tau / 2), s.t + s.tau / 2
    v_hat, k1 = H * u_hat, H * N(u_hat, s.t)
    k2 = N(v_hat + k1 / 2, middle)
    k3 = N(v_hat + k2 / 2, middle)
    k4 = N(H * (v_hat + k3), s.t + s.tau)
    return H * (v_hat + k1 / 6 + k2 / 3 + k3 / 3) + k4 / 6
