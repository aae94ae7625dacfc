"""A budget that looks at u at the points, with two to five transforms a step. It serves any equation and scheme.

A loss over a step is the sum of a share from each of its ends. That is the trapezoidal rule, with tanh(τD) in place of
τD, which makes it exact for a free decay however fast. So is what a drive adds. Noise is counted exactly.

Noise that comes in during a step is damped for the rest of it. So its variance is scaled by φ₁(−2τD), which makes
the balance of noise and damping exact at any τD. The part that never arrives is counted both as a gain and as a loss.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from numpy import conj, sqrt, tanh, where

from ..engines.base import Engine
from ..equation.equation import Equation
from ..equation.linear_part import LinearPart, drive_at_modes
from ..symbolic.grid import SymbolicGrid
from ..symbolic.phi import phi1
from ..symbolic.stacks import parts
from ..symbolic.symbols import TAU, TIME, Field, abs2, is_zero, number
from .budget import INVARIANTS, Budget, BudgetTracker, Parameters, added, columns_of
from .hamiltonian import Hamiltonian
from .programs import NamedProgram, Sums


class _Gain(NamedTuple):
    """A gain of mass and of energy, for each unit of volume."""

    mass: Field
    energy: Field


def _dot(a: Field, b: Field) -> Field:
    return (conj(a) * b).real


class _StepEnd:
    """Formulas for the end of a step, where the noise takes û from `old_hat` to `new_hat`.

    Each method counts one kind of term, which it gets as an equation that has only that.
    """

    def __init__(self, s: SymbolicGrid, equation: Equation, old_hat: Field) -> None:
        self._s, self._equation, self._H = s, equation, Hamiltonian(s, equation)
        self._surviving = phi1(-2 * TAU * equation.damping(s)).real
        self.noise = self._noise(equation)
        self.old_hat, self.new_hat = old_hat, old_hat + self.noise
        self._u = s.ifft(self.new_hat)
        self._rho = abs2(self._u)
        self._omega, self._W = LinearPart(s, equation).frequency, self._H.potential(self._rho)

    def _undamped(self, term: Equation) -> Field:
        """The number `noise` is 0 when only the share of a step's start is wanted."""
        return number("noise") * term.noise(TAU)

    def _noise(self, term: Equation) -> Field:
        return sqrt(self._surviving) * self._undamped(term)

    def lost(self, term: Equation, forced: bool) -> _Gain:
        """At the state after the noise, or before it."""
        s, u_hat = self._s, self.new_hat if forced else self.old_hat
        u = self._u if forced else self._u - s.ifft(self.noise)
        share = tanh(TAU * term.loss(s, abs2(u), TIME))
        return _Gain(-s.mean(share * abs2(u)), -s.mean(share * self._H.density(u_hat, u)))

    def damped(self, term: Equation, u_hat: Field) -> _Gain:
        """The potential's part is taken after the noise for both ends, which saves two transforms."""
        s, share = self._s, tanh(TAU * term.damping(self._s))
        potential = s.sum(share * _dot(self.new_hat, s.fft(self._W * self._u)))
        return _Gain(-s.sum(share * abs2(u_hat)), -s.sum(share * _dot(u_hat, self._H.at_modes(u_hat))) - potential)

    def driven(self, term: Equation) -> _Gain:
        """A drive S adds 2 Re⟨u, S⟩ to the mass in unit time, and 2 Re⟨Hu, S⟩ to the energy."""
        s, drive_hat = self._s, drive_at_modes(self._s, term, TIME)
        drive = term.drive(s, TIME) if s.grid.dealias == 1 else s.ifft(drive_hat)
        energy = s.sum(_dot(self._H.at_modes(self.new_hat), drive_hat)) + s.mean(self._W * _dot(self._u, drive))
        return _Gain(TAU * s.sum(_dot(self.new_hat, drive_hat)), TAU * energy)

    def in_passing(self, term: Equation) -> _Gain:
        """The noise that was damped within the step: a gain of the term that forces, and a loss of that which damps."""
        s, own = self._s, term.damping(self._s)
        vanished = (1 - self._surviving) * abs2(self._undamped(self._equation))
        damping = self._equation.damping(s)
        gained = (1 - self._surviving) * abs2(self._undamped(term))
        power = gained - vanished * own / where(damping == 0, 1, damping)
        return _Gain(s.sum(power), s.sum(self._omega * power))

    def forced(self, term: Equation) -> _Gain:
        """Taking the potential at the mean of the two densities is exact if it is linear in the density.

        Otherwise the error is of third order in the noise.
        """
        s, noise = self._s, self._noise(term)
        change, both = s.ifft(noise), 2 * self.old_hat + noise
        gain = _dot(change, 2 * self._u - change)
        W = self._H.potential(self._rho - gain / 2)
        return _Gain(s.sum(_dot(noise, both)), s.sum(_dot(noise, self._H.at_modes(both))) + s.mean(W * gain))


def exchanges(s: SymbolicGrid, equation: Equation, fields: Sequence[Field]) -> Sums | None:
    """Add the noise to the `fields`, the first of which is û, and find each column's share of the two steps that meet
    here. None if there is nothing to count."""
    if not columns_of(equation):
        return None
    end, results = _StepEnd(s, equation, fields[0]), {}
    for name in equation.traits.exchanging:
        term = equation.only(name)
        closing = [end.lost(term, forced=False), end.damped(term, end.old_hat), end.forced(term), end.in_passing(term)]
        opening = [end.lost(term, forced=True), end.damped(term, end.new_hat)]
        for when, shares in ("closing", closing), ("opening", opening):
            for invariant in INVARIANTS:
                total = sum(getattr(share, invariant) for share in [*shares, end.driven(term)])
                results[f"{when} {invariant}_by_{name}"] = s.grid.volume * total
    forced = (pair for field in fields for pair in zip(parts(field), parts(end.noise), strict=True))
    return Sums(results, [(field, field + noise) for field, noise in forced if not is_zero(noise)])


class PointTracker(BudgetTracker):
    """Runs the program of `exchanges` after each step, and before one whose size is new."""

    reads_solution = True

    def __init__(self, engine: Engine, equation: Equation, sums: Sums) -> None:
        self._engine, self._noises, self._columns = engine, equation.inputs.noises, columns_of(equation)
        self._program = NamedProgram(engine, sums)
        self.adds_noise = bool(sums.outputs)

    def _shares(self, found: Mapping[str, float], when: str) -> dict[str, float]:
        return {column: found[f"{when} {column}"] for column in self._columns}

    def opened(self, budget: Budget, parameters: Parameters) -> Budget:
        if budget.size == parameters["tau"]:
            return budget
        opening = self._shares(self._program({**parameters, "noise": 0.0}), "opening")
        return Budget(budget.totals, opening, parameters["tau"])

    def prepare(self, parameters: Parameters) -> None:
        self._program.prepare({**parameters, "noise": 1.0})

    def closed(self, budget: Budget, parameters: Parameters, step: int, sums: Sequence[float]) -> Budget:
        for noise in self._noises:
            noise.draw(self._engine, step)
        found = self._program({**parameters, "noise": 1.0})
        opening = {column: budget.opening[column] for column in self._columns}
        totals = added(budget.totals, opening, self._shares(found, "closing"))
        return Budget(totals, self._shares(found, "opening"), budget.size)
