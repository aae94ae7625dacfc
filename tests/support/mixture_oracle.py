"""lri2 and lri2-merged for several components, on global arrays with NumPy's FFT. It shares no code with ours.

A first axis runs over the components. In the equation of u_j, the factor u_m at the mode k turns against its product
at the rate ω_j(k) − ω_m(k), and the factor ū_m at ω_j(−k) + ω_m(k), with each ω measured from its value at k = 0.
"""

from itertools import pairwise

import numpy as np

from support.oracle import apply, table, wavenumbers


def phi2(z):
    return table("phi2", z)


def each(symbols, fields):
    return np.array([apply(symbol, field) for symbol, field in zip(symbols, fields, strict=True)])


def times(matrix, fields):
    return np.tensordot(matrix, fields, 1)


class Mixture:
    """`omegas` are functions of the wavenumbers. K and D are arrays over the modes, and V and Gamma over the points."""

    def __init__(self, shape, omegas, lam, K, V, Gamma, D):
        k, self.n = wavenumbers(shape), range(len(omegas))
        self.lam, self.K, self.V, self.Gamma, self.D = np.array(lam), K, V, Gamma, D
        self.omega = np.array([omega(*k) for omega in omegas])
        self.ahead, self.behind = (
            np.array([omega(*(sign * ki for ki in k)) - omega(*(0 * ki for ki in k)) for omega in omegas])
            for sign in (1, -1)
        )

    def flow(self, u, tau):
        return each(np.exp(-tau * (1j * self.omega + self.D)), u)

    def seen(self, u, mean):
        """σ_jm: the density of m in the equation of j, where `mean(rate)` is the filter for a factor."""

        def sigma(j, m):
            plain = apply(mean(self.ahead[j] - self.ahead[m]), u[m])
            return plain * apply(mean(self.behind[j] + self.ahead[m]).conj(), u[m]).conj()

        return np.array([[sigma(j, m) for m in self.n] for j in self.n])

    def long_range(self, sigma):
        return np.array([apply(self.K, row.sum(0)) for row in sigma])

    def force(self, sigma, mean):
        local = np.einsum("jm,jm...->j...", self.lam, sigma)
        return local + self.long_range(sigma) - each(map(mean, self.ahead), self.V)

    def lri2(self, u, tau):
        def early(rate):
            return 2 * phi2(1j * tau * rate)

        def late(rate):
            return 2 * phi2(-1j * tau * rate)

        rho = abs(u) ** 2
        sigma = self.seen(u, early) - 2 * tau * self.Gamma * rho
        rate = 1j * (times(self.lam, rho) + self.long_range(sigma).real - self.V) - self.Gamma
        A = (tau / 2 * (1j * self.force(sigma, early) - self.Gamma) + tau**2 / 2 * rate**2) * u
        w = self.flow(u, tau)
        B = tau / 2 * (1j * self.force(self.seen(w, late), late) - self.Gamma) * w
        return self.flow(u + A, tau) + B

    def merged_kick(self, y, before, after):
        h, n, lam, K = (before + after) / 2, self.n, self.lam, self.K

        def hat(rate):
            return (before * phi2(-1j * before * rate) + after * phi2(1j * after * rate)) / h

        S = np.array([hat(rate) for rate in self.ahead + self.behind]).conj()
        v, hides, decay = each(S, y), 1 - S.real, np.exp(-h * self.Gamma)
        alike = lam * [[np.array_equal(self.ahead[j], self.ahead[m]) for m in n] for j in n]
        v_bar = v.conj() * decay

        def q(change):
            return h * y * times(alike, v_bar * change)

        z = np.exp(1j * h * self.force(self.seen(y, hat) * decay, hat)) * decay * (y - q(q(y - v)) / 2)

        # hidden[j, m] is the mean of ū_m times what the filter hides of u_j.
        hidden = np.array([[np.mean(apply(hides[j], y[j]) * y[m].conj()) for m in n] for j in n])
        masses, own = hidden.diagonal().real, lam.diagonal()
        with_kernel = np.array([np.mean(apply(K * hides[j], y[j]) * y[j].conj()).real for j in n])
        turn = lam @ masses + own * masses + with_kernel + K.flat[0] * masses.sum()
        X = h * alike * (hidden - np.diag(hidden.diagonal()))
        z = times(np.exp(1j * h * turn)[:, None] * (np.eye(len(n)) + 1j * X - X @ X / 2), z)

        theta = after * (self.ahead + self.behind) / 2
        c = np.sinc(theta / np.pi)
        C = 0.5j * (1 - c**3 * np.cos(theta)) / (theta + (theta == 0)) - c**2 * (1 - c**2) / 2
        C = C * bool(before and after)
        Q = np.array([[h * alike[j, m] * y[j] * v_bar[m] for m in n] for j in n]).reshape(len(n), -1)
        added = np.array([h**2 * K * (2 * own[j] + K) * np.mean(abs(y[j] * v_bar[j]) ** 2) for j in n])
        return each(1 + (C - hides / 2) * added, z) + each(C, times(Q @ Q.conj().T / y[0].size, z))

    def solve(self, scheme, u, taus):
        if scheme == "lri2-merged":
            for before, after in pairwise([0, *taus, 0]):
                u = self.flow(self.merged_kick(u, before, after), after)
            return u
        for tau in taus:
            u = self.lri2(u, tau)
        return u
