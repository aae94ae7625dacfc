"""lri2 and lri2-merged for several components. Their orders are measured, not proved.

Component j sees the density of component m through filters that depend on both of their dispersions.
"""

from collections.abc import Callable

from numpy import conj, exp, sqrt

from ..symbolic.phi import phi2
from ..symbolic.stacks import Matrix, Stack, each, total
from ..symbolic.symbols import is_zero
from .general import kick_filter
from .lri2_merged import bogoliubov
from .step import Field, Step

Phase = Callable[[Field], Field]  # that a factor turns by against its product, within a time h


def _phases(s: Step, j: int, m: int) -> tuple[Phase, Phase]:
    """Of the factors ū_m and u_m, in the equation of u_j."""

    def of_conjugate(h: Field) -> Field:
        even, odd = s.even_theta(h).parts, (s.relative_theta(h) - s.even_theta(h)).parts
        return even[j] + even[m] + (odd[m] - odd[j])

    return of_conjugate, lambda h: s.relative_theta(h).parts[j] - s.relative_theta(h).parts[m]


def _filtered(u_hat: Stack, s: Step, filter_for: Callable[[Phase], Field]) -> tuple[Matrix, Stack]:
    """σ_jm, the density of m as j sees it; and each component as its own density has it under the conjugate."""

    def factors(j: int, m: int) -> tuple[Field, Field]:
        of_conjugate, of_plain = _phases(s, j, m)
        plain = u_hat.parts[m] if is_zero(of_plain(s.tau)) else filter_for(of_plain) * u_hat.parts[m]
        return s.ifft(plain), s.ifft(conj(filter_for(of_conjugate)) * u_hat.parts[m])

    size = len(u_hat.parts)
    pairs = Matrix.of(factors, size)
    return Matrix((u * conj(v) for u, v in row) for row in pairs.rows), Stack(pairs[j, j][1] for j in range(size))


def _forces(s: Step, sigma: Matrix) -> tuple[Stack, Stack]:
    """Σ λ_jm σ_jm, and K∗Σ σ_jm."""
    seen = [Stack(row) for row in sigma.rows]
    local = Stack(total(Stack(lam) * densities) for lam, densities in zip(s.lam.rows, seen, strict=True))
    return local, Stack(s.convolve(total(densities)) for densities in seen)


def row(u_hat: Stack, s: Step, t: Field, side: int, ahead: Field = 0) -> tuple[Field, Field, Field]:
    """As `general.row`."""
    u = s.ifft(u_hat)
    rho, m = abs(u) ** 2, 2 * phi2(side * 1j * s.relative_theta(s.tau))

    def filter_for(phase: Phase) -> Field:
        P = 2 * phi2(1j * phase(s.tau))
        return P if side == 1 else conj(P)

    sigma, _ = _filtered(u_hat, s, filter_for)
    local, Phi = _forces(s, Matrix(Stack(seen) - 2 * ahead * s.Gamma * rho for seen in sigma.rows))
    return u, 1j * (local + Phi - s.V(t, m)) - s.Gamma, 1j * (s.lam * rho + Phi.real - s.V(t)) - s.Gamma


def merged_kick(y_hat: Stack, s: Step, before: Field, after: Field) -> Field:
    h, lam, K, size = (before + after) / 2, s.lam, s.K, len(y_hat.parts)

    def filter_for(phase: Phase) -> Field:
        return kick_filter(before, after, phase(before), phase(after))

    # Only components with the same dispersion stay in phase with one another at the filtered modes.
    alike = Matrix.of(lambda j, m: lam[j, m] if is_zero(_phases(s, j, m)[1](s.tau)) else 0, size)
    hides = Stack(1 - filter_for(_phases(s, j, j)[0]).real for j in range(size))

    u, (sigma, v), decay = s.ifft(y_hat), _filtered(y_hat, s, filter_for), exp(-h * s.Gamma)
    local, Phi = _forces(s, Matrix(Stack(seen) * decay for seen in sigma.rows))
    G, v_bar = local + Phi - s.V(s.t, filter_for(s.relative_theta)), conj(v) * decay

    def q(change: Field) -> Field:
        return h * u * (alike * (v_bar * change))

    z_hat = s.fft(exp(1j * h * G - h * s.Gamma) * (u - q(q(u - v)) / 2))
    z_hat = _turned_by_hidden_mass(z_hat, y_hat, s, h, hides, alike)

    # The Bogoliubov shift, as for one field, with a matrix in place of mean|q|².
    def mean_square(j: int, m: int) -> Field:
        weight = total(Stack(alike.rows[min(j, m)]) * Stack(alike.rows[max(j, m)]) * abs(v_bar) ** 2)
        return h * h * _hermitian(s.mean, weight, u, j, m)

    own_lam, own_size = Stack(lam[j, j] for j in range(size)), h * sqrt(each(s.mean, abs(u * v_bar) ** 2))
    added = (K * own_size) * ((2 * own_lam + K) * own_size)
    C = (before * after > 0) * bogoliubov(s.even_theta(after))
    return (1 + (C - hides / 2) * added) * z_hat + C * (Matrix.of(mean_square, size) * z_hat)


def _turned_by_hidden_mass(z_hat: Stack, y_hat: Stack, s: Step, h: Field, hides: Stack, alike: Matrix) -> Field:
    """What the filter hides turns each component, and also turns those that are alike into one another."""
    size, hidden = len(y_hat.parts), hides * abs(y_hat) ** 2
    masses, own_lam = each(s.sum, hidden), Stack(s.lam[j, j] for j in range(size))
    turn = s.lam * masses + own_lam * masses + each(s.sum, s.K * hidden) + s.K0 * total(masses)
    exchange = Matrix.of(
        lambda j, m: 0 if j == m else h * alike[j, m] * _hermitian(s.sum, hides.parts[min(j, m)], y_hat, j, m), size
    )

    def entry(j: int, m: int) -> Field:
        square = sum(exchange[j, n] * exchange[n, m] for n in range(size))
        return exp(1j * h * turn.parts[j]) * (int(j == m) + 1j * exchange[j, m] - square / 2)

    return Matrix.of(entry, size) * z_hat


def _hermitian(reduced: Callable[[Field], Field], weight: Field, fields: Stack, j: int, m: int) -> Field:
    """The sum or the mean of weight · f_j conj(f_m), for a real weight. Each pair is computed once."""
    if j > m:
        return conj(_hermitian(reduced, weight, fields, m, j))
    first, second = fields.parts[j], fields.parts[m]
    return reduced(weight * (abs(first) ** 2 if j == m else first * conj(second)))
