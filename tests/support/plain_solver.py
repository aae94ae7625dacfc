"""What a Solver should do, in plain NumPy on global arrays and with no state but its attributes."""

import numpy as np
from numpy.fft import fftn, ifftn

from support import oracle
from support.oracle import apply, table


def splitmix(key, counter):
    z = (key + counter * 0x9E3779B97F4A7C15) % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def complex_normal(seed, step, modes):
    key = splitmix(seed, 2)
    for mode in modes:
        key = splitmix(key, int(mode))
    size, angle = ((splitmix(key, 2 * step + part) >> 11) / 2**53 for part in (0, 1))
    return np.sqrt(-np.log1p(-size)) * np.exp(2j * np.pi * angle)


class PlainSolver:
    """`potential` is a function of t, and `forcing` an amplitude with a seed."""

    def __init__(self, shape, step, length=2 * np.pi):
        self.k, self.modes = oracle.wavenumbers(shape, length), np.rint(oracle.wavenumbers(shape))
        self.volume = np.prod(np.broadcast_to(length, len(shape)))
        self.k2, self.zero = sum(k * k for k in self.k), np.zeros(shape)
        self.step, self.scheme, self.nonlinearity, self.dispersion = step, "lri2", 1.0, 1.0
        self.potential = self.absorption = self.dissipation = self.forcing = None
        self.time, self.steps = 0.0, 0
        self.set(self.zero + 0j)

    def set(self, u):
        self.y, self.last_step = u, 0.0

    def assign(self, name, value):
        """Another equation or scheme starts from u. Another step does not, and nor does a value that is the same."""
        old = getattr(self, name)
        same = isinstance(value, float | str | None) and type(old) is type(value) and old == value
        if name != "step" and not same:
            self.set(self.u)
        setattr(self, name, value)

    @property
    def u(self):
        return self.merged(self.y, self.last_step, 0) if self.last_step else self.y

    def V(self, t):
        return self.zero if self.potential is None else self.potential(t)

    @property
    def Gamma(self):
        return self.zero if self.absorption is None else self.absorption

    @property
    def D(self):
        return self.zero if self.dissipation is None else self.dissipation

    def flow(self, u, h):
        return apply(np.exp(-h * (1j * self.dispersion * self.k2 + self.D)), u)

    def strang(self, u, h):
        u = self.flow(u, h / 2)
        phase = self.nonlinearity * abs(u) ** 2 * np.exp(-h * self.Gamma) - self.V(self.time + h / 2)
        return self.flow(u * np.exp(1j * h * phase - h * self.Gamma), h / 2)

    def lri2(self, u, h):
        lam, theta, Gamma, t = self.nonlinearity, h * self.dispersion * self.k2, self.Gamma, self.time
        P, Q, w = table("phi2", 2j * theta), table("phi2", 1j * theta), self.flow(u, h)
        rate = 1j * (lam * abs(u) ** 2 - self.V(t)) - Gamma
        A = 1j * h * (lam * apply(P, u.conj()) * u - apply(Q, self.V(t))) - h / 2 * Gamma
        A += h * h / 2 * (rate**2 - 2j * lam * Gamma * abs(u) ** 2)
        B = 1j * h * (lam * apply(P, w).conj() * w - apply(Q, self.V(t + h)).conj()) - h / 2 * Gamma
        return self.flow(u + A * u, h) + B * w

    def merged(self, y, before, after):
        lam, k2, V = self.nonlinearity, self.dispersion * self.k2, self.V(self.time)
        return apply(np.exp(-after * self.D), oracle.merged_kick(y, k2, before, after, lam, V, self.Gamma))

    def take_step(self, h):
        if self.scheme == "lri2-merged":
            self.y, self.last_step = self.merged(self.y, self.last_step, h), h
        else:
            self.y = getattr(self, self.scheme)(self.y, h)
        self.time, self.steps = self.time + h, self.steps + 1
        if self.forcing is not None:
            amplitude, seed = self.forcing
            xi = np.vectorize(lambda *modes: complex_normal(seed, self.steps, modes))(*self.modes)
            variance = h * table("phi", -2 * h * self.D).real  # of the Ornstein–Uhlenbeck process
            self.y = ifftn(fftn(self.y, norm="forward") + np.sqrt(variance) * amplitude * xi, norm="forward")

    def energy(self):
        rho, power = abs(self.u) ** 2, abs(fftn(self.u, norm="forward")) ** 2
        density = np.sum(self.dispersion * self.k2 * power) + np.mean(
            self.V(self.time) * rho - self.nonlinearity / 2 * rho**2
        )
        return self.volume * density
