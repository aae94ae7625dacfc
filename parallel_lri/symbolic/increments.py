"""Rewriting a step for mixed precision, so that single precision's rounding does not pile up with the steps.

A splitting transforms u·exp(z), where u = F⁻¹û and z is of size τ. That equals û + F[u·(exp(z) − 1)], in which only
the increment passes through a transform.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .graph import POINTS, REDUCTIONS, TRANSFORMS, Node, constant, pointwise, reduction, transform, walk


def _split(value: Node) -> tuple[Node, Node] | None:
    """As an inverse transform and a rest that is added to it, if it has that form."""
    if value.op == "ifft" and value.reads_solution:
        return value, constant(0)
    if value.op not in (np.add, np.subtract, np.multiply):
        return None
    first, second = value.args
    for part, other in [(first, second)] if value.op is np.subtract else [(first, second), (second, first)]:
        if value.op is np.multiply and other.op is not np.exp:
            continue
        if found := _split(part):
            inverse, rest = found
            if value.op is not np.multiply:
                return inverse, pointwise(value.op, rest, other)
            return inverse, pointwise(np.add, rest, pointwise(np.multiply, pointwise(np.expm1, *other.args), part))
    return None


def _leading_bits(number: Any) -> Any:
    """So few that the rest is well above the rounding of a product, and cannot vanish in it."""

    def rounded(part: Any) -> Any:
        mantissa, exponent = np.frexp(part)
        return np.ldexp(np.round(mantissa * 2**12), exponent - 12)

    return rounded(np.real(number)) + 1j * rounded(np.imag(number))


def _scaled(number: Node, values: Node) -> Node:
    """Rounding τ or λ to single precision would be the same error in every step, so it is applied in two parts."""
    leading = pointwise(_leading_bits, number, kind=number.kind)
    rest = pointwise(np.subtract, number, leading)
    return pointwise(np.add, pointwise(np.multiply, leading, values), pointwise(np.multiply, rest, values))


def _rebuilt(node: Node, args: tuple[Node, ...], points: int) -> Node:
    if node.op == "fft" and (found := _split(args[0])):
        inverse, rest = found
        round_trip = pointwise(np.multiply, constant(points), inverse.args[0])  # neither transform is normalised
        return pointwise(np.add, round_trip, transform("fft", rest, len(node.axes)))
    if node.op is np.multiply and node.space == POINTS and node.reads_solution:
        number, values = sorted(args, key=lambda arg: arg.space is not None)
        if number.space is None:
            return _scaled(number, values)
    if args == node.args:
        return node
    if node.op in TRANSFORMS:
        return transform(node.op, args[0], len(node.axes))
    return reduction(node.op, args[0]) if node.op in REDUCTIONS else pointwise(node.op, *args, kind=node.kind)


def as_increments(roots: Sequence[Node], points: int) -> list[Node]:
    """The same values, on a grid of so many points."""
    new: dict[Node, Node] = {}
    for node in walk(roots):
        new[node] = _rebuilt(node, tuple(new[arg] for arg in node.args), points)
    return [new[root] for root in roots]
