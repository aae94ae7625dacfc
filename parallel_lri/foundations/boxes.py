"""Rectangular parts of a global array."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import prod

Box = tuple[slice, ...]


def ceil_div(a: int, b: int) -> int:
    return -(-a // b)


def whole(shape: Sequence[int]) -> Box:
    return tuple(slice(0, n) for n in shape)


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(s.stop - s.start for s in box)


def relative(box: Box, outer: Box) -> Box:
    """Where `box` lies in an array that holds just `outer`."""
    return tuple(slice(s.start - o.start, s.stop - o.start) for s, o in zip(box, outer, strict=True))


def overlap(a: Box, b: Box) -> Box | None:
    common = tuple(slice(max(s.start, t.start), min(s.stop, t.stop)) for s, t in zip(a, b, strict=True))
    return common if min(shape_of(common)) > 0 else None


def runs(start: int, stop: int, length: int) -> list[slice]:
    return [slice(i, min(i + length, stop)) for i in range(start, stop, length)]


def share(n: int, parts: int, part: int) -> slice:
    """One of `parts` nearly equal runs of range(n), the longer ones first, as mpi4py-fft deals them."""
    length, extra = divmod(n, parts)
    return slice(part * length + min(part, extra), (part + 1) * length + min(part + 1, extra))


def pieces(box: Box, points: int = 1 << 15) -> Iterator[Box]:
    """Cut a box, in C order, into boxes of at most `points` points."""
    shape = shape_of(box)
    if prod(shape) > 0:
        lengths = [max(1, points // prod(shape[axis + 1 :])) for axis in range(len(box))]
        yield from product(*(runs(s.start, s.stop, n) for s, n in zip(box, lengths, strict=True)))
