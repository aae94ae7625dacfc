"""The part of an equation that acts on each mode by itself, and that the schemes integrate exactly."""

from dataclasses import dataclass

import numpy as np

from ..symbolic.grid import SymbolicGrid
from ..symbolic.phi import phi1, phi2
from ..symbolic.stacks import Matrix, each, part, parts
from ..symbolic.symbols import Field, is_zero, node_of
from .equation import Equation, dispersion_of
from .mixture import coupling_of


@dataclass(frozen=True)
class _Product:
    """A matrix, times a factor that all its entries share."""

    matrix: Matrix
    factor: Field

    def __mul__(self, values: Field) -> Field:
        return self.factor * (self.matrix * values)


class LinearPart:
    """û_t = −i(ω + R) û − D û + drive, as formulas. With components, each is a stack."""

    def __init__(self, s: SymbolicGrid, equation: Equation) -> None:
        self._s, self._equation = s, equation
        self._dispersion, self._coupling = dispersion_of(equation), coupling_of(equation)
        self.frequency = each(lambda one: one.frequency(s), self._dispersion)
        self.even_frequency = each(lambda one: one.even_frequency(s), self._dispersion)
        self.damping = equation.damping(s)

    def coupled(self, u_hat: Field) -> Field:
        """R û."""
        return self._coupling.R.symbols * u_hat if self._coupling else 0

    def flow(self, h: Field) -> Field:
        """exp(−ih(ω + R) − hD). With a coupling it is a matrix, from which the first component's turning is taken out
        as a common factor."""
        turning, damping = each(lambda one: one.flow(self._s, h), self._dispersion), self.damping
        flows = np.exp(-h * damping) * turning
        if self._coupling is None or is_zero(h):
            return flows
        # Taking one component's damping out would make the others overflow.
        is_shared = len(set(map(node_of, parts(damping)))) == 1
        common, damping = (part(flows, 0), 0) if is_shared else (part(turning, 0), damping)
        detuning = self.frequency - part(self.frequency, 0)
        return _Product(self._coupling.exponential(h, -h * (1j * detuning + damping)), common)

    def driven(self, h: Field, at_start: Field, change: Field) -> Field:
        """What the flow makes, within a time h, of a drive at the modes that changes evenly by `change`."""
        z = -h * (1j * self.frequency + self.damping)
        if self._coupling is None or is_zero(h) or all(map(is_zero, parts(at_start))):
            return h * phi1(z) * at_start + h * phi2(z) * change
        first, second = (self._coupling.exponential(h, z, order) for order in (1, 2))
        return h * (first * at_start + second * change)


def rest_frequency(equation: Equation) -> Field:
    """ω(0)."""
    return each(lambda one: one.rest_frequency(), dispersion_of(equation))


def drive_at_modes(s: SymbolicGrid, equation: Equation, t: Field) -> Field:
    """At those that the grid keeps. A drive that is the same at all points takes no transform."""
    return each(lambda S: s.kept * s.all_modes(S) if node_of(S).space else S * (s.k2 == 0), equation.drive(s, t))
