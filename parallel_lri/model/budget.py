"""The mass and energy that absorption, dissipation and forcing have put in or taken out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import sqrt

from numpy import conj, tanh

from ..engines.base import Formulas, Program
from ..schemes.scheme import Field, Step, Terms, present
from ..symbolic.graph import parameter
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Symbol, abs2

CAUSES = "absorption", "dissipation", "forcing"


def exchanges(symbolic: SymbolicGrid, terms: Terms, fields: Sequence[Symbol]) -> Formulas | None:
    """Adds the forcing's kick to the `fields`, the first of which is û.

    The results are pairs of a mass and an energy. A loss over a step is the sum of the values at its two ends: the
    trapezoidal rule, with tanh(τD) for τD, which makes it exact for a free decay however fast.
    """
    if not any(map(present, (terms.Gamma, terms.D, terms.noise))):
        return None
    s, volume, kick = Step(symbolic, terms), symbolic.grid.volume, Symbol(parameter("kick")) * terms.noise
    old_hat, new_hat, symbol = fields[0], fields[0] + kick, s.alpha * s.k2
    new, V, damping, absorbing = s.ifft(new_hat), s.V(s.t), tanh(s.tau * terms.D), tanh(s.tau * terms.Gamma)
    density, change = abs2(new), s.ifft(kick)
    local = V - s.lam * density

    def dissipated(u_hat: Field) -> list[Field]:
        mixed = s.sum(damping * (conj(new_hat) * s.fft(local * new)).real)
        return [-s.sum(damping * abs2(u_hat)), -s.sum(damping * symbol * abs2(u_hat)) - mixed]

    absorbed = [
        -s.mean(absorbing * density),
        -s.mean(absorbing * (local * density + (conj(new) * s.ifft(symbol * new_hat)).real)),
    ]
    gain, gain_hat = (conj(change) * (2 * new - change)).real, (conj(kick) * (2 * old_hat + kick)).real
    forced = [s.sum(gain_hat), s.sum(symbol * gain_hat) + s.mean((local + s.lam / 2 * gain) * gain)]
    ends, starts = [*absorbed, *dissipated(old_hat), *forced], [*absorbed, *dissipated(new_hat), 0, 0]
    outputs = [(target, target + kick) for target in fields] if present(terms.noise) else []
    return Formulas.of(*outputs, results=[volume * value for value in (*ends, *starts)])


@dataclass
class Budget:
    """`totals` and `opening` hold a mass and an energy for each cause."""

    totals: list[float] = field(default_factory=lambda: [0.0] * 6)
    opening: list[float] = field(default_factory=lambda: [0.0] * 6)  # the next step's share from its start
    size: float = 0.0  # of the step for which that holds, or 0

    def open(self, program: Program, parameters: Mapping[str, float]) -> None:
        if self.size != parameters["tau"]:
            self.size, self.opening = parameters["tau"], list(map(float, program({**parameters, "kick": 0.0})[6:]))

    def close(self, program: Program, parameters: Mapping[str, float]) -> None:
        found = list(map(float, program({**parameters, "kick": sqrt(self.size)})))
        self.totals = [total + start + end for total, start, end in zip(self.totals, self.opening, found, strict=False)]
        self.opening = found[6:]

    def columns(self, terms: Terms) -> dict[str, float]:
        return {
            f"{name}_by_{cause}": self.totals[2 * n + which]
            for n, (cause, term) in enumerate(zip(CAUSES, (terms.Gamma, terms.D, terms.noise), strict=True))
            for which, name in enumerate(("mass", "energy"))
            if present(term)
        }
