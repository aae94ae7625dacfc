"""The pointwise operations of a graph, on vectors with their real and imaginary parts apart."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...symbolic import graph
from . import elementary
from .ir import Real

RealOrZero = Real | None  # None stands for a vector that is known to be 0, and costs no instruction


def _sum(a: RealOrZero, b: RealOrZero) -> RealOrZero:
    if a is None:
        return b
    return a if b is None else a + b


def _minus(a: RealOrZero) -> RealOrZero:
    return None if a is None else -a


def _times(a: RealOrZero, b: RealOrZero) -> RealOrZero:
    return None if a is None or b is None else a * b


@dataclass(frozen=True)
class Complex:
    """One complex number in each lane, as two vectors."""

    re: RealOrZero
    im: RealOrZero = None

    def parts(self) -> tuple[Real, Real]:
        """The real and the imaginary part, with a missing one written out as zeros."""
        present = self.re or self.im
        assert present is not None
        return self.re or present.like(0), self.im or present.like(0)

    @property
    def real(self) -> Real:
        return self.parts()[0]

    def map(self, function: Callable[[Real], Real]) -> Complex:
        """Apply a function that takes 0 to 0 to each part."""
        return Complex(*(None if part is None else function(part) for part in (self.re, self.im)))

    def conj(self) -> Complex:
        return Complex(self.re, _minus(self.im))

    def __neg__(self) -> Complex:
        return self.map(Real.__neg__)

    def __add__(self, other: Complex) -> Complex:
        return Complex(_sum(self.re, other.re), _sum(self.im, other.im))

    def __mul__(self, other: Complex) -> Complex:
        return Complex(
            _sum(_times(self.re, other.re), _minus(_times(self.im, other.im))),
            _sum(_times(self.re, other.im), _times(self.im, other.re)),
        )

    def abs2(self) -> Complex:
        return Complex(_sum(_times(self.re, self.re), _times(self.im, self.im)))


def _divide(a: Complex, b: Complex) -> Complex:
    if b.im is not None:
        a, b = a * b.conj(), b.abs2()
    return a.map(lambda part: part / b.real)


def _exp(z: Complex) -> Complex:
    if z.im is None:
        return Complex(elementary.exp(z.real))
    phase = Complex(*elementary.cos_sin(z.im))
    return phase if z.re is None else phase * Complex(elementary.exp(z.re))


def _expm1(z: Complex) -> Complex:
    if z.im is None:
        return Complex(elementary.expm1(z.real))
    turn = Complex(*elementary.cos_sin(z.im, less_one=True))
    if z.re is None:
        return turn
    growth = elementary.expm1(z.re)
    return turn * Complex(growth + 1) + Complex(growth)


def _where(condition: Complex, a: Complex, b: Complex) -> Complex:
    if condition.im is not None:
        condition = condition.abs2()
    mask = condition.real.compare("une", 0)
    re, im = (x.where(mask, y) for x, y in zip(a.parts(), b.parts(), strict=True))
    return Complex(re, None if a.im is None and b.im is None else im)


def _absolute(z: Complex) -> Complex:
    return Complex(z.real.call("fabs") if z.im is None else z.abs2().real.call("sqrt"))


def _of_reals(function: Callable[..., Real]) -> Callable[..., Complex]:
    return lambda *args: Complex(function(*(arg.real for arg in args)))


def _comparison(relation: str) -> Callable[..., Complex]:
    """It gives 1 where the relation holds, and 0 elsewhere."""
    return _of_reals(lambda a, b: a.like(1).where(a.compare(relation, b), 0))


OPERATIONS: dict[Any, Callable[..., Complex]] = {
    np.add: Complex.__add__,
    np.subtract: lambda a, b: a + -b,
    np.multiply: Complex.__mul__,
    np.divide: _divide,
    np.negative: Complex.__neg__,
    np.conjugate: Complex.conj,
    np.real: lambda z: Complex(z.real),
    np.imag: lambda z: Complex(z.parts()[1]),
    graph.abs2: Complex.abs2,
    graph.radius: lambda k2: k2,
    np.absolute: _absolute,
    np.exp: _exp,
    np.expm1: _expm1,
    np.where: _where,
    np.sqrt: _of_reals(lambda x: x.call("sqrt")),
    np.cos: _of_reals(lambda x: elementary.cos_sin(x).cos),
    np.sin: _of_reals(lambda x: elementary.cos_sin(x).sin),
    np.tanh: _of_reals(elementary.tanh),
    np.log: _of_reals(lambda x: x.call("log")),
    np.power: _of_reals(lambda x, y: x.call("pow", y)),
    np.minimum: _of_reals(lambda x, y: x.call("minimum", y)),
    np.maximum: _of_reals(lambda x, y: x.call("maximum", y)),
    np.less: _comparison("olt"),
    np.less_equal: _comparison("ole"),
    np.greater: _comparison("ogt"),
    np.greater_equal: _comparison("oge"),
    np.equal: _comparison("oeq"),
    np.not_equal: _comparison("une"),
}
