"""The discrete Fourier transform of a few values, written out as straight-line code."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import cos, pi, sin

from .arithmetic import Complex
from .ir import Real

_ROUND_OFF = 1e-15  # a constant this near to a whole number is that number


@dataclass(frozen=True)
class _Scaled:
    """factor · x, where the constant factor waits for the next sum, which then is one fused multiply-add."""

    x: Real
    factor: float = 1.0

    def __mul__(self, factor: float) -> _Scaled:
        return _Scaled(self.x, self.factor * factor)

    def __add__(self, other: _Scaled) -> _Scaled:
        # The sum takes over the leading term's factor. That must not be 0, and is best ±1, which costs nothing later.
        leading, second = self, other
        if abs(self.factor) < _ROUND_OFF or (abs(other.factor) == 1 and abs(self.factor) != 1):
            leading, second = other, self
        ratio = second.factor / leading.factor
        if abs(ratio) < _ROUND_OFF:
            return leading
        if abs(abs(ratio) - 1) < _ROUND_OFF:
            return _Scaled(leading.x + second.x if ratio > 0 else leading.x - second.x, leading.factor)
        return _Scaled(leading.x + second.x * ratio, leading.factor)

    def value(self) -> Real:
        if self.factor == 1:
            return self.x
        return -self.x if self.factor == -1 else self.x * self.factor


@dataclass(frozen=True)
class _ScaledComplex:
    """A complex value whose two parts each have a factor waiting."""

    re: _Scaled
    im: _Scaled

    def __mul__(self, factor: float) -> _ScaledComplex:
        return _ScaledComplex(self.re * factor, self.im * factor)

    def __add__(self, other: _ScaledComplex) -> _ScaledComplex:
        return _ScaledComplex(self.re + other.re, self.im + other.im)

    def __sub__(self, other: _ScaledComplex) -> _ScaledComplex:
        return self + other * -1

    def rotated(self, turns: float) -> _ScaledComplex:
        """Times exp(2πi · turns)."""
        c, s = _snapped(cos(2 * pi * turns)), _snapped(sin(2 * pi * turns))
        return _ScaledComplex(self.re * c + self.im * -s, self.im * c + self.re * s)


def _snapped(x: float) -> float:
    return round(x) if abs(x - round(x)) < _ROUND_OFF else x


def dft(values: Sequence[Complex], forward: bool) -> Iterator[Complex]:
    """The unnormalised transform. Each result's last instructions are written when it is asked for."""
    scaled = [_ScaledComplex(*map(_Scaled, z.parts())) for z in values]
    for z in _dft(scaled, sign=-1 if forward else 1):
        yield Complex(z.re.value(), z.im.value())


def _dft(x: list[_ScaledComplex], sign: int) -> list[_ScaledComplex]:
    n = len(x)
    if n == 1:
        return x
    if n == 2:
        return [x[0] + x[1], x[0] - x[1]]
    least_factor = next(p for p in range(2, n + 1) if n % p == 0)
    return _of_odd_prime(x, sign) if least_factor == n else _cooley_tukey(x, least_factor, sign)


def _cooley_tukey(x: list[_ScaledComplex], p: int, sign: int) -> list[_ScaledComplex]:
    """A length p · m, from p transforms of length m, twiddle factors, and m transforms of length p."""
    n, m = len(x), len(x) // p
    rows = [_dft(x[q::p], sign) for q in range(p)]
    columns = [_dft([rows[q][k].rotated(sign * q * k / n) for q in range(p)], sign) for k in range(m)]
    return [columns[k % m][k // m] for k in range(n)]


def _of_odd_prime(x: list[_ScaledComplex], sign: int) -> list[_ScaledComplex]:
    """The plain sum, in which the terms j and −j, and the results k and −k, share their cosines and sines."""
    n = len(x)
    half = range(1, n // 2 + 1)
    sums = {j: x[j] + x[-j] for j in half}
    differences = {j: x[j] - x[-j] for j in half}
    y = [x[0]] * n
    for k in half:
        y[0] += sums[k]
        even, odd = x[0], differences[1] * 0
        for j in half:
            angle = 2 * pi * (j * k % n) / n
            even += sums[j] * cos(angle)
            odd += differences[j] * (sign * sin(angle))
        y[k] = even + odd.rotated(0.25)
        y[-k] = even - odd.rotated(0.25)
    return y
