"""Splitting schemes, which alternate the exact flows of the linear and of the other terms."""

from numpy import exp

from .scheme import Field, Step


def kick(u_hat: Field, s: Step, h: Field, t: Field) -> Field:
    """The flow of the nonlinear and potential terms, for a time h around t."""
    u = s.ifft(u_hat)
    return s.fft(u * exp(1j * h * (s.lam * abs(u) ** 2 - s.V(t))))


def lie(u_hat: Field, s: Step) -> Field:
    return s.flow(s.tau) * kick(u_hat, s, s.tau, s.t)


def strang(u_hat: Field, s: Step) -> Field:
    half = s.flow(s.tau / 2)
    return half * kick(half * u_hat, s, s.tau, s.t + s.tau / 2)
