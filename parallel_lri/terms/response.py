"""The response f(ρ) of the medium, in λ f(|u|²)u. Its slope and its integral are worked out from the formula."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, Self

import numpy as np

from ..foundations.errors import InputError
from ..inputs import values
from ..inputs.fields import parsed
from ..inputs.formula import shown
from ..inputs.keys import Key
from ..inputs.parameters import substituted
from ..inputs.term_inputs import MarkedInput
from ..symbolic import graph
from ..symbolic.derivatives import derivative
from ..symbolic.evaluation import Numbers, evaluate
from ..symbolic.graph import POINTS, REAL
from ..symbolic.symbols import Field, Symbol, node_of
from .reader import Reader
from .spec import Spec

_RHO = Symbol(graph.field(POINTS, 0, REAL))  # stands for the density in a recorded formula
# Gauss rules for the mean of f(sρ) over s from 0 to 1: the number of nodes, and the power p in s = xᵖ. The first few
# are exact for polynomials in ρ or in √ρ. The last crowds its nodes near 0, and serves any smooth f.
_RULES = (2, 1), (3, 1), (3, 2), (4, 2), (8, 2), (32, 4)
_DENSITIES = np.geomspace(1e-40, 1e40, 321)  # at which a rule must agree with the last one
_ALLOWED = "+ - * / ^, exp, abs, sqrt, log, sin, cos, tanh, cosh, sech, minimum, maximum, where and comparisons"


class Linear:
    """f(ρ) = ρ, which makes the term cubic. It has the members of a `Response`."""

    is_real = True

    def __call__(self, rho: Field) -> Field:
        return rho

    def slope(self, rho: Field, sigma: Field | None = None) -> Field:
        return 1

    def slope_for_mean(self, rho: Field, mean: Field) -> Field:
        return 1

    def tangent(self, rho: Field, sigma: Field) -> Field:
        return sigma

    def integral(self, rho: Field) -> Field:
        return rho**2 / 2

    def size(self, rho: Field) -> Field:
        return rho

    def slopes(self) -> np.ndarray:
        return np.ones(1)

    def growth(self) -> tuple[complex, float]:
        return 1, 1.0

    def fault_up_to(self, density: float) -> str | None:
        return None

    def energy_error(self, density: float) -> float:
        return 0.0

    def sizes(self, density: float) -> Mapping[str, float]:
        return {}


LINEAR = Linear()


def _unless_linear(value: Any) -> str | None:
    text = values.formula(value)
    return None if text.strip().lower() == "rho" else text


@dataclass(frozen=True, eq=False)
class Response(MarkedInput):
    """A function of the density, which may be complex. It is the second key of the nonlinearity."""

    label: str  # its name in messages
    formula: Symbol

    spec = Spec(
        "response",
        Key(_unless_linear, None),
        notation="",
        example="rho / (1 + rho) - 0.2 * rho^1.5",
        implied="rho",
        variables=("rho",),
        demands={"response": "a response other than rho"},
        used_through="s.f",
        words="a response other than rho",
    )

    @classmethod
    def read(cls, value: Any, reader: Reader) -> Self | None:
        """None if it is ρ itself."""
        if callable(value):
            return cls._from_function(reader.label, value)
        cls.spec.require_free_variables(parameters := reader.arguments.parameters)
        text = values.parse("response", values.formula, substituted(value, parameters))
        function, _ = parsed(reader.label, text, reader.grid, cls.spec.variables)
        return cls._from_function(f"{reader.label} {shown(text)}", function)

    @classmethod
    def _from_function(cls, label: str, function: Callable[[Any], Any]) -> Self | None:
        try:
            formula = Symbol(node_of(function(_RHO)))
        except InputError:
            raise InputError(
                f"{label} cannot be compiled", advice=f"It may use {_ALLOWED}; of complex values, only the first eight"
            ) from None
        if formula.node is _RHO.node:
            return None
        if formula.node.space is None:
            raise InputError(
                f"{label} must depend on rho", advice="A constant belongs in the potential or the absorption"
            )
        response = cls(label, formula)
        response._require_regular_at_zero()
        return response

    def _require_regular_at_zero(self) -> None:
        """It may grow like log ρ. A negative power would let the round-off in an empty region set the step."""
        small, smaller = abs(_at(self.formula, np.array([1e-60, 1e-120])))
        if not np.isfinite(small) or not smaller <= 10 * small:
            raise InputError(
                f"{self.label} is not finite near rho = 0, where the field's zeros and the energy's integral need it"
            )

    # As formulas see it.

    @property
    def is_real(self) -> bool:
        return self.formula.node.kind == REAL

    def __call__(self, rho: Field) -> Field:
        return self.mark * _applied(self.formula, rho)

    def slope(self, rho: Field, sigma: Field | None = None) -> Field:
        """f′(ρ). If that is unbounded near 0 and is to multiply σ, it is taken at no less than |σ|."""
        if sigma is not None and self._is_steep:
            rho = np.maximum(rho, abs(sigma))
        return self.mark * _applied(self._slope, rho)

    def tangent(self, rho: Field, sigma: Field) -> Field:
        """Stands in for f(σ), where σ is a filtered density: near ρ, but complex."""
        return self(rho) + self.slope(rho, sigma) * (sigma - rho)

    def slope_for_mean(self, rho: Field, mean: Field) -> Field:
        """f′ as it acts on mass that is spread over the box, of which an empty region with a huge f′ has none."""
        is_polynomial = self._rule[1] == 1
        return self.slope(rho if is_polynomial else np.maximum(rho, mean / 10))

    def integral(self, rho: Field) -> Field:
        """Of f, from 0 to ρ."""
        return rho * sum(weight * self(node * rho) for node, weight in zip(*_gauss(*self._rule), strict=True))

    def size(self, rho: Field) -> Field:
        """The larger of |f| and |ρf′|. The size of an f like log ρ would tell only of the emptiest point."""
        change = abs(rho * self.slope(rho))
        return change if self._is_like_log else np.maximum(abs(self(rho)), change)

    @cached_property
    def _slope(self) -> Symbol:
        return derivative(self.formula, _RHO)

    @cached_property
    def _is_like_log(self) -> bool:
        """It is unbounded near 0, or would be but for a floor: then ρf′ is steady, and f(0) is large."""
        if not _is_finite_at_zero(self.formula):
            return True
        change, six_decades = _DENSITIES * abs(_at(self._slope, _DENSITIES)), 24
        low, high = change[:-six_decades], change[six_decades:]
        with np.errstate(all="ignore"):
            return bool(((abs(low / high - 1) < 0.01) & (abs(_at(self.formula, np.zeros(()))) > 3 * low)).any())

    @cached_property
    def _is_steep(self) -> bool:
        small, smaller = abs(_at(self._slope, np.array([1e-60, 1e-120])))
        return not smaller <= 2 * small

    @cached_property
    @np.errstate(all="ignore")
    def _rule(self) -> tuple[int, int]:
        """The cheapest that is as good as the last."""
        best, scale = self._means(_DENSITIES, *_gauss(*_RULES[-1]))
        return next(
            rule
            for rule in _RULES
            if not (abs(self._means(_DENSITIES, *_gauss(*rule))[0] - best) > 1e-13 * scale).any()
            and (np.isfinite(best).any() or rule == _RULES[-1])
        )

    def _means(self, densities: np.ndarray, nodes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of f and of |f|, from 0 to each density."""
        found = _at(self.formula, np.multiply.outer(densities, nodes))
        return (found * weights).sum(axis=1), (abs(found) * weights).sum(axis=1)

    # As the guards see it.

    def slopes(self) -> np.ndarray:
        """At densities of every size."""
        return np.nan_to_num(_at(self._slope, _DENSITIES), posinf=0, neginf=0)

    @np.errstate(all="ignore")
    def growth(self) -> tuple[complex, float]:
        """The direction of f at the highest densities at which it is finite, and the power of ρ that it grows like."""
        found = _at(self.formula, _DENSITIES)
        sound = np.isfinite(found) & (found != 0)
        if np.count_nonzero(sound) < 2:
            return 0, 0.0
        (low, high), (before, last) = _DENSITIES[sound][-2:], found[sound][-2:]
        return last / abs(last), round(float(np.log(abs(last / before)) / np.log(high / low)), 6)

    def fault_up_to(self, density: float) -> str | None:
        """Words for where it is not finite, at densities up to that one."""
        densities = density * np.linspace(0, 1, 1025)[1:]
        for what, formula in (self.label, self.formula), (f"the slope of {self.label}", self._slope):
            if len(faults := densities[~np.isfinite(_at(formula, densities))]):
                return f"{what} is not finite at rho = {faults[0]:.4g}, and |u|^2 reaches {density:.4g}"
        return None

    @np.errstate(all="ignore")
    def energy_error(self, density: float) -> float:
        """The relative error of its integral, at such densities."""
        if self._rule != _RULES[-1] or not density:
            return 0.0
        densities = density * np.linspace(0.3, 1, 8)
        (ours, _), (finer, scale) = (self._means(densities, *_gauss(n, 4)) for n in (self._rule[0], 301))
        return float(np.nan_to_num(abs(ours - finer).max() / (scale.max() or 1)))

    def sizes(self, density: float) -> Mapping[str, float]:
        """By name, numbers that a step's precision must hold at that density."""
        parts = (Symbol(node) for node in graph.walk([self.formula.node]))
        found = [size for part in parts if (size := float(abs(_at(part, np.array(density)))))]
        return {"a part of the response": max(found, key=lambda size: abs(np.log(size)), default=1.0)}


def _at(formula: Symbol, densities: np.ndarray) -> np.ndarray:
    found = evaluate(formula.node, Numbers([formula.node]).values, lambda _: densities)
    return np.broadcast_to(found, densities.shape)


def _is_finite_at_zero(formula: Symbol) -> bool:
    return bool(np.isfinite(_at(formula, np.zeros(()))))


def _applied(formula: Symbol, rho: Field) -> Field:
    """Where there is no density, nothing is multiplied by the result, so any finite value will do."""
    if node_of(rho).kind != REAL:
        raise InputError("applies s.f to complex values, where it needs a density")
    found = Symbol(graph.substituted(formula.node, _RHO.node, node_of(rho)))
    return found if _is_finite_at_zero(formula) else np.where(rho == 0, 0, found)


@cache
def _gauss(count: int, power: int) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and weights for the mean over s from 0 to 1."""
    x, weights = np.polynomial.legendre.leggauss(count)
    x = (x + 1) / 2
    return x**power, weights / 2 * power * x ** (power - 1)
