"""The routines that transforms are made of. Each lane is a line of its own, so no butterfly shuffles.

Sizes and strides are arguments: one routine for each radix serves every grid.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from math import cos, pi, sin

from .arithmetic import Complex
from .ir import Int, Pointer, Real, Routine, Vectors
from .tape import prefetcher


@dataclass(frozen=True)
class _Scaled:
    """factor · x. A constant factor waits for the next sum, which then is one fused multiply-add."""

    x: Real
    factor: float = 1.0

    def __mul__(self, factor: float) -> _Scaled:
        return _Scaled(self.x, self.factor * factor)

    def __add__(self, other: _Scaled) -> _Scaled:
        if abs(self.factor) < 1e-15 or (abs(other.factor) == 1 != abs(self.factor)):
            self, other = other, self
        ratio = other.factor / self.factor
        if abs(ratio) < 1e-15:
            return self
        if abs(abs(ratio) - 1) < 1e-15:
            return _Scaled(self.x + other.x if ratio > 0 else self.x - other.x, self.factor)
        return _Scaled(self.x + other.x * ratio, self.factor)

    def value(self) -> Real:
        return self.x if self.factor == 1 else -self.x if self.factor == -1 else self.x * self.factor


Pair = tuple[_Scaled, _Scaled]


def _combine(a: Pair, b: Pair, factor: float = 1.0) -> Pair:
    return a[0] + b[0] * factor, a[1] + b[1] * factor


def _rotate(z: Pair, turns: float) -> Pair:
    c, s = (round(x) if abs(x - round(x)) < 1e-15 else x for x in (cos(2 * pi * turns), sin(2 * pi * turns)))
    return z[0] * c + z[1] * -s, z[1] * c + z[0] * s


def _dft(x: list[Pair], sign: int) -> list[Pair]:
    n = len(x)
    if n == 1:
        return x
    if n == 2:
        return [_combine(x[0], x[1]), _combine(x[0], x[1], -1)]
    p = next(p for p in range(2, n + 1) if n % p == 0)
    if p < n:  # Cooley and Tukey
        parts = [_dft(x[q::p], sign) for q in range(p)]
        columns = [_dft([_rotate(parts[q][k], sign * q * k / n) for q in range(p)], sign) for k in range(n // p)]
        return [columns[k % (n // p)][k // (n // p)] for k in range(n)]
    # An odd prime: the terms j and −j share their cosines and sines.
    half = range(1, n // 2 + 1)
    sums, gaps = ([_combine(x[j], x[-j], factor) for j in half] for factor in (1, -1))
    y = [x[0]] * n
    for k in half:
        y[0] = _combine(y[0], sums[k - 1])
        even, odd = x[0], (gaps[0][0] * 0, gaps[0][1] * 0)
        for j in half:
            angle = 2 * pi * (j * k % n) / n
            even, odd = _combine(even, sums[j - 1], cos(angle)), _combine(odd, gaps[j - 1], sign * sin(angle))
        y[k], y[-k] = (_combine(even, _rotate(odd, 0.25), factor) for factor in (1, -1))
    return y


def _butterfly(
    radix: int, forward: bool, load: Callable[[int], Complex], store: Callable[[int, Complex], None]
) -> None:
    x = [(_Scaled(re), _Scaled(im)) for re, im in (load(q).parts() for q in range(radix))]
    for q, (re, im) in enumerate(_dft(x, -1 if forward else 1)):
        store(q, Complex(re.value(), im.value()))


def _factor(at: Pointer, size: int) -> Complex:
    return Complex(at.spread(size), (at + size).spread(size))


@cache
def twiddled(vectors: Vectors, radix: int, forward: bool) -> str:
    """For each block a and offset b, a butterfly of the slots (a, q, b). Going forward, the twiddle factors
    follow it (decimation in frequency); the inverse undoes that."""
    code = Routine(vectors)
    fetch = prefetcher(code)
    blocks, m = code.integer(), code.integer()
    source, source_stride, target, target_stride = code.pointer(), code.integer(), code.pointer(), code.integer()
    twiddles = code.pointer()
    reads, writes = ([m * stride * q for q in range(radix)] for stride in (source_stride, target_stride))
    with code.loop(blocks) as a, code.loop(m) as b:
        fetch()
        first = a * m * radix + b
        here, there, row = (
            source + first * source_stride,
            target + first * target_stride,
            twiddles + b * (2 * radix * vectors.size),
        )

        def load(q: int) -> Complex:
            z = Complex(*(here + reads[q]).slot())
            return z if forward or q == 0 else z * _factor(row + 2 * q * vectors.size, vectors.size).conj()

        def store(q: int, z: Complex) -> None:
            z = z * _factor(row + 2 * q * vectors.size, vectors.size) if forward and q else z
            (there + writes[q]).store_slot(*z.parts())

        _butterfly(radix, forward, load, store)
    return code.text()


@cache
def innermost(vectors: Vectors, radix: int, forward: bool) -> str:
    """Butterflies with no twiddle factors. Each starts where a table says, so they can undo the digit reversal."""
    code = Routine(vectors)
    fetch = prefetcher(code)
    count = code.integer()

    def side() -> Callable[[Int], Callable[[int], Pointer]]:
        line, stride, starts, spacing = code.pointer(), code.integer(), code.pointer(), code.integer()
        offsets = [stride * spacing * q for q in range(radix)]

        def butterfly(a: Int) -> Callable[[int], Pointer]:
            first = line + (starts + a * 8).integer() * stride
            return lambda q: first + offsets[q]

        return butterfly

    source, target = side(), side()
    with code.loop(count) as a:
        fetch()
        here, there = source(a), target(a)
        _butterfly(radix, forward, lambda q: Complex(*here(q).slot()), lambda q, z: there(q).store_slot(*z.parts()))
    return code.text()


@cache
def scaling(vectors: Vectors, by_lane: bool, conjugate: bool) -> str:
    """Multiplies each slot by its own factor, or by its own slot of factors."""
    code = Routine(vectors)
    fetch = prefetcher(code)
    count = code.integer()
    source, target, factors = ((code.pointer(), code.integer()) for _ in range(3))
    with code.loop(count) as n:
        fetch()
        here, there, at = (start + n * stride for start, stride in (source, target, factors))
        factor = Complex(*at.slot()) if by_lane else _factor(at, vectors.size)
        there.store_slot(*(Complex(*here.slot()) * (factor.conj() if conjugate else factor)).parts())
    return code.text()


def _transposed(rows: list[Real]) -> list[Real]:
    """Swaps ever larger off-diagonal blocks. Each step is one cheap instruction on any processor."""
    n, size = len(rows), 1
    while size < n:
        low = [k - size + n if k & size else k for k in range(n)]
        high = [k + n if k & size else k + size for k in range(n)]
        rows = [rows[r & ~size].shuffle(rows[r | size], high if r & size else low) for r in range(n)]
        size *= 2
    return rows


@cache
def turning(vectors: Vectors, inwards: bool) -> str:
    """Exchanges lanes with slots, between a line and the jth run of slots in each block of a work array."""
    code, lanes = Routine(vectors), vectors.lanes
    fetch = prefetcher(code)
    blocks, work, block_stride, length, line = (
        code.integer(),
        code.pointer(),
        code.integer(),
        code.integer(),
        code.pointer(),
    )
    # A short last run repeats its last slot, and so never touches what lies beyond it.
    last = length - code.j * lanes - 1
    offsets = [last.min(lane) * (2 * vectors.bytes) for lane in range(lanes)]
    with code.loop(blocks) as block:
        fetch()
        run, tile = work + block * block_stride, line + block * (2 * vectors.bytes * lanes)
        outside, inside = [run + offset for offset in offsets], [tile + 2 * vectors.bytes * n for n in range(lanes)]
        source, target = (outside, inside) if inwards else (inside, outside)
        for part in 0, vectors.bytes:
            rows = _transposed([(at + part).vector(vectors.size) for at in source])
            for at, row in reversed(list(zip(target, rows, strict=True))):
                (at + part).store(row)
    return code.text()
