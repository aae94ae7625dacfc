"""The field of least energy for a given mass, by preconditioned conjugate gradients on the sphere of that mass
(Antoine, Levitt and Tang, 2017)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import cos, isfinite, pi, sin, sqrt

import numpy as np

from ..engines.base import Formulas
from ..foundations.errors import InputError, NumericalError
from ..inputs.sources import Source
from ..schemes.scheme import Field
from ..symbolic.graph import MODES, parameter
from ..symbolic.symbols import Symbol, abs2
from .evolution import Evolution

FIELDS = 6  # that the iteration holds beside û
MOST_ITERATIONS = 2000
TOWNES_MASS = 11.7009
_ROUND_OFF = {"double": 2.0**-52, "single": 2.0**-23}


@dataclass(frozen=True)
class GroundState:
    """`residual` is ‖Hu − μu‖/‖u‖, with H = −αΔ + V − λ|u|²."""

    energy: float
    mu: float
    residual: float
    iterations: int

    def __str__(self) -> str:
        return f"energy {self.energy:.12g}, mu {self.mu:.12g}, residual {self.residual:.1e}"


def require_minimiser(alpha: float, lam: float, ndim: int, mass: float) -> None:
    if alpha <= 0:
        raise InputError("a ground state needs a dispersion above 0; otherwise the energy has no minimiser")
    if ndim == 2 and lam * mass >= TOWNES_MASS * alpha:
        raise InputError(
            f"there is no ground state of mass {mass:g}: in 2D a focusing equation has no minimiser from the "
            f"Townes mass on, which here is {TOWNES_MASS * alpha / lam:.6g}"
        )


def _guess(e: Evolution, lowest: float, depth: float, mass: float) -> None:
    """A cloud where V is low. Without a trap, a focusing field needs a bump to leave the uniform state."""
    s, grid = e.symbolic_step(), e.grid
    if depth > 1e-9 * abs(lowest):
        u = np.exp((Symbol(parameter("lowest")) - s.V(s.t)) * Symbol(parameter("steepness")))
    else:
        waves = (np.cos(2 * pi * (x - a) / L) for x, a, L in zip(s.x, grid.origin, grid.length, strict=True))
        u = np.exp(-Symbol(parameter("steepness")) * sum(1 + wave for wave in waves))
    steepness = 10 / depth if depth > 1e-9 * abs(lowest) else 8.0 * (e.equation.lam > 0)
    e.compute((e.u_hat, s.fft(u)), lowest=lowest, steepness=steepness)
    e.set(None, mass)


def _angle(slope: float, quadratic: Sequence[float], quartic: Sequence[float]) -> float:
    """The first minimum of the energy along cos θ u + sin θ d, a polynomial in cos θ and sin θ."""

    def derivative(theta: float) -> float:
        c, s, total = cos(theta), sin(theta), 0.0
        for coefficients in quadratic, quartic:
            n = len(coefficients) - 1
            for j, a in enumerate(coefficients):
                total += a * (
                    j * c ** (n - j + 1) * s ** max(j - 1, 0) - (n - j) * c ** max(n - j - 1, 0) * s ** (j + 1)
                )
        return total

    # Near the end the slope is lost among the coefficients' round-off, so it comes from the residual.
    offset, low, high = slope - derivative(0), 0.0, 1e-14
    while high < 1 and derivative(high) + offset < 0:
        low, high = high, 2 * high
    for _ in range(30):
        middle = (low + high) / 2
        low, high = (middle, high) if derivative(middle) + offset < 0 else (low, middle)
    return high


def _dot(a: Field, b: Field) -> Field:
    return (np.conj(a) * b).real


def minimise(
    e: Evolution, mass: float, guess: Source | None, progress: Callable[[GroundState], None] = lambda _: None
) -> GroundState:
    """Leave the ground state of the equation, as it is at this time, in the evolution."""
    equation, grid, s, u_hat = e.equation, e.grid, e.symbolic_step(), e.u_hat
    require_minimiser(equation.alpha, equation.lam, sum(n > 1 for n in grid.shape), mass)
    e.require_room(equation, e.scheme, FIELDS)
    V, kinetic, power = s.V(s.t), s.alpha * s.k2, mass / grid.volume
    lowest = mean = highest = 0.0
    if isinstance(V, Symbol) and V.node.space:
        below, mean, highest = e.compute(results=[s.max(-V), s.mean(V), s.max(V)])
        lowest = -below
    _guess(e, lowest, mean - lowest, mass) if guess is None else e.set(guess, mass)

    H_u, residual, smoothed, direction = (e.symbolic.field(MODES) for _ in range(4))
    mu, a, floor, beta, along, keep, move = (
        Symbol(parameter(name)) for name in ["mu", "a", "floor", "beta", "along", "keep", "move"]
    )

    new_hat = keep * u_hat + move * direction
    u = s.ifft(new_hat)
    applied = kinetic * new_hat + s.fft((V - s.lam * abs2(u)) * u)
    sums = [s.sum(abs2(new_hat)), s.sum(_dot(new_hat, applied)), s.mean(abs2(u) ** 2), s.sum(kinetic * abs2(new_hat))]
    advance = e.engine.program(Formulas.of((u_hat, new_hat), (H_u, applied), results=sums))

    r, u = H_u - mu * u_hat, s.ifft(u_hat)
    p = 1 / np.sqrt(a + V - floor + abs(s.lam) * abs2(u))
    z = s.fft(p * s.ifft(1 / (a + kinetic) * s.fft(p * s.ifft(r)))) * a
    products = (r, r), (r, z), (residual, z), (u_hat, z), (u_hat, direction), (r, direction)
    sums = [s.sum(_dot(*pair)) for pair in products]
    precondition = e.engine.program(Formulas.of((residual, r), (smoothed, z), results=sums))

    d_hat = beta * direction - smoothed - along * u_hat
    d = s.ifft(d_hat)
    rho, w, sigma = abs2(u), 2 * _dot(u, d), abs2(d)
    pairs = (abs2(u_hat), rho), (2 * _dot(u_hat, d_hat), w), (abs2(d_hat), sigma)
    sums = [s.sum(abs2(d_hat)), s.sum(_dot(residual, d_hat)), *(s.sum(kinetic * x) + s.mean(V * y) for x, y in pairs)]
    sums += [
        -s.lam / 2 * s.mean(x) for x in (rho * rho, 2 * rho * w, w * w + 2 * rho * sigma, 2 * w * sigma, sigma * sigma)
    ]
    search = e.engine.program(Formulas.of((direction, d_hat), results=sums))

    stiffest = (
        highest - lowest + abs(lowest) + equation.alpha * sum(float(abs(k).max()) ** 2 for k in grid.wavenumbers())
    )
    least = equation.alpha * (2 * pi / max(grid.length)) ** 2
    numbers, last = {**e.parameters(), "floor": lowest, "keep": 1.0, "move": 0.0, "a": 0.0}, 0.0
    for iteration in range(MOST_ITERATIONS + 1):
        size, quadratic_form, quartic, gradient = advance(numbers)
        numbers["mu"] = quadratic_form / size
        scale = max(abs(numbers["mu"] - lowest), gradient / size, least)
        # The directions stay conjugate only while the preconditioner stays the same.
        if not numbers["a"] / 1.5 < scale < 1.5 * numbers["a"]:
            numbers["a"], last = scale, 0.0
        rr, rz, old_z, uz, ud, rd = precondition(numbers)
        energy = grid.volume * (quadratic_form + equation.lam / 2 * quartic)
        found = GroundState(float(energy), float(numbers["mu"]), sqrt(rr / size), iteration)
        progress(found)
        converged = found.residual <= max(1e-11 * scale, _ROUND_OFF[e.engine.precision] * stiffest * 3)
        if converged or not isfinite(found.residual):
            break
        conjugacy = max(0.0, (rz - old_z) / last) if last else 0.0  # Polak and Ribière
        numbers["beta"], last = conjugacy * (conjugacy * rd < rz), rz
        numbers["along"] = (numbers["beta"] * ud - uz) / size
        length, slope, *terms = search(numbers)
        unit = sqrt(size / length)
        scaled = [[x * unit**j for j, x in enumerate(part)] for part in (terms[:3], terms[3:])]
        theta, exact = _angle(2 * slope * unit, *scaled), sqrt(power / size)
        numbers["keep"], numbers["move"] = exact * cos(theta), exact * sin(theta) * unit
    e.forget()
    _require_sound(e, found, converged)
    return found


def _require_sound(e: Evolution, found: GroundState, converged: bool) -> None:
    if e.equation.lam > 0 and e.grid.ndim > 1 and isfinite(found.residual) and e.measure().tail > 1e-3:
        raise NumericalError(
            "no ground state was found: the field collapses to the grid's spacing. A focusing equation in 3D has at "
            "best a local minimiser, at a small mass. Lower the mass, or if there should be one, refine the grid"
        )
    if not converged:
        raise NumericalError(
            f"the search for a ground state did not converge in {found.iterations} iterations ({found}). "
            "Try another first guess, or a finer grid"
        )
