"""Taking a formula in the wavenumbers apart, so that each part can have the smallest table that holds it."""

from collections import defaultdict

import numpy as np

from . import graph
from .graph import Node

_ONE = graph.constant(1)


def summands(node: Node) -> dict[Node, complex]:
    """The formula as a sum of other formulas, with a constant factor for each. Products are not multiplied out."""
    if node.op == "constant":
        return {_ONE: node.value}
    if node.op is np.negative:
        return _scaled(summands(node.args[0]), -1)
    if node.op not in (np.add, np.subtract, np.multiply):
        return {node: 1}
    first, second = map(summands, node.args)
    if node.op is np.multiply:
        return _product(first, second) or {node: 1}
    total = defaultdict[Node, complex](int, first)
    for part, factor in _scaled(second, 1 if node.op is np.add else -1).items():
        total[part] += factor
    return dict(total)


def _scaled(parts: dict[Node, complex], by: complex) -> dict[Node, complex]:
    return {part: by * factor for part, factor in parts.items()}


def _product(first: dict[Node, complex], second: dict[Node, complex]) -> dict[Node, complex] | None:
    for one, other in (first, second), (second, first):
        if list(one) == [_ONE]:
            return _scaled(other, one[_ONE])
    if len(first) > 1 or len(second) > 1:
        return None
    ((a, of_a),), ((b, of_b),) = first.items(), second.items()
    return {graph.pointwise(np.multiply, a, b): of_a * of_b}


def parity(root: Node) -> int | None:
    """1 if a formula is even in k, and −1 if it is odd. None if its form does not show either."""
    signs: dict[Node, int | None] = {}
    for node in graph.walk([root]):
        known = [sign for arg in node.args if (sign := signs[arg]) is not None]
        signs[node] = _sign(node, known) if len(known) == len(node.args) else None
    return signs[root]


def _sign(node: Node, of_arguments: list[int]) -> int | None:
    if node.op == "line":
        return -1
    if -1 not in of_arguments or node.op in (np.absolute, graph.abs2, np.cos):
        return 1
    if node.op in (np.multiply, np.divide):
        return of_arguments[0] * of_arguments[1]
    return -1 if 1 not in of_arguments and node.op in (np.add, np.subtract, np.negative, np.sin) else None
