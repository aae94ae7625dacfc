"""What a scheme declares, and what its formula is given."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from math import inf
from operator import mul
from typing import Any, TypeAlias

import numpy as np

from ..foundations.errors import InputError
from ..symbolic.graph import MODES, parameter
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Symbol

Field: TypeAlias = Any  # a symbol, or a plain number where a term is absent


@dataclass(frozen=True)
class Scheme:
    """A time integrator: `formula(u_hat, s)` returns the coefficients one step later."""

    name: str
    formula: Callable[..., Field]
    order: float | None = None
    # Where V is constant, a step turns the phase by z = τV. These say how it fails as z grows.
    taylor: int = 0  # if it applies the Taylor polynomial of exp(iz), its degree
    largest_phase: float = inf
    merged: bool = False  # whether it is formula(y_hat, s, before, after), on an inner state
    one_dimensional: bool = False
    refuses: tuple[str, ...] = ()  # of dissipation and absorption, those that its formula does not hold for


def present(term: Field) -> bool:
    return isinstance(term, Symbol) and term.node.op != "constant"


@dataclass(frozen=True)
class Terms:
    """The parts of an equation, as formulas see them. One that it lacks is 0."""

    V: Callable[[Field], Field] = lambda t: 0
    alpha: float = 1.0
    Gamma: Field = 0
    D: Field = 0
    noise: Field = 0


class Step:
    """The `s` of a formula: the step from `t` to `t + tau` of i u_t + αΔu + λ|u|²u − Vu = −iΓu − iDu."""

    def __init__(self, symbolic: SymbolicGrid, terms: Terms) -> None:
        self.tau, self.lam, self.alpha = (Symbol(parameter(name)) for name in ("tau", "lam", "alpha"))
        self.t = Symbol(parameter("t", varies=True))
        self.x, self.k, self.k2 = symbolic.x, symbolic.k, symbolic.k2
        self.fft, self.ifft = symbolic.fft, symbolic.ifft
        self.sum, self.mean, self.max = symbolic.sum, symbolic.mean, symbolic.max
        self.Gamma, self.D = terms.Gamma, terms.D
        self._symbolic, self._terms, self._used_potential = symbolic, terms, False
        self._iteration: tuple[Symbol, Field, Field] | None = None

    def theta(self, tau: Field) -> Field:
        """θ = τα|k|²."""
        return tau * self.alpha * self.k2

    def flow(self, tau: Field) -> Field:
        """E = exp(−iθ − τD), the linear flow."""
        return reduce(mul, (np.exp(-1j * tau * self.alpha * k * k) for k in self.k)) * np.exp(-tau * self.D)

    def V(self, t: Field, multiplier: Field | None = None) -> Field:
        """The potential at time t; or F⁻¹[multiplier · V̂]."""
        V, self._used_potential = self._terms.V(t), True
        return V if multiplier is None else self.ifft(multiplier * self._symbolic.all_modes(V))

    def fixed_point(self, function: Callable[[Field], Field], guess: Field) -> Field:
        """The coefficients m with m = function(m), found by iteration from the guess."""
        if self._iteration is not None:
            raise InputError("calls s.fixed_point twice; a step may have one iteration")
        m = self._symbolic.field(MODES)
        self._iteration = m, guess, m
        self._iteration = m, guess, function(m)
        return m
