"""Splitting schemes, which alternate the exact flows of the linear and of the other terms."""

from itertools import accumulate

from numpy import exp

from .step import Field, Step


def kick(u_hat: Field, s: Step, h: Field, t: Field) -> Field:
    """The flow of the terms that act at the points, for a time h around t."""
    u = s.ifft(u_hat)
    midway = abs(u) ** 2 * exp(-h * s.total_loss(abs(u) ** 2, t))  # the density after half of that time
    return s.fft(u * exp(-1j * h * s.total_potential(midway, t) - h * s.total_loss(midway, t)))


def lie(u_hat: Field, s: Step) -> Field:
    return s.drift(kick(u_hat, s, s.tau, s.t), s.t, s.tau)


def strang(u_hat: Field, s: Step) -> Field:
    half, middle = s.tau / 2, s.t + s.tau / 2
    return s.drift(kick(s.drift(u_hat, s.t, half), s, s.tau, middle), middle, half)


# Blanes and Moan (2002), six stages. Both lists are symmetric, and add up to 1.
_A = 0.0792036964311957, 0.353172906049774, -0.0420650803577195
_B = 0.209515106613362, -0.143851773179818
DRIFTS = *_A, 1 - 2 * sum(_A), *_A[::-1]
KICKS = *_B, 0.5 - sum(_B), 0.5 - sum(_B), *_B[::-1]
KICK_TIMES = tuple(accumulate(DRIFTS[:-1]))


def splitting4(u_hat: Field, s: Step) -> Field:
    t = s.t
    for a, b in zip(DRIFTS, KICKS, strict=False):
        u_hat, t = s.drift(u_hat, t, a * s.tau), t + a * s.tau
        u_hat = kick(u_hat, s, b * s.tau, t)
    return s.drift(u_hat, t, DRIFTS[-1] * s.tau)
