"""Lowering the energy at a fixed mass, by preconditioned conjugate gradients on the sphere of that mass (Antoine,
Levitt and Tang, 2017)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import cos, isfinite, pi, sin, sqrt

import numpy as np

from ..symbolic.graph import MODES
from ..symbolic.symbols import TIME, Field, Symbol, abs2, as_table, number
from .evolution import Evolution
from .programs import NamedProgram, Sums

MOST_ITERATIONS = 2000
_QUICK_ITERATIONS = 100  # after which the potential is taken to have steep walls


@dataclass(frozen=True)
class GroundState:
    """`residual` is ‖Hu − μu‖/‖u‖, with H = −αΔ + V − λ|u|²."""

    energy: float
    mu: float
    residual: float
    iterations: int

    def __str__(self) -> str:
        return f"energy {self.energy:.12g}, mu {self.mu:.12g}, residual {self.residual:.1e}"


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
        H_u = as_table(self._omega) * u_hat + s.fft((self._V + self._U(abs2(u))) * u)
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
class Landscape:
    """The lowest, mean and highest values of V."""

    lowest: float = 0.0
    mean: float = 0.0
    highest: float = 0.0

    @classmethod
    def of(cls, evolution: Evolution) -> "Landscape":
        s = evolution.engine.symbolic
        V = evolution.equation.potential(s, TIME)
        if not isinstance(V, Symbol) or not V.node.space:
            return cls()
        sums = Sums({"below": s.max(-V), "mean": s.mean(V), "highest": s.max(V)})
        found = NamedProgram(evolution.engine, sums)(evolution.parameters())
        return cls(-found["below"], found["mean"], found["highest"])


class Descent:
    """Conjugate gradients, from the field that an evolution holds to the nearest minimum."""

    def __init__(self, evolution: Evolution, landscape: Landscape, mass: float) -> None:
        grid, formulas, alpha = evolution.grid, _Formulas(evolution), evolution.equation.parameters["alpha"]
        self._evolution, self._lowest, self._power = evolution, landscape.lowest, mass / grid.volume
        self._move, self._precondition, self._turn = (
            NamedProgram(evolution.engine, sums) for sums in (formulas.move(), formulas.precondition(), formulas.turn())
        )
        fastest = alpha * sum(float(abs(k).max()) ** 2 for k in grid.wavenumbers())
        stiffest = landscape.highest - landscape.lowest + abs(landscape.lowest) + fastest
        self._round_off = 3 * evolution.engine.precision.round_off * stiffest  # of the residual
        self._walls = min(landscape.highest - landscape.lowest, fastest)  # as high as the grid can feel them
        self._slowest = alpha * (2 * pi / max(grid.length)) ** 2
        self._numbers = {**evolution.parameters(), "lowest": landscape.lowest}
        self._scale = 0.0  # of the frequencies that matter
        self._last_rz = 0.0  # 0 starts the directions afresh

    def run(self, report: Callable[[GroundState], None], tolerance: float) -> tuple[GroundState, bool]:
        """The last iterate, and whether its residual is within that share of the frequencies, or at round-off."""
        self._evolution.overwritten()
        self._numbers |= {"keep": 1.0, "move": 0.0, "shift": 0.0}
        for iteration in range(MOST_ITERATIONS + 1):
            here = self._move(self._numbers)
            mu = self._numbers["mu"] = here["u.Hu"] / here["u.u"]
            self._scale = scale = max(abs(mu - self._lowest), here["kinetic"] / here["u.u"], self._slowest)
            # At a steep wall the two inverses are far from commuting, and a larger shift makes up for that.
            self._follow(scale if iteration < _QUICK_ITERATIONS else max(scale, 1.5 * sqrt(scale * self._walls)))
            products = self._precondition(self._numbers)
            energy = self._evolution.grid.volume * (here["u.Hu"] - here["interaction"])
            report(found := GroundState(energy, mu, sqrt(products["r.r"] / here["u.u"]), iteration))
            converged = found.residual <= tolerance * scale or self._is_at_round_off(
                found, products["r.z"] / here["u.u"]
            )
            if converged or not isfinite(found.residual):
                break
            self._choose_move(products, here["u.u"])
        return found, converged

    def _is_at_round_off(self, found: GroundState, smoothed: float) -> bool:
        """Where V is huge, round-off alone makes a residual that would hide a true one. The preconditioner damps that
        part, so the `smoothed` residual, which estimates the energy still to be gained, must be small too."""
        to_gain = smoothed * self._numbers["shift"] / self._scale
        return (
            found.residual <= self._round_off
            and to_gain <= 100 * self._evolution.engine.precision.round_off * self._scale
        )

    def is_lower(self, new: GroundState, old: GroundState, mass: float) -> bool:
        """By more than round-off can explain."""
        round_off = self._evolution.engine.precision.round_off * (self._scale + abs(old.mu))
        return new.energy < old.energy - mass * max(1e-9 * self._scale, 30 * round_off)

    def _follow(self, shift: float) -> None:
        """The directions stay conjugate only while the preconditioner stays the same, so it rarely changes."""
        if not self._numbers["shift"] / 1.5 < shift < 1.5 * self._numbers["shift"]:
            self._numbers["shift"], self._last_rz = shift, 0.0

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
