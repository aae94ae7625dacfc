"""Elementary functions of vectors, to round-off. LLVM's own would call the C library once for each lane."""

from collections.abc import Sequence
from math import factorial, log, pi
from typing import NamedTuple

from .ir import Real

# What π and log 2 have beyond their nearest doubles.
_REST_OF_PI, _REST_OF_LOG_2 = 1.2246467991473532e-16, 2.3190468138462996e-17


class CosSin(NamedTuple):
    """The cosine and the sine of one angle."""

    cos: Real
    sin: Real


def _horner(x: Real, coefficients: Sequence[float]) -> Real:
    """A polynomial, from its coefficients in rising order."""
    result = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        result = result * x + coefficient
    return result


def _remainder(x: Real, n: Real, period: float, rest: float) -> Real:
    """x − n (period + rest). The period's leading bits are taken off first, which is exact (Cody and Waite)."""
    scale = 2.0 ** (28 if x.itemsize == 8 else 8)
    leading = round(period * scale) / scale
    return x - n * leading - n * (period - leading + rest)


def cos_sin(x: Real, less_one: bool = False) -> CosSin:
    """With x = nπ + r, each is (−1)ⁿ times its Taylor series in r. With `less_one`, the first is cos x − 1."""
    n = (x * (1 / pi)).call("rint")
    # |r| is at most π/2, but for round-off. Once that exceeds π the angle means nothing, and need only be kept where
    # the series hold, so that the results stay on the unit circle.
    r = _clamped(_remainder(x, n, pi, _REST_OF_PI), 2)
    parity = n - (n * 0.5).call("floor") * 2
    sign = parity * -2 + 1
    terms = range(12 if x.itemsize == 8 else 7)
    r2 = r * r
    cos_less_one_over_r2 = _horner(r2, [(-1) ** j / factorial(2 * j) for j in terms[1:]])
    cos = cos_less_one_over_r2 * r2 * sign + (sign - 1) if less_one else (cos_less_one_over_r2 * r2 + 1) * sign
    sin_over_r = _horner(r2, [(-1) ** j / factorial(2 * j + 1) for j in terms])
    return CosSin(cos, _clamped(sin_over_r * (r * sign), 1))  # near π/2, the sine can round to above 1


def _clamped(x: Real, most: float) -> Real:
    """The nearest value in [−most, most]. A NaN stays one."""
    x = x.where(x.compare("ult", most), most)
    return x.where(x.compare("ugt", -most), -most)


def _power_of_two(n: Real) -> Real:
    """2ⁿ for a whole number n, made by writing n into the bits of the exponent."""
    bits, mantissa, bias = (64, 52, 1023) if n.itemsize == 8 else (32, 23, 127)
    integers = f"<{n.code.vectors.lanes} x i{bits}>"
    # Adding 2^mantissa leaves n + bias in the lowest bits, and the shift moves it into the exponent.
    word = n.code.value(f"bitcast {n + (2.0**mantissa + bias)} to {integers}")
    shifted = n.code.value(f"shl {integers} {word}, splat (i{bits} {mantissa})")
    return n.new(f"bitcast {integers} {shifted} to {n.type}")


def exp(x: Real) -> Real:
    """With x = n log 2 + r, it is 2ⁿ times the Taylor series in r."""
    x = _clamped(x, 1400 if x.itemsize == 8 else 170)  # the result has overflowed or underflowed well before these
    n = (x * (1 / log(2))).call("rint")
    r = _remainder(x, n, log(2), _REST_OF_LOG_2)
    half = (n * 0.5).call("floor")  # 2ⁿ itself may be out of range, so it is applied in two halves
    series = _horner(r, [1 / factorial(j) for j in range(14 if x.itemsize == 8 else 8)])
    return series * _power_of_two(half) * _power_of_two(n - half)


def expm1(x: Real) -> Real:
    """exp(x) − 1. That cancels near 0, where the series takes over."""
    series = _horner(x, [1 / factorial(j + 1) for j in range(13 if x.itemsize == 8 else 7)])
    return (series * x).where((x * x).compare("olt", 0.12), exp(x) - 1)


def tanh(x: Real) -> Real:
    """1 − 2/(exp(2x) + 1). That cancels near 0, where the series of sinh and cosh need few terms instead."""
    x2 = x * x
    cosh = _horner(x2, [1 / factorial(2 * j) for j in range(7)])
    sinh_over_x = _horner(x2, [1 / factorial(2 * j + 1) for j in range(7)])
    by_series, is_small = x * sinh_over_x / cosh, x2.compare("olt", 0.09)
    return by_series.where(is_small, x.like(-2) / (exp(x * 2) + 1) + 1)
