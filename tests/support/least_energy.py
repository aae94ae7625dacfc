"""The least energy of fields on a line, by L-BFGS from random starts. It shares nothing with the package."""

import numpy as np
from scipy.optimize import minimize


def least_energy(length, masses, omega, V=0, lam=0, kernel=0, starts=8):
    """`omega` has a row for each component. `lam` is a matrix for several, and otherwise a number or λ(x)."""
    omega, masses = np.atleast_2d(omega), np.reshape(masses, (-1, 1))
    n, above = omega.shape[1], omega - omega.min()
    dx, x, weights = length / n, np.arange(n) / n, 1 / np.sqrt(above + 5)

    def energy_and_gradient(z):
        v = z.view(complex).reshape(omega.shape) * weights
        scale = np.sqrt(masses / dx / np.sum(abs(v) ** 2, axis=1, keepdims=True))
        u = np.fft.ifft(v := v * scale, norm="ortho")
        rho = abs(u) ** 2
        U = -(np.dot(lam, rho) if len(rho) > 1 else lam * rho) - np.fft.ifft(kernel * np.fft.fft(rho.sum(axis=0))).real
        Hv = omega * v + np.fft.fft((V + U) * u, norm="ortho")
        Hv -= v * np.sum(v.conj() * Hv, axis=1, keepdims=True).real * dx / masses
        return dx * np.sum(omega * abs(v) ** 2 + (V + U / 2) * rho), (2 * dx * scale * weights * Hv).ravel().view(float)

    rng, found = np.random.default_rng(1), []
    for start in range(starts):
        noise = rng.normal(size=omega.shape) + 1j * rng.normal(size=omega.shape)
        u = np.fft.ifft(noise * np.exp(-above / (0.1, 1, 5)[start % 3]))
        u = u * np.exp(-(start % 2) * 64 * (x - (start + 0.5) / starts) ** 2)
        u = abs(u) if (omega.argmin(axis=1) == 0).all() else u
        z = (np.fft.fft(u) / weights).ravel().view(float)
        options = {"maxiter": 300, "ftol": 1e-15, "gtol": 1e-10}
        found.append(
            minimize(energy_and_gradient, z / np.linalg.norm(z), jac=True, method="L-BFGS-B", options=options).fun
        )
    return min(found)
