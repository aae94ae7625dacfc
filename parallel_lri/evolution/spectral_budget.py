"""A budget that takes no transform, for an equation whose losses and noise all act on the modes.

The mass and the kinetic energy are sums over the modes anyway. The potential energy changes by 2 Re⟨δû, N⟩, where N is
the transform of (V + U)u. A step has already worked that out, since û⁺ = E û − iτ E N up to higher orders. So N is read
off the step: for the damping within the step's own last pass, and for the noise at just the modes that it touches.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..engines.base import Engine
from ..engines.precision import DOUBLE, PRECISIONS
from ..equation.equation import Equation
from ..equation.linear_part import LinearPart
from ..inputs.white_noise import WhiteNoise
from ..symbolic.evaluation import Numbers, evaluate
from ..symbolic.graph import MODES, Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.phi import phi1
from ..symbolic.symbols import TAU, TIME, Field, Symbol, abs2, node_of, number
from ..terms.parts import exchanging_parts
from ..terms.term import Term
from .budget import INVARIANTS, Budget, BudgetTracker, Parameters, added
from .problem import Problem


def _term_that_only(part: str, equation: Equation) -> Term | None:
    return next((term for term in equation if exchanging_parts(term) == {part}), None)


def _dissipation(equation: Equation) -> Term | None:
    return _term_that_only("damping", equation)


def _forcing(equation: Equation) -> Term | None:
    return _term_that_only("noise", equation)


def conservative(equation: Equation) -> Equation:
    """Without its losses and its noise."""
    return equation.mapped(lambda term: None if exchanging_parts(term) else term)


def suffice(problem: Problem) -> bool:
    """N can be read off a step only if nothing else acts in it, and if û holds an increment's digits."""
    scheme, equation = problem.scheme, problem.equation
    spectral = {term.spec.name for term in (_dissipation(equation), _forcing(equation)) if term}
    if not spectral or equation.components or spectral != set(equation.traits.exchanging):
        return False
    ours = scheme.accepts is not None and not scheme.one_dimensional
    return ours and PRECISIONS[problem.backend.precision].modes == DOUBLE


def _potential_lost(s: SymbolicGrid, D: Field, tau: Field, without: Field, with_N: Field) -> Field:
    """At each mode, −2hD Re(conj(û) N), from û `without` and with the increment −ihN."""
    return 2 / tau * np.tanh(tau * D) * (np.conj(without) * with_N).imag


def step_sums(s: SymbolicGrid, equation: Equation, old: Field, new: Field, undamped: Field | None) -> list[Field]:
    """The mass and the energy that damping takes in a step from `old` to `new`, over the volume.

    A scheme that damps only at the end of its step gives `undamped`, its result before that. The loss is then exact.
    Otherwise it is the trapezoidal rule with tanh(τD) for τD, which is exact for a free decay however fast.
    """
    if (term := _dissipation(equation)) is None:
        return []
    D, turned = term.damping(s), LinearPart(s, conservative(equation)).flow(TAU) * old
    if undamped is None:
        power, potential = -np.tanh(TAU * D) * (abs2(old) + abs2(new)), _potential_lost(s, D, TAU, turned, new)
    else:
        power, potential = abs2(new) - abs2(undamped), _potential_lost(s, D, TAU, turned, undamped)
    return [s.sum(s.kept * power), s.sum(s.kept * (LinearPart(s, equation).frequency * power + potential))]


@dataclass(frozen=True)
class _ForcedRates:
    """ω and D at the modes that are forced."""

    omega: Any
    D: Any

    def surviving(self, tau: float) -> Any:
        """The share of the noise that comes in during a step and lasts to its end."""
        return phi1(-2 * tau * self.D).real


class SpectralTracker(BudgetTracker):
    """The potential energy of a step's noise is the mean of 2 Re⟨δû, N⟩ over the steps before and after it.

    So the last noise is not fully counted. A row of diagnostics works it out exactly, with one more transform.
    """

    reads_solution = False

    def __init__(self, engine: Engine, equation: Equation, fields: Sequence[Symbol], kicks_first: bool) -> None:
        self._engine, self._equation, self._fields, self._kicks_first = engine, equation, fields, kicks_first
        self._dissipation, self._forcing = _dissipation(equation), _forcing(equation)
        self.adds_noise = self._forcing is not None
        self._rates: dict[tuple[float, ...], _ForcedRates] = {}  # for the latest values of the equation's parameters
        self._at_start: Any = None  # the state at the forced modes, between `opened` and `closed`
        self._h = 0.0  # the time for which N acts in that step

    @cached_property
    def _white_noise(self) -> WhiteNoise:
        (noise,) = self._equation.inputs.noises
        return noise

    @cached_property
    def _places(self) -> tuple[np.ndarray, ...]:
        return self._white_noise.places

    def _at_places(self, value: Field, parameters: Parameters) -> Any:
        def leaf(node: Node) -> np.ndarray:
            if node.op == "field":
                return self._engine.storage(node)[self._places]
            (axis,) = node.axes
            return node.value[self._engine.boxes[MODES][axis]][self._places[axis]]

        numbers = Numbers([node_of(value)])
        numbers.update(parameters)
        return evaluate(node_of(value), numbers.values, leaf)

    def _rates_for(self, parameters: Parameters) -> _ForcedRates:
        key, s = tuple(parameters[name] for name in self._equation.inputs.parameters), self._engine.symbolic
        if key not in self._rates:
            formulas = LinearPart(s, self._equation).frequency, self._equation.damping(s)
            self._rates = {key: _ForcedRates(*(self._at_places(formula, parameters) for formula in formulas))}
        return self._rates[key]

    def _noise(self, rates: _ForcedRates, tau: float, step: int) -> np.ndarray:
        return np.sqrt(tau * rates.surviving(tau)) * self._white_noise.after(step)

    def opened(self, budget: Budget, parameters: Parameters) -> Budget:
        if self.adds_noise:
            before, tau = parameters["before"], parameters["tau"]
            self._at_start = self._engine.storage(self._fields[-1 if before else 0].node)[self._places]
            self._h = (before + tau) / 2 if self._kicks_first else tau
        return budget

    def closed(self, budget: Budget, parameters: Parameters, step: int, sums: Sequence[float]) -> Budget:
        totals, volume = budget.totals, self._engine.grid.volume
        if self._dissipation:
            names = (f"{invariant}_by_{self._dissipation.spec.name}" for invariant in INVARIANTS)
            totals = added(totals, {name: volume * float(x) for name, x in zip(names, sums, strict=True)})
        return self._forced(totals, budget, parameters, step) if self.adds_noise else Budget(totals)

    def _forced(self, totals: dict[str, float], budget: Budget, parameters: Parameters, step: int) -> Budget:
        assert self._forcing is not None
        tau, rates, state = parameters["tau"], self._rates_for(parameters), self._engine.array(self._fields[-1])
        end, turn = state[self._places], np.exp(-1j * tau * rates.omega)
        N = 1j * (end - turn * np.exp(-tau * rates.D) * self._at_start) / self._h
        noise = self._noise(rates, tau, step)
        state[self._places] = end + noise

        # Noise that is damped within the step never arrives. It is counted both as a gain and as a loss.
        vanished = tau * (1 - rates.surviving(tau)) * abs2(self._white_noise.after(step))
        gained = (np.conj(noise) * (2 * end + noise)).real + vanished
        last_noise = self._noise(rates, budget.kicked, step - 1) if budget.kicked else 0
        first_half, second_half = (np.conj(noise) * N).real, (np.conj(turn * last_noise) * N).real
        parts = gained, rates.omega * gained + second_half, first_half, vanished, rates.omega * vanished
        sums = self._engine.combined([float(np.sum(part)) for part in parts], False)
        mass, energy, pending, lost_mass, lost_energy = (self._engine.grid.volume * x for x in sums)

        name = self._forcing.spec.name
        totals = added(totals, budget.pending, {f"mass_by_{name}": mass, f"energy_by_{name}": energy})
        if self._dissipation:
            damper = self._dissipation.spec.name
            totals = added(totals, {f"mass_by_{damper}": -lost_mass, f"energy_by_{damper}": -lost_energy})
        return Budget(totals, pending={f"energy_by_{name}": pending}, kicked=tau)

    @cached_property
    def _last_noise(self) -> Symbol:
        return self._engine.symbolic.field(MODES)

    def uncounted(self, u_hat: Symbol) -> dict[str, Field]:
        inner = self._fields[-1] if self._kicks_first else None
        return uncounted(self._engine.symbolic, self._equation, u_hat, inner, self._last_noise)

    def before_measuring(self, budget: Budget, parameters: Parameters, step: int) -> None:
        if self.adds_noise:
            noise = self._noise(self._rates_for(parameters), budget.kicked, step)
            self._engine.array(self._last_noise)[self._places] = noise


def uncounted(
    s: SymbolicGrid, equation: Equation, u_hat: Symbol, inner: Symbol | None, noise: Symbol
) -> dict[str, Field]:
    """The potential energy of the last noise; and that lost in the half kick which takes an `inner` state to û."""
    found = {}
    if term := _forcing(equation):
        u, change = s.ifft(u_hat), s.ifft(noise)
        if inner is not None:  # the noise went into the inner state, and has since been turned along with it
            change = change * np.exp(-0.5j * number("before") * equation.total_potential(s, abs2(u), TIME))
        gain = (np.conj(change) * (2 * u - change)).real
        found[f"energy_by_{term.spec.name}"] = s.mean(equation.total_potential(s, abs2(u) - gain / 2, TIME) * gain)
    if (term := _dissipation(equation)) and inner is not None:
        before = number("before")
        lost = _potential_lost(s, term.damping(s), np.where(before > 0, before, 1), inner, u_hat)
        found[f"energy_by_{term.spec.name}"] = s.sum(np.where(before > 0, s.kept * lost, 0))
    return found
