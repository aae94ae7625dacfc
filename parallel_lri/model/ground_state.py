"""The field of least energy for a given mass, by preconditioned conjugate gradients on the sphere of that mass
(Antoine, Levitt and Tang, 2017)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from math import cos, isfinite, pi, sin, sqrt

import numpy as np

from ..engines.base import Formulas
from ..foundations.errors import InputError, NumericalError
from ..foundations.grid import Grid
from ..inputs.sources import Source
from ..symbolic.graph import MODES
from ..symbolic.symbols import TIME, Field, Symbol, abs2, number
from ..terms.equation import Equation
from .evolution import Evolution
from .programs import NamedProgram, Sums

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


def require_minimiser(equation: Equation, grid: Grid, mass: float) -> None:
    alpha, lam = equation.parameters["alpha"], equation.parameters["lam"]
    if alpha <= 0:
        raise InputError("a ground state needs a dispersion above 0; otherwise the energy has no minimiser")
    if sum(n > 1 for n in grid.shape) == 2 and lam * mass >= TOWNES_MASS * alpha:
        raise InputError(
            f"there is no ground state of mass {mass:g}: in 2D a focusing equation has no minimiser from the "
            f"Townes mass on, which here is {TOWNES_MASS * alpha / lam:.6g}"
        )


def _dot(a: Field, b: Field) -> Field:
    return (np.conj(a) * b).real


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


class _Formulas:
    """The three programs of an iteration, and the fields that they pass to one another."""

    def __init__(self, evolution: Evolution) -> None:
        self._s = s = evolution.engine.symbolic
        self._equation, self._u_hat = evolution.equation, evolution.solution.u_hat
        self._omega, self._V = self._equation.frequency(s), self._equation.potential(s, TIME)
        self._H_u, self._residual, self._smoothed, self._direction = (s.field(MODES) for _ in range(4))

    def _U(self, rho: Field) -> Field:
        return self._equation.self_potential(self._s, rho, TIME)

    def move(self) -> Sums:
        """Go to keep · u + move · d, and apply H there."""
        s = self._s
        u_hat = number("keep") * self._u_hat + number("move") * self._direction
        u = s.ifft(u_hat)
        H_u = self._omega * u_hat + s.fft((self._V + self._U(abs2(u))) * u)
        sums = {
            "u.u": s.sum(abs2(u_hat)),
            "u.Hu": s.sum(_dot(u_hat, H_u)),
            "interaction": s.mean(self._U(abs2(u)) * abs2(u)) / 2,
            "kinetic": s.sum(self._omega * abs2(u_hat)),
        }
        return Sums(sums, [(self._u_hat, u_hat), (self._H_u, H_u)])

    def precondition(self) -> Sums:
        """Find the residual r, and smooth it into z with inverses of H's parts, each shifted to be positive."""
        s, u_hat, shift = self._s, self._u_hat, number("shift")
        r = self._H_u - number("mu") * u_hat
        p = 1 / np.sqrt(shift + self._V - number("lowest") + abs(self._U(abs2(s.ifft(u_hat)))))
        z = s.fft(p * s.ifft(1 / (shift + self._omega) * s.fft(p * s.ifft(r)))) * shift
        pairs = {
            "r.r": (r, r),
            "r.z": (r, z),
            "old r.z": (self._residual, z),
            "u.z": (u_hat, z),
            "u.d": (u_hat, self._direction),
            "r.d": (r, self._direction),
        }
        return Sums(
            {name: s.sum(_dot(*pair)) for name, pair in pairs.items()}, [(self._residual, r), (self._smoothed, z)]
        )

    def turn(self) -> Sums:
        """Take the next direction d, and expand the energy of u + εd in powers of ε.

        The expansion ends at the fourth power only while U is linear in the density.
        """
        s, u_hat = self._s, self._u_hat
        d_hat = number("beta") * self._direction - self._smoothed - number("along") * u_hat
        u, d = s.ifft(u_hat), s.ifft(d_hat)
        powers, rhos = (abs2(u_hat), 2 * _dot(u_hat, d_hat), abs2(d_hat)), (abs2(u), 2 * _dot(u, d), abs2(d))
        sums = {"d.d": s.sum(abs2(d_hat)), "r.d": s.sum(_dot(self._residual, d_hat))}
        for n in range(3):
            sums[f"quadratic {n}"] = s.sum(self._omega * powers[n]) + s.mean(self._V * rhos[n])
        for n in range(5):
            sums[f"quartic {n}"] = s.mean(sum(rhos[i] * self._U(rhos[n - i]) for i in range(3) if 0 <= n - i < 3)) / 2
        return Sums(sums, [(self._direction, d_hat)])


@dataclass(frozen=True)
class _Landscape:
    """The lowest, mean and highest values of V."""

    lowest: float = 0.0
    mean: float = 0.0
    highest: float = 0.0

    @classmethod
    def of(cls, evolution: Evolution) -> "_Landscape":
        s = evolution.engine.symbolic
        V = evolution.equation.potential(s, TIME)
        if not isinstance(V, Symbol) or not V.node.space:
            return cls()
        sums = Sums({"below": s.max(-V), "mean": s.mean(V), "highest": s.max(V)})
        found = NamedProgram(evolution.engine, sums)(evolution.parameters())
        return cls(-found["below"], found["mean"], found["highest"])


class _Descent:
    """Conjugate gradients, from the field that an evolution holds to the nearest minimum."""

    def __init__(self, evolution: Evolution, landscape: _Landscape, mass: float) -> None:
        grid, formulas, alpha = evolution.grid, _Formulas(evolution), evolution.equation.parameters["alpha"]
        self._evolution, self._lowest, self._power = evolution, landscape.lowest, mass / grid.volume
        self._move, self._precondition, self._turn = (
            NamedProgram(evolution.engine, sums) for sums in (formulas.move(), formulas.precondition(), formulas.turn())
        )
        fastest = alpha * sum(float(abs(k).max()) ** 2 for k in grid.wavenumbers())
        stiffest = landscape.highest - landscape.lowest + abs(landscape.lowest) + fastest
        self._round_off = 3 * _ROUND_OFF[evolution.engine.precision] * stiffest  # of the residual
        self._slowest = alpha * (2 * pi / max(grid.length)) ** 2
        self._numbers = {**evolution.parameters(), "lowest": landscape.lowest, "keep": 1.0, "move": 0.0, "shift": 0.0}
        self._last_rz = 0.0  # 0 starts the directions afresh

    def run(self, report: Callable[[GroundState], None]) -> tuple[GroundState, bool]:
        """The last iterate, and whether it has converged."""
        self._evolution.overwritten()
        for iteration in range(MOST_ITERATIONS + 1):
            here = self._move(self._numbers)
            mu = self._numbers["mu"] = here["u.Hu"] / here["u.u"]
            scale = max(abs(mu - self._lowest), here["kinetic"] / here["u.u"], self._slowest)
            self._follow(scale)
            products = self._precondition(self._numbers)
            energy = self._evolution.grid.volume * (here["u.Hu"] - here["interaction"])
            report(found := GroundState(energy, mu, sqrt(products["r.r"] / here["u.u"]), iteration))
            converged = found.residual <= max(1e-11 * scale, self._round_off)
            if converged or not isfinite(found.residual):
                break
            self._choose_move(products, here["u.u"])
        return found, converged

    def _follow(self, scale: float) -> None:
        """The directions stay conjugate only while the preconditioner stays the same, so it rarely changes."""
        if not self._numbers["shift"] / 1.5 < scale < 1.5 * self._numbers["shift"]:
            self._numbers["shift"], self._last_rz = scale, 0.0

    def _choose_move(self, products: dict[str, float], uu: float) -> None:
        numbers, rz = self._numbers, products["r.z"]
        beta = max(0.0, (rz - products["old r.z"]) / self._last_rz) if self._last_rz else 0.0  # Polak and Ribière
        if beta * products["r.d"] >= rz:  # that direction would lead uphill
            beta = 0.0
        numbers["beta"], numbers["along"], self._last_rz = beta, (beta * products["u.d"] - products["u.z"]) / uu, rz
        line = self._turn(numbers)
        unit = sqrt(uu / line["d.d"])  # makes d as long as u
        quadratic = [line[f"quadratic {n}"] * unit**n for n in range(3)]
        quartic = [line[f"quartic {n}"] * unit**n for n in range(5)]
        theta, onto_sphere = _angle(2 * line["r.d"] * unit, quadratic, quartic), sqrt(self._power / uu)
        numbers["keep"], numbers["move"] = onto_sphere * cos(theta), onto_sphere * sin(theta) * unit


def _set_own_guess(evolution: Evolution, landscape: _Landscape, mass: float) -> None:
    """A cloud where V is low. Without a trap, a focusing field needs a bump to leave the uniform state."""
    s, grid, depth = evolution.engine.symbolic, evolution.grid, landscape.mean - landscape.lowest
    if depth > 1e-9 * abs(landscape.lowest):
        height, steepness = evolution.equation.potential(s, TIME) - number("lowest"), 10 / depth
    else:
        waves = (np.cos(2 * pi * (x - a) / L) for x, a, L in zip(s.x, grid.origin, grid.length, strict=True))
        height, steepness = sum(1 + wave for wave in waves), 8.0 if evolution.equation.attracts else 0.0
    solution, numbers = evolution.overwritten(), {"lowest": landscape.lowest, "steepness": steepness}
    cloud = Formulas.of((solution.u_hat, s.fft(np.exp(-number("steepness") * height))))
    evolution.engine.program(cloud)(evolution.parameters() | numbers)
    solution.set(None, mass)


def minimise(
    evolution: Evolution, mass: float, guess: Source | None, report: Callable[[GroundState], None] = lambda _: None
) -> GroundState:
    """Leave the ground state of the equation, as it is at this time, in the evolution."""
    problem = evolution.problem
    require_minimiser(problem.equation, problem.grid, mass)
    extra = replace(problem.extra_memory, fields=max(FIELDS, problem.extra_memory.fields))
    evolution.require_room(replace(problem, extra_memory=extra))
    landscape = _Landscape.of(evolution)
    if guess is None:
        _set_own_guess(evolution, landscape, mass)
    else:
        evolution.set(guess, mass)
    found, converged = _Descent(evolution, landscape, mass).run(report)
    _require_sound(evolution, found, converged)
    return found


def _require_sound(evolution: Evolution, found: GroundState, converged: bool) -> None:
    may_collapse = evolution.equation.attracts and evolution.grid.ndim > 1
    if may_collapse and isfinite(found.residual) and evolution.measure().tail > 1e-3:
        raise NumericalError(
            "no ground state was found: the field collapses to the grid's spacing. A focusing equation in 3D has at "
            "best a local minimiser, at a small mass. Lower the mass, or if there should be one, refine the grid"
        )
    if not converged:
        raise NumericalError(
            f"the search for a ground state did not converge in {found.iterations} iterations ({found}). "
            "Try another first guess, or a finer grid"
        )
