"""Elementary functions of vectors, to round-off. LLVM's own would call the C library once for each lane."""

from collections.abc import Sequence
from math import factorial, log, pi

from .ir import Real


def _horner(x: Real, coefficients: Sequence[float]) -> Real:
    result = x.like(coefficients[-1])
    for coefficient in reversed(coefficients[:-1]):
        result = result * x + coefficient
    return result


def _remainder(x: Real, n: Real, period: float, beyond: float) -> Real:
    """x − n (period + beyond). The period's leading bits are taken off first, which is exact (Cody and Waite)."""
    scale = 2.0 ** (28 if x.size == 8 else 8)
    leading = round(period * scale) / scale
    return x - n * leading - n * (period - leading + beyond)


def cos_sin(x: Real) -> tuple[Real, Real]:
    n = (x * (1 / pi)).call("rint")
    r = _remainder(x, n, pi, 1.2246467991473532e-16)
    sign = (n - (n * 0.5).call("floor") * 2) * -2 + 1
    terms = range(12 if x.size == 8 else 7)
    r2 = r * r
    cos, sin = (_horner(r2, [(-1) ** j / factorial(2 * j + odd) for j in terms]) for odd in (0, 1))
    return cos * sign, sin * (r * sign)


def _power_of_two(n: Real) -> Real:
    bits, mantissa, bias = (64, 52, 1023) if n.size == 8 else (32, 23, 127)
    integers = f"<{n.code.vectors.lanes} x i{bits}>"
    # The sum's last bits are the biased exponent.
    word = n.code.value(f"bitcast {n + (2.0**mantissa + bias)} to {integers}")
    shifted = n.code.value(f"shl {integers} {word}, splat (i{bits} {mantissa})")
    return n.new(f"bitcast {integers} {shifted} to {n.type}")


def exp(x: Real) -> Real:
    most = 1400 if x.size == 8 else 170  # beyond overflow and underflow
    x = x.where(x.compare("ult", most), most)
    x = x.where(x.compare("ugt", -most), -most)
    n = (x * (1 / log(2))).call("rint")
    r = _remainder(x, n, log(2), 2.3190468138462996e-17)
    half = (n * 0.5).call("floor")
    series = _horner(r, [1 / factorial(j) for j in range(14 if x.size == 8 else 8)])
    return series * _power_of_two(half) * _power_of_two(n - half)


def tanh(x: Real) -> Real:
    x2 = x * x
    # Near 0 the closed form cancels. There the two series need few terms.
    cosh, sinh = (_horner(x2, [1 / factorial(2 * j + odd) for j in range(7)]) for odd in (0, 1))
    return (x * sinh / cosh).where(x2.compare("olt", 0.09), x.like(-2) / (exp(x * 2) + 1) + 1)
