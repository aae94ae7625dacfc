"""Sums over the modes that tell whether a step of some size suits the solution. They take no transform."""

from collections.abc import Sequence
from math import exp, pi

import numpy as np

from ..engines.base import Formulas
from ..equation.linear_part import LinearPart
from ..evolution.evolution import Evolution
from ..evolution.measures import EMPTY
from ..schemes import Scheme
from ..symbolic.stacks import each, parts
from ..symbolic.symbols import abs2, number, passing


class Probes:
    """Of an evolution's present solution, which has the mass `mass`."""

    def __init__(self, evolution: Evolution, mass: float) -> None:
        self._evolution, self._power = evolution, mass / evolution.grid.volume or 1.0
        self._s = evolution.engine.symbolic

    @property
    def _linear(self) -> LinearPart:
        return LinearPart(self._s, self._evolution.equation)

    def mean_frequency(self) -> tuple[float, float]:
        """The size of ω's even part, and |k|², on average over the mass."""

        def formulas() -> Formulas:
            s, share = self._s, abs2(self._evolution.solution.u_hat) / number("power")
            frequency = abs(self._linear.even_frequency)
            return Formulas.of(results=[s.sum(frequency * share), s.sum(s.k2 * share)])

        frequency, k2 = self._evolution.repeat("mean frequency", formulas, power=self._power)
        return float(frequency), float(k2)

    def hidden_shares(self, tau: float, judged: Sequence[bool]) -> tuple[float, float]:
        """The mean of 1 − sinc²θ, which the low-regularity filter hides from the nonlinear term. It is weighted first
        by |û|², and then by |û|⁴, which picks out the spectrum's peaks.

        θ²/(3 + θ²) stands in for it, with the same limits and no table. Each is that of the worst judged component.
        """

        def formulas() -> Formulas:
            s = self._s
            theta = number("size") * self._linear.even_frequency
            share = abs2(self._evolution.solution.u_hat) / number("power")
            hidden = share * theta * theta / (3 + theta * theta)
            sums = [each(s.sum, terms) for terms in (share, hidden, share * share, hidden * share)]
            return Formulas.of(results=[one for some in sums for one in parts(some)])

        found = self._evolution.repeat("hidden", formulas, size=tau, power=self._power)
        masses, of_all, squares, of_peaks = np.reshape(found, (4, -1))
        present = (masses > EMPTY) & judged
        shares = of_all[present] / masses[present], of_peaks[present] / squares[present]
        return float(shares[0].max(initial=0)), float(shares[1].max(initial=0))

    def share_near_a_full_turn(self, tau: float) -> float:
        """The largest share of the mass in a mode whose θ is near a multiple of 2π, other than 0."""

        def formulas() -> Formulas:
            theta = abs(number("size") * self._linear.even_frequency)
            share = abs2(self._evolution.solution.u_hat) / number("power")
            return Formulas.of(results=[self._s.max((theta > pi) * (np.cos(theta) > 0.8) * share)])

        return float(self._evolution.repeat("full turn", formulas, size=tau, power=self._power)[0])

    def resonant_size(self, scheme: Scheme, tau: float, width: float, rate: float, duration: float) -> float:
        """The size against the whole solution, at most 1, that the most dangerous resonant mode would reach.

        A mode resonates if its θ is within `width` of a multiple of π. A scheme that sampled the nonlinear term once
        in a step would make it grow at the `rate`. Several samples partly cancel, and damping works against it.
        """

        def formulas() -> Formulas:
            theta = abs(number("size") * self._linear.even_frequency)
            strength = abs(sum(weight * np.exp(2j * theta * time) for time, weight in scheme.quadrature))
            resonates = (theta > pi / 2) * (abs(np.sin(theta)) <= passing("width"))
            net_rate = np.where(resonates, strength, 0) * passing("rate") - np.maximum(self._linear.damping, 0)
            growth = passing("duration") * net_rate
            share = abs2(self._evolution.solution.u_hat) / number("power") + number("floor")
            # A mode that is large already, and will hardly grow, is no danger.
            return Formulas.of(results=[self._s.max(np.where(growth > 1, growth + np.log(share) / 2, -1e3))])

        floor = (self._evolution.engine.precision.round_off / 2) ** 2
        numbers = {
            "size": tau,
            "width": width,
            "rate": rate,
            "duration": duration,
            "power": self._power,
            "floor": floor,
        }
        (logarithm,) = self._evolution.repeat(("resonant", scheme.quadrature), formulas, **numbers)
        return exp(min(logarithm, 0))
