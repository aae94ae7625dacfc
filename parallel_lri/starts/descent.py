"""Lowering the energy at a fixed mass, by preconditioned conjugate gradients on the sphere of that mass (Antoine,
Levitt and Tang, 2017)."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from itertools import combinations_with_replacement
from math import inf, isfinite, sqrt
from typing import Any

import numpy as np

from ..equation.linear_part import LinearPart
from ..evolution.evolution import Evolution
from ..evolution.hamiltonian import Hamiltonian, Lz
from ..evolution.measures import energies
from ..evolution.programs import NamedProgram, Sums
from ..symbolic.stacks import Stack, parts
from ..symbolic.symbols import TIME, Field, abs2, is_zero, number
from .fixed_masses import FixedMasses
from .journal import Journal
from .line_search import Line

MOST_ITERATIONS = 2000
_LONGEST_MOVE = 1.5  # against ‖u‖
_QUICK_ITERATIONS = 100  # after which the potential is taken to have steep walls
_HEAVY = 100  # a mass this many times another hides it in the sums that they share


@dataclass(frozen=True)
class GroundState:
    """`residual` is ‖Hu − μu‖/‖u‖, with H = ω + V − λf(ρ) − K∗ρ. With several μ, it is the largest of theirs.

    In a rotating frame, −ΩL_z is part of H and of the energy.
    """

    energy: float
    mu: Any  # a number; or with components, a dictionary of one for each
    residual: float
    iterations: int

    def __str__(self) -> str:
        by_name = self.mu if isinstance(self.mu, dict) else {"": self.mu}
        mu = ", ".join(f"mu{'_' if name else ''}{name} {value:.12g}" for name, value in by_name.items())
        return f"energy {self.energy:.12g}, {mu}, residual {self.residual:.1e}"


@dataclass(frozen=True)
class Iterate(GroundState):
    """`iterations` counts from the start of the `stage`, which is words for a guess or a check."""

    stage: str


OnIteration = Callable[[Iterate], None]


@dataclass(frozen=True)
class Goal:
    """When a descent ends."""

    tolerance: float  # of the residual, against the frequencies that matter
    most: int | None = None  # iterations
    patience: int = 8  # iterations in which a residual that may be round-off must fail to halve
    floor: float = 0.0  # a residual below this is treated like round-off


def _dot(a: Field, b: Field) -> Field:
    return (np.conj(a) * b).real


class _Iteration:
    """The three programs of an iteration, and the fields that they pass to one another."""

    def __init__(self, evolution: Evolution, masses: FixedMasses, rotation: float) -> None:
        self._s = s = evolution.engine.symbolic
        self._equation, self._u_hat = evolution.equation, evolution.solution.u_hat
        self._masses, self._H = masses, Hamiltonian(s, evolution.equation, rotation)
        self._omega, self._V = LinearPart(s, self._equation).frequency, self._equation.potential(s, TIME)
        self._H_u, self._residual, self._smoothed, self._direction = (self._equation.field(s) for _ in range(4))
        self.lasting = {"residual": self._residual, "direction": self._direction}  # from one iteration to the next

    def move(self) -> Sums:
        """Go to keep · u + move · d, and apply H there."""
        s, masses = self._s, self._masses
        u_hat = masses.symbol("keep") * self._u_hat + masses.symbol("move") * self._direction
        u, energy = s.ifft(u_hat), energies(s, self._equation, u_hat)
        H_u, rotation = masses.present * self._H(u_hat), self._H.rotation
        sums = {
            "u.u": masses.sums(s.sum, abs2(u_hat)),
            "u.Hu": masses.sums(s.sum, _dot(u_hat, H_u)),
            "energy": sum(energy.values()) - (rotation and rotation * s.mean(_dot(u, Lz(s, u_hat)))),
            "kinetic": masses.sums(s.sum, self._omega * abs2(u_hat)),
            "largest density": s.max(abs2(u)),
        }
        return Sums(sums, [(self._u_hat, u_hat), (self._H_u, H_u)])

    def precondition(self) -> Sums:
        """Find the residual r, and smooth it into z with inverses of H's parts, each shifted to be positive."""
        s, u_hat, shift = self._s, self._u_hat, number("shift")
        r = self._H_u - self._masses.symbol("mu") * u_hat
        U = self._equation.self_potential(s, abs2(s.ifft(u_hat)), TIME)
        p = 1 / np.sqrt(shift + self._V - number("lowest") + abs(U))
        z = s.fft(p * s.ifft(1 / (shift + self._omega - number("lowest frequency")) * s.fft(p * s.ifft(r)))) * shift
        pairs = {"r.r": (r, r), "r.z": (r, z), "old r.z": (self._residual, z), "r.d": (r, self._direction)}
        pairs |= {"u.z": (u_hat, z), "u.d": (u_hat, self._direction)}
        sums = {name: self._masses.sums(s.sum, _dot(*pair)) for name, pair in pairs.items()}
        return Sums(sums, [(self._residual, r), (self._smoothed, z)])

    def turn(self) -> Sums:
        """Take the next direction d, and find the sums that make a `Line` along it."""
        s, u_hat, masses = self._s, self._u_hat, self._masses
        downhill = masses.symbol("beta") * self._direction - masses.symbol("moves") * self._smoothed
        d_hat = downhill - masses.symbol("along") * u_hat
        u, d = s.ifft(u_hat), s.ifft(d_hat)
        n = Stack(dd / number(f"u.u {g}") for g, dd in enumerate(masses.sums(s.sum, abs2(d_hat))))
        rho, linear = abs2(u), self._H.at_modes(d_hat)
        firsts, seconds = map(
            masses.within_each_group, (2 * _dot(u, d), abs2(d) - masses.for_components(n.parts) * rho)
        )
        changes = [change for pair in zip(firsts, seconds, strict=True) for change in pair]
        sums = {
            "n": n,
            # Near the end the slope would be lost in the round-off of Hu, so it comes from the residual.
            "r.d": masses.sums(s.sum, _dot(self._residual, d_hat)),
            "d.Hd": masses.sums(s.sum, _dot(d_hat, linear))
            + masses.sums(s.mean, _dot(d, self._H.at_points(d_hat, rho))),
            "quadratic": Stack(
                s.mean(one * self._equation.self_potential_change(s, rho, other, TIME))
                for one, other in combinations_with_replacement(changes, 2)
            ),
        }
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
        if all(map(is_zero, parts(V))):
            return cls()
        sums = Sums({"below": s.max(-V), "mean": s.mean(V) / len(parts(V)), "highest": s.max(V)})
        found = NamedProgram(evolution.engine, sums)(evolution.parameters())
        return cls(-found["below"], found["mean"], found["highest"])


@dataclass
class _Course:
    """Where a descent stands between two iterations."""

    numbers: dict[str, float]  # for its programs
    moves: list[bool]  # the groups that are not held still
    iteration: int = 0
    energy: float = inf  # the last, per volume
    least_share: float = inf  # of the frequencies, that the residual has been since it last halved
    halved_at: int = 0
    last_rz: float = 0.0  # 0 starts the directions afresh
    longest_move: float = _LONGEST_MOVE
    last_move: float = _LONGEST_MOVE


class Descent:
    """Conjugate gradients, from the field that an evolution holds to the nearest minimum."""

    def __init__(
        self,
        evolution: Evolution,
        landscape: Landscape,
        masses: FixedMasses,
        rotation: float,
        report: OnIteration,
        journal: Journal,
    ) -> None:
        grid, formulas = evolution.grid, _Iteration(evolution, masses, rotation)
        self._evolution, self._masses, self._report = evolution, masses, report
        self.journal, self._lasting = journal, formulas.lasting
        self.iterations = 0  # of all the runs
        self._move, self._precondition, self._turn = (
            NamedProgram(evolution.engine, sums) for sums in (formulas.move(), formulas.precondition(), formulas.turn())
        )
        self._band = band = evolution.equation.band(replace(grid, dealias=1))
        self._lowest, fastest = landscape.lowest + band.lowest, band.highest - band.lowest
        stiffest = landscape.highest - landscape.lowest + abs(landscape.lowest) + abs(band.lowest) + fastest
        self._round_off = 3 * evolution.engine.precision.round_off * stiffest  # of the residual
        self._walls = min(landscape.highest - landscape.lowest, fastest)  # as high as the grid can feel them
        self._constants = {**evolution.parameters(), "lowest": landscape.lowest, "lowest frequency": band.lowest}
        self._course = _Course({}, [])
        self.scales = np.zeros(len(masses.values))  # of the frequencies that matter to each group
        self._density = 0.0  # the largest
        self._largest_mu = 0.0  # in size

    def run(self, stage: str, goal: Goal, rival: GroundState | None = None) -> tuple[GroundState, bool]:
        """The last iterate, and whether each group has reached the goal, or round-off.

        It gives up once it is clear that it will end above a `rival`.
        """

        def descend() -> list[Any]:
            found, converged = self._descend(stage, goal, rival)
            return [vars(found), converged, self.scales.tolist(), self._density, self._largest_mu]

        figures, converged, scales, self._density, self._largest_mu = self.journal.noted(descend)
        found, self.scales = GroundState(**figures), np.array(scales)
        self.iterations += found.iterations
        return found, converged

    def _set_out(self) -> _Course:
        self._evolution.overwritten()
        if saved := self.journal.take_up(self._lasting):
            self._course = _Course(**saved)
        else:
            self._course = _Course({"shift": 0.0}, [True] * len(self._masses.values))
            self._set(keep=1.0, move=0.0)
        return self._course

    def _descend(self, stage: str, goal: Goal, rival: GroundState | None) -> tuple[GroundState, bool]:
        course, most = self._set_out(), MOST_ITERATIONS if goal.most is None else goal.most
        while True:
            here = self._move(self._numbers)
            uu, mu = here["u.u"], self._take_frequencies(here)
            self._adapt_moves((here["energy"] - course.energy) / uu.sum(), float(here["largest density"]))
            course.energy = float(here["energy"])
            self._follow(course.iteration)
            products = self._precondition(self._numbers)
            with np.errstate(all="ignore"):
                residuals, smoothed = np.sqrt(products["r.r"] / uu), products["r.z"] / uu
                share = float((residuals / self.scales).max())
            energy = self._evolution.grid.volume * course.energy
            found = GroundState(energy, self._named(mu), float(residuals.max()), course.iteration)
            if most:
                self._report(Iterate(**vars(found), stage=stage))
            if share < course.least_share / 2:
                course.least_share, course.halved_at = share, course.iteration
            is_small = residuals <= max(goal.tolerance, goal.floor) * self.scales
            settled = is_small | self._is_at_round_off(residuals, smoothed)
            has_stalled = bool(settled.all()) and course.iteration >= course.halved_at + goal.patience
            converged = share <= goal.tolerance or has_stalled
            is_lost = not isfinite(found.residual) or (rival and self._is_beaten(found, rival, share))
            if converged or is_lost or course.iteration == most:
                return found, converged
            self._hold_heavy_groups(settled)
            self._choose_move(products, uu, mu)
            course.iteration += 1
            self.journal.offer(self._lasting, lambda: asdict(course))

    @property
    def _numbers(self) -> dict[str, float]:
        return self._constants | self._course.numbers

    @property
    def _scale(self) -> float:
        return float(self.scales.max())

    @np.errstate(all="ignore")
    def _take_frequencies(self, here: dict[str, Any]) -> np.ndarray:
        """Note the sizes of each group's frequencies, and return its μ."""
        mu, kinetic = here["u.Hu"] / here["u.u"], here["kinetic"] / here["u.u"] - self._band.lowest
        self._set(**{"u.u": here["u.u"], "mu": mu})
        self.scales = np.maximum(np.maximum(abs(mu - self._lowest), kinetic), self._band.slowest)
        self._largest_mu = float(abs(mu).max())
        return mu

    def _set(self, **of_groups: Any) -> None:
        for name, values in of_groups.items():
            self._course.numbers |= self._masses.numbers(name, values)

    def _named(self, mu: np.ndarray) -> float | dict[str, float]:
        values, names = self._masses.for_components(mu.tolist(), None), self._evolution.equation.components
        return {name: x for name, x in zip(names, values, strict=True) if x is not None} if names else values

    def _adapt_moves(self, rise: float, density: float) -> None:
        """A response that is not linear can make a long move go uphill. The next ones are then shorter."""
        size, self._density = self._scale + self._largest_mu, density
        if rise > 1e3 * self._evolution.engine.precision.round_off * size and rise > self._energy_error() * size:
            self._course.longest_move, self._course.last_rz = self._course.last_move / 2, 0.0
        else:
            self._course.longest_move = min(1.3 * self._course.longest_move, _LONGEST_MOVE)

    def _energy_error(self) -> float:
        """Relative, of the integral of a response with a kink. The residual has no such error."""
        return self._evolution.equation.response.energy_error(self._density)

    def _is_at_round_off(self, residuals: np.ndarray, smoothed: np.ndarray) -> np.ndarray:
        """Where V is huge, round-off alone makes a residual that would hide a true one. The preconditioner damps that
        part, so the `smoothed` residual, which estimates the energy still to be gained, must be small too."""
        to_gain, round_off = (
            smoothed * (self._course.numbers["shift"] / self._scale),
            self._evolution.engine.precision.round_off,
        )
        return (residuals <= self._round_off) & (to_gain <= 100 * round_off * self.scales)

    def _is_beaten(self, found: GroundState, rival: GroundState, share: float) -> bool:
        """A residual that is this `share` of the frequencies gains about its square. Soft modes are given room."""
        return share < 1e-3 and found.energy - rival.energy > 10 * share * float(self._masses.values @ self.scales)

    def is_lower(self, new: GroundState, old: GroundState) -> bool:
        """By more than round-off can explain. Where that hides the energy of a light group, its μ decides."""
        masses, round_off = self._masses.values, self._evolution.engine.precision.round_off
        error = max(self._energy_error() * self._scale, 6 * round_off * (self._scale + self._largest_mu))
        margin = max(1e-9 * float((masses * self.scales).min()), error * masses.sum())
        if not abs(new.energy - old.energy) <= margin:
            return new.energy < old.energy
        lightest = int(masses.argmin())
        if masses.max() < _HEAVY * masses[lightest]:
            return False
        name = self._evolution.equation.components[self._masses.groups[lightest][0]]
        return bool(new.mu[name] < old.mu[name] - max(1e-5, 1e4 * round_off) * self.scales[lightest])

    def _follow(self, iteration: int) -> None:
        """The directions stay conjugate only while the preconditioner stays the same, so its shift rarely changes."""
        shift = self._scale
        if iteration >= _QUICK_ITERATIONS:
            # At a steep wall the two inverses are far from commuting, and a larger shift makes up for that.
            shift = max(shift, 1.5 * sqrt(shift * self._walls))
        if not self._course.numbers["shift"] / 1.5 < shift < 1.5 * self._course.numbers["shift"]:
            self._course.numbers["shift"], self._course.last_rz = shift, 0.0

    def _hold_heavy_groups(self, settled: np.ndarray) -> None:
        """Once they have settled, their round-off would choose the moves of a light group that has not."""
        masses = self._masses.values
        moves = masses < _HEAVY * (masses if settled.all() else masses[~settled]).max()
        if moves.tolist() != self._course.moves:
            self._course.moves, self._course.last_rz = moves.tolist(), 0.0

    def _choose_move(self, products: dict[str, Any], uu: np.ndarray, mu: np.ndarray) -> None:
        moves = np.array(self._course.moves)
        rz, old_rz, rd = (float(products[name][moves].sum()) for name in ("r.z", "old r.z", "r.d"))
        beta = max(0.0, (rz - old_rz) / self._course.last_rz) if self._course.last_rz else 0.0  # Polak and Ribière
        if beta * rd >= rz:  # that direction would lead uphill
            beta = 0.0
        self._course.last_rz = rz
        self._set(beta=beta * moves, moves=moves, along=moves * (beta * products["u.d"] - products["u.z"]) / uu)
        line = Line.of(self._turn(self._numbers), mu * uu)
        epsilon = line.first_minimum(self._course.longest_move)
        self._course.last_move = epsilon * sqrt(line.n.max())
        keep = np.sqrt(self._masses.values / self._evolution.grid.volume / uu / (1 + line.n * epsilon**2))
        self._set(keep=keep, move=keep * epsilon)
