"""Lowering the energy at a fixed mass, by preconditioned conjugate gradients on the sphere of that mass (Antoine,
Levitt and Tang, 2017)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from math import inf, isfinite, sqrt

import numpy as np

from ..symbolic.graph import MODES
from ..symbolic.symbols import TIME, Field, Symbol, abs2, as_table, number
from .diagnostics import energies
from .evolution import Evolution
from .line_search import Line
from .programs import NamedProgram, Sums
from .rotation import Lz

MOST_ITERATIONS = 2000
MOST_IN_ROTATION = 20000  # a lattice of vortices is soft, and settles slowly
_LONGEST_MOVE = 1.5  # against ‖u‖
_QUICK_ITERATIONS = 100  # after which the potential is taken to have steep walls


@dataclass(frozen=True)
class GroundState:
    """`residual` is ‖Hu − μu‖/‖u‖, with H = ω + V + U. In a rotating frame, −ΩL_z is part of H and of the energy."""

    energy: float
    mu: float
    residual: float
    iterations: int

    def __str__(self) -> str:
        return f"energy {self.energy:.12g}, mu {self.mu:.12g}, residual {self.residual:.1e}"


Report = Callable[[GroundState], None]


def _dot(a: Field, b: Field) -> Field:
    return (np.conj(a) * b).real


class _Formulas:
    """The three programs of an iteration, and the fields that they pass to one another."""

    def __init__(self, evolution: Evolution, rotation: float) -> None:
        self._s = s = evolution.engine.symbolic
        self._equation, self._u_hat, self._rotation = evolution.equation, evolution.solution.u_hat, rotation
        self._omega, self._V = self._equation.frequency(s), self._equation.potential(s, TIME)
        self._H_u, self._residual, self._smoothed, self._direction = (s.field(MODES) for _ in range(4))

    def _U(self, rho: Field) -> Field:
        return self._equation.self_potential(self._s, rho, TIME)

    def _at_points(self, v_hat: Field, rho: Field) -> Field:
        """The part of Hv that is formed at the points."""
        return (self._V + self._U(rho)) * self._s.ifft(v_hat) - self._rotation * self._Lz(v_hat)

    def _Lz(self, v_hat: Field) -> Field:
        return Lz(self._s, v_hat) if self._rotation else 0

    def move(self) -> Sums:
        """Go to keep · u + move · d, and apply H there."""
        s = self._s
        u_hat = number("keep") * self._u_hat + number("move") * self._direction
        u, parts = s.ifft(u_hat), energies(s, self._equation, u_hat)
        H_u = as_table(self._omega) * u_hat + s.fft(self._at_points(u_hat, abs2(u)))
        sums = {
            "u.u": s.sum(abs2(u_hat)),
            "u.Hu": s.sum(_dot(u_hat, H_u)),
            "energy": sum(parts.values()) - self._rotation * s.mean(_dot(u, self._Lz(u_hat))),
            "kinetic": parts["kinetic"],
        }
        return Sums(sums, [(self._u_hat, u_hat), (self._H_u, H_u)])

    def precondition(self) -> Sums:
        """Find the residual r, and smooth it into z with inverses of H's parts, each shifted to be positive."""
        s, u_hat, shift = self._s, self._u_hat, number("shift")
        r = self._H_u - number("mu") * u_hat
        p = 1 / np.sqrt(shift + self._V - number("lowest") + abs(self._U(abs2(s.ifft(u_hat)))))
        z = s.fft(p * s.ifft(1 / (shift + self._omega - number("lowest frequency")) * s.fft(p * s.ifft(r)))) * shift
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
        """Take the next direction d, and find the sums that make a `Line` along it."""
        s, u_hat = self._s, self._u_hat
        d_hat = number("beta") * self._direction - self._smoothed - number("along") * u_hat
        u, d = s.ifft(u_hat), s.ifft(d_hat)
        rho, n = abs2(u), s.sum(abs2(d_hat)) / number("u.u")
        changes = 2 * _dot(u, d), abs2(d) - n * rho
        sums = {
            "n": n,
            # Near the end the slope would be lost in the round-off of Hu, so it comes from the residual.
            "r.d": s.sum(_dot(self._residual, d_hat)),
            "d.Hd": s.sum(self._omega * abs2(d_hat)) + s.mean(_dot(d, self._at_points(d_hat, rho))),
        }
        for (i, one), (j, other) in combinations_with_replacement(enumerate(changes), 2):
            sums[f"quadratic {i} {j}"] = s.mean(one * self._equation.self_potential_change(s, rho, other, TIME))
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

    def __init__(self, evolution: Evolution, landscape: Landscape, mass: float, rotation: float) -> None:
        grid, formulas = evolution.grid, _Formulas(evolution, rotation)
        self._evolution, self._power = evolution, mass / grid.volume
        self._most_iterations = MOST_IN_ROTATION if rotation else MOST_ITERATIONS
        self._move, self._precondition, self._turn = (
            NamedProgram(evolution.engine, sums) for sums in (formulas.move(), formulas.precondition(), formulas.turn())
        )
        self._band = band = evolution.equation.band(replace(grid, dealias=1))
        self._lowest, fastest = landscape.lowest + band.lowest, band.highest - band.lowest
        stiffest = landscape.highest - landscape.lowest + abs(landscape.lowest) + abs(band.lowest) + fastest
        self._round_off = 3 * evolution.engine.precision.round_off * stiffest  # of the residual
        self._walls = min(landscape.highest - landscape.lowest, fastest)  # as high as the grid can feel them
        self._numbers = {**evolution.parameters(), "lowest": landscape.lowest, "lowest frequency": band.lowest}
        self._scale = 0.0  # of the frequencies that matter
        self._last_rz = 0.0  # 0 starts the directions afresh
        self._longest_move = self._last_move = _LONGEST_MOVE

    def run(self, report: Report, tolerance: float, most: int | None = None) -> tuple[GroundState, bool]:
        """The last iterate, and whether its residual is within that share of the frequencies, or at round-off."""
        self._evolution.overwritten()
        self._numbers |= {"keep": 1.0, "move": 0.0, "shift": 0.0}
        self._longest_move, before = _LONGEST_MOVE, inf
        for iteration in range((most or self._most_iterations) + 1):
            here = self._move(self._numbers)
            uu = self._numbers["u.u"] = here["u.u"]
            mu = self._numbers["mu"] = here["u.Hu"] / uu
            kinetic = here["kinetic"] / uu - self._band.lowest
            self._scale = scale = max(abs(mu - self._lowest), kinetic, self._band.slowest)
            self._adapt_moves((here["energy"] - before) / uu, mu)
            before = here["energy"]
            # At a steep wall the two inverses are far from commuting, and a larger shift makes up for that.
            self._follow(scale if iteration < _QUICK_ITERATIONS else max(scale, 1.5 * sqrt(scale * self._walls)))
            products = self._precondition(self._numbers)
            energy = self._evolution.grid.volume * here["energy"]
            report(found := GroundState(energy, mu, sqrt(products["r.r"] / uu), iteration))
            converged = found.residual <= tolerance * scale or self._is_at_round_off(found, products["r.z"] / uu)
            if converged or not isfinite(found.residual):
                break
            self._choose_move(products, uu)
        return found, converged

    def _adapt_moves(self, rise: float, mu: float) -> None:
        """A response that is not linear can make a long move go uphill. The next ones are then shorter."""
        if rise > 1e3 * self._evolution.engine.precision.round_off * (self._scale + abs(mu)):
            self._longest_move, self._last_rz = self._last_move / 2, 0.0
        else:
            self._longest_move = min(1.3 * self._longest_move, _LONGEST_MOVE)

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
        sums = self._turn(numbers)
        n, (first, mixed, second) = sums["n"], (sums[f"quadratic {pair}"] for pair in ("0 0", "0 1", "1 1"))
        linear = np.array([2 * sums["r.d"], sums["d.Hd"] - n * numbers["mu"] * uu])
        line = Line(np.array([n]), linear, np.array([[first, mixed], [mixed, second]]))
        epsilon = line.first_minimum(self._longest_move)
        self._last_move, keep = epsilon * sqrt(n), sqrt(self._power / uu / (1 + n * epsilon**2))
        numbers["keep"], numbers["move"] = keep, keep * epsilon
