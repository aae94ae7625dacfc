"""Random formulas, and a step that runs any formula at once on global NumPy arrays."""

import numpy as np
from hypothesis import strategies as st

from parallel_lri import phi1, phi2

from support import oracle


class Eager:
    def __init__(self, shape, tau, lam, t, V):
        self.tau, self.lam, self.t, self._V = tau, lam, t, V
        self.x, self.k = oracle.points(shape), oracle.wavenumbers(shape)
        self.k2 = sum(k * k for k in self.k)
        self.sum, self.mean, self.max = np.sum, np.mean, np.max

    def fft(self, u):
        return np.fft.fftn(u, norm="forward")

    def ifft(self, u_hat):
        return np.fft.ifftn(u_hat, norm="forward")

    def theta(self, tau):
        return tau * self.k2

    def flow(self, tau):
        return np.exp(-1j * tau * self.k2)

    def V(self, t, multiplier=None):
        return self._V if multiplier is None else self.ifft(multiplier * self.fft(self._V))


# Each takes the step, the lists of coefficients and of values so far, and two picks. All keep values near size 1.
MOVES = {
    "ifft": lambda s, h, u, a, b: u.append(s.ifft(h(a))),
    "fft": lambda s, h, u, a, b: h.append(s.fft(u(a))),
    "mix modes": lambda s, h, u, a, b: h.append((h(a) - 1j * np.conj(h(b))) / 2),
    "mix points": lambda s, h, u, a, b: u.append(0.6 * u(a) + (0.3 - 0.1j) * u(b).real),
    "product": lambda s, h, u, a, b: u.append(u(a) * u(b).conj() / (1 + abs(u(a)) ** 2)),
    "quotient": lambda s, h, u, a, b: u.append(u(a) / (2j + np.tanh(u(b).imag))),
    "turn": lambda s, h, u, a, b: u.append(u(a) * np.exp(1j * s.lam * 2 * abs(u(b)) - s.tau * abs(u(a)) ** 2)),
    "reals": lambda s, h, u, a, b: u.append(np.sin(3 * u(a).real) + 1j * np.cos(u(b).imag) * np.log(2 + abs(u(a)))),
    "roots": lambda s, h, u, a, b: u.append(
        np.sqrt(1 + abs(u(a))) - np.minimum(u(b).real, 0.1) * (2 + abs(u(a))) ** -0.3
    ),
    "cut": lambda s, h, u, a, b: u.append(np.where(u(a).real > 0.1, u(a) - 0.1, 1j * u(a).imag)),
    "flow": lambda s, h, u, a, b: h.append(s.flow(s.tau * (b % 3 - 1.5)) * h(a)),
    "radial": lambda s, h, u, a, b: h.append((phi2(2j * s.theta(s.tau)) + np.sinc(s.k2 / 7) / 2) * h(a)),
    "axis": lambda s, h, u, a, b: h.append(1j * np.arctan(s.k[b % len(s.k)]) * h(a)),
    "skew": lambda s, h, u, a, b: h.append(np.where(s.k[0] > s.k[-1] + 0.5, 0.5, phi1(1j * s.k[0] * s.k[-1])) * h(a)),
    "place": lambda s, h, u, a, b: u.append(u(a) * np.arctan2(s.x[0], 1 + s.x[-1])),
    "moving": lambda s, h, u, a, b: u.append(u(a) * s.ifft(phi1(1j * s.k2) * s.fft(np.cos(sum(s.x) - 9 * s.t)))),
    "moving table": lambda s, h, u, a, b: u.append(u(a) * np.arctan(s.x[b % len(s.x)] - 9 * s.t)),
    "potential": lambda s, h, u, a, b: u.append(u(a) * np.arctan(abs(s.V(s.t, phi2(1j * s.theta(s.tau)))))),
    "mean": lambda s, h, u, a, b: h.append(h(a) * np.exp(s.mean(u(b)) / 4)),
    "sum": lambda s, h, u, a, b: h.append(h(a) / np.sqrt(1 + s.sum(abs(h(b)) ** 2))),
    "max": lambda s, h, u, a, b: u.append(u(a) / (1 + s.max(abs(u(b))))),
}


class _Values(list):
    def __call__(self, pick):
        return self[-1 - pick % len(self)]


def formula_of(moves):
    def formula(u_hat, s):
        h, u = _Values([u_hat]), _Values([s.ifft(u_hat)])
        for name, a, b in moves:
            MOVES[name](s, h, u, a, b)
        return 0.4 * h[-1] + 0.3 * s.fft(u[-1] + s.V(s.t)) + 0.2 * h[len(h) // 2]

    return formula


picks = st.sampled_from([0, 0, 0, 1, 2, 5])
moves = st.lists(st.tuples(st.sampled_from([*MOVES, *["ifft", "fft"] * 4]), picks, picks), min_size=2, max_size=12)
