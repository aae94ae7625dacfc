"""Books that look at u at the points, with two to four transforms a step. They serve any equation and scheme.

A loss over a step is the sum of a share from each of its ends. That is the trapezoidal rule, with tanh(τD) in place of
τD, which makes it exact for a free decay however fast. So is what a drive adds. A kick is booked as it
is.

Noise that comes in during a step is damped for the rest of it. So a kick's variance is scaled by φ₁(−2τD), which makes
the balance of noise and damping exact at any τD. The part that never arrives is booked both as a gain and as a loss.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from numpy import conj, sqrt, tanh, where

from ..engines.base import Engine
from ..schemes.phi import phi1
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import TAU, TIME, Field, Symbol, abs2, as_table, number
from ..terms.equation import Equation
from ..terms.term import Term
from .budget import INVARIANTS, Books, Budget, Parameters, added, columns_of
from .programs import NamedProgram, Sums


class _Exchange(NamedTuple):
    """A gain of mass and of energy, for each unit of volume."""

    mass: Field
    energy: Field


class _StepEnd:
    """Formulas for the end of a step, where the kicks take û from `old_hat` to `new_hat`."""

    def __init__(self, s: SymbolicGrid, equation: Equation, old_hat: Symbol) -> None:
        self._s, self._equation = s, equation
        # The number `kicks` is 0 when only the share of a step's start is wanted.
        self._undamped = {term.name: number("kicks") * term.kick(s, TAU) for term in equation}
        self._surviving = phi1(-2 * TAU * equation.damping(s)).real
        self.kicks = {name: sqrt(self._surviving) * kick for name, kick in self._undamped.items()}
        self.old_hat, self.new_hat = old_hat, old_hat + sum(self.kicks.values())
        self._u = s.ifft(self.new_hat)
        self._rho = abs2(self._u)
        self._omega, self._W = equation.frequency(s), equation.total_potential(s, self._rho, TIME)

    def lost(self, term: Term) -> _Exchange:
        s, share = self._s, tanh(TAU * term.loss(self._s, self._rho, TIME))
        kinetic = (conj(self._u) * s.ifft(as_table(self._omega) * self.new_hat)).real
        return _Exchange(-s.mean(share * self._rho), -s.mean(share * (self._W * self._rho + kinetic)))

    def damped(self, term: Term, u_hat: Field) -> _Exchange:
        """The potential's part is taken after the kicks for both ends, which saves two transforms."""
        s, share = self._s, tanh(TAU * term.damping(self._s))
        potential = s.sum(share * (conj(self.new_hat) * s.fft(self._W * self._u)).real)
        return _Exchange(-s.sum(share * abs2(u_hat)), -s.sum(share * self._omega * abs2(u_hat)) - potential)

    def driven(self, term: Term) -> _Exchange:
        """A drive S adds 2 Re⟨u, S⟩ to the mass in unit time, and 2 Re⟨Hu, S⟩ to the energy."""
        s, alone = self._s, Equation((term,))
        drive_hat = alone.drive_at_modes(s, TIME)
        drive = alone.drive(s, TIME) if s.grid.dealias == 1 else s.ifft(drive_hat)
        power, at_points = TAU * (conj(self.new_hat) * drive_hat).real, TAU * (conj(self._u) * drive).real
        return _Exchange(s.sum(power), s.sum(self._omega * power) + s.mean(self._W * at_points))

    def in_passing(self, term: Term) -> _Exchange:
        """The noise that was damped within the step: a gain of the term that kicks, and a loss of that which damps."""
        s, own = self._s, term.damping(self._s)
        vanished = (1 - self._surviving) * sum(map(abs2, self._undamped.values()))
        damping = self._equation.damping(s)
        gained = (1 - self._surviving) * abs2(self._undamped[term.name])
        power = gained - vanished * own / where(damping == 0, 1, damping)
        return _Exchange(s.sum(power), s.sum(self._omega * power))

    def kicked(self, term: Term) -> _Exchange:
        """Taking the potential at the mean of the two densities is exact if it is linear in the density.

        Otherwise the error is of third order in the kick.
        """
        s, kick = self._s, self.kicks[term.name]
        change = s.ifft(kick)
        gain, gain_hat = (conj(change) * (2 * self._u - change)).real, (conj(kick) * (2 * self.old_hat + kick)).real
        W = self._equation.total_potential(s, self._rho - gain / 2, TIME)
        return _Exchange(s.sum(gain_hat), s.sum(self._omega * gain_hat) + s.mean(W * gain))


def exchanges(s: SymbolicGrid, equation: Equation, fields: Sequence[Symbol]) -> Sums | None:
    """Add the kicks to the `fields`, the first of which is û, and find each column's share of the two steps that meet
    here. None if there is nothing to book."""
    if not columns_of(equation):
        return None
    end, results = _StepEnd(s, equation, fields[0]), {}
    for term in (term for term in equation if term.exchanges):
        at_both_ends = [end.lost(term), end.driven(term)]
        closing = [*at_both_ends, end.damped(term, end.old_hat), end.kicked(term), end.in_passing(term)]
        opening = [*at_both_ends, end.damped(term, end.new_hat)]
        for when, shares in ("closing", closing), ("opening", opening):
            for invariant in INVARIANTS:
                total = sum(getattr(share, invariant) for share in shares)
                results[f"{when} {invariant}_by_{term.name}"] = s.grid.volume * total
    kick = sum(end.kicks.values())
    return Sums(results, [(one, one + kick) for one in fields] if end.new_hat.node is not end.old_hat.node else [])


class PointBooks(Books):
    """Runs the program of `exchanges` after each step, and before one whose size is new."""

    reads_solution = True

    def __init__(self, engine: Engine, equation: Equation, sums: Sums) -> None:
        self._engine, self._terms, self._columns = engine, equation.terms, columns_of(equation)
        self._program = NamedProgram(engine, sums)
        self.kicks = bool(sums.outputs)

    def _shares(self, found: Mapping[str, float], when: str) -> dict[str, float]:
        return {column: found[f"{when} {column}"] for column in self._columns}

    def opened(self, budget: Budget, parameters: Parameters) -> Budget:
        if budget.size == parameters["tau"]:
            return budget
        opening = self._shares(self._program({**parameters, "kicks": 0.0}), "opening")
        return Budget(budget.totals, opening, parameters["tau"])

    def prepare(self, parameters: Parameters) -> None:
        self._program.prepare({**parameters, "kicks": 1.0})

    def closed(self, budget: Budget, parameters: Parameters, step: int, sums: Sequence[float]) -> Budget:
        for term in self._terms:
            term.draw(self._engine, step)
        found = self._program({**parameters, "kicks": 1.0})
        opening = {column: budget.opening[column] for column in self._columns}
        totals = added(budget.totals, opening, self._shares(found, "closing"))
        return Budget(totals, self._shares(found, "opening"), budget.size)
