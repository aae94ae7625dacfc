"""The routines that a line's transform is made of. A butterfly is the transform of `radix` of its slots.

Each lane is a line of its own, so no butterfly moves anything between lanes. Lengths and strides are arguments, so
one routine for each radix serves every grid.
"""

from __future__ import annotations

from functools import cache

from .arithmetic import Complex
from .dft import dft
from .ir import WORD, Int, Pointer, Routine, Vectors
from .prefetch import prefetcher


def _same_in_each_lane(at: Pointer, itemsize: int) -> Complex:
    """Load one complex number, stored as NumPy stores it."""
    return Complex(at.broadcast(itemsize), (at + itemsize).broadcast(itemsize))


@cache
def twiddled(vectors: Vectors, radix: int, forward: bool) -> str:
    """One stage of a transform. With the line seen as an array (a, q, b), there is a butterfly over q for each a and b.

    Going forward, the twiddle factors follow the butterfly (decimation in frequency). The inverse undoes that.
    """
    code, complex_bytes = Routine(vectors), 2 * vectors.itemsize
    prefetch = prefetcher(code)
    a_count, b_count = code.next_integer(), code.next_integer()
    source, source_stride = code.next_pointer(), code.next_integer()
    target, target_stride = code.next_pointer(), code.next_integer()
    twiddles = code.next_pointer()
    source_offsets = [b_count * source_stride * q for q in range(radix)]
    target_offsets = [b_count * target_stride * q for q in range(radix)]
    with code.loop(a_count) as a, code.loop(b_count) as b:
        prefetch()
        first = a * b_count * radix + b
        first_source, first_target = source + first * source_stride, target + first * target_stride
        row = twiddles + b * (radix * complex_bytes)
        inputs = []
        for q in range(radix):
            z = Complex(*(first_source + source_offsets[q]).slot())
            if q > 0 and not forward:
                z *= _same_in_each_lane(row + q * complex_bytes, vectors.itemsize).conj()
            inputs.append(z)
        for q, z in enumerate(dft(inputs, forward)):
            if q > 0 and forward:
                z *= _same_in_each_lane(row + q * complex_bytes, vectors.itemsize)
            (first_target + target_offsets[q]).store_slot(*z.parts())
    return code.text()


class _Scattered:
    """The next arguments of a routine: a line, a list of where each butterfly starts in it, and how far apart the
    slots of one butterfly are."""

    def __init__(self, code: Routine, radix: int) -> None:
        self._line, self._stride = code.next_pointer(), code.next_integer()
        self._starts, spacing = code.next_pointer(), code.next_integer()
        self.offsets = [self._stride * spacing * q for q in range(radix)]

    def first_slot(self, butterfly: Int) -> Pointer:
        return self._line + (self._starts + butterfly * WORD).integer() * self._stride


@cache
def innermost(vectors: Vectors, radix: int, forward: bool) -> str:
    """The stage that has no twiddle factors. Its butterflies may lie anywhere, so it can also sort the modes."""
    code = Routine(vectors)
    prefetch = prefetcher(code)
    count = code.next_integer()
    source, target = _Scattered(code, radix), _Scattered(code, radix)
    with code.loop(count) as butterfly:
        prefetch()
        first_source, first_target = source.first_slot(butterfly), target.first_slot(butterfly)
        inputs = [Complex(*(first_source + offset).slot()) for offset in source.offsets]
        for offset, z in zip(target.offsets, dft(inputs, forward), strict=True):
            (first_target + offset).store_slot(*z.parts())
    return code.text()


@cache
def scaling(vectors: Vectors, by_lane: bool, conjugate: bool) -> str:
    """Multiplies each slot by a factor of its own: one number, or with `by_lane` a slot of numbers."""
    code = Routine(vectors)
    prefetch = prefetcher(code)
    count = code.next_integer()
    source, target, factors = ((code.next_pointer(), code.next_integer()) for _ in range(3))
    with code.loop(count) as n:
        prefetch()
        source_slot, target_slot, factor_at = (start + n * stride for start, stride in (source, target, factors))
        factor = Complex(*factor_at.slot()) if by_lane else _same_in_each_lane(factor_at, vectors.itemsize)
        product = Complex(*source_slot.slot()) * (factor.conj() if conjugate else factor)
        target_slot.store_slot(*product.parts())
    return code.text()
