"""Pointwise parts of a graph, worked out by NumPy in double precision."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..foundations.boxes import Box
from .graph import COMPARISONS, REAL, Node, radius, walk

Values = dict[Node, Any]


def applied(node: Node, values: Mapping[Node, Any]) -> Any:
    result = node.op(*[values[arg] for arg in node.args])
    if node.op in COMPARISONS or getattr(result, "dtype", None) == np.bool_:
        return result.astype(np.result_type(*[values[arg] for arg in node.args]).char.lower())
    return result.real if node.kind == REAL else result


def on_box(node: Node, box: Box) -> np.ndarray:
    """A line's values in a box, shaped to broadcast."""
    (axis,) = node.axes
    return node.value[box[axis]].reshape([-1 if i == axis else 1 for i in range(len(box))])


def evaluate(root: Node, numbers: Mapping[Node, Any], leaf: Callable[[Node], Any], radial: bool = False) -> Any:
    """`leaf` gives the values of lines, fields and transforms; and if `radial`, those of |k|²."""

    def is_given(node: Node) -> bool:
        return not node.pointwise or (radial and node.op is radius)

    values: Values = {}
    with np.errstate(all="ignore"):
        for node in walk([root], lambda node: node.space is None or is_given(node)):
            if node.space is None:
                values[node] = numbers[node]
            else:
                values[node] = leaf(node) if is_given(node) else applied(node, values)
    return values[root]


class Numbers:
    """The nodes that are single numbers. Each is worked out again only when a parameter under it has changed."""

    def __init__(self, roots: Iterable[Node]) -> None:
        nodes = [node for node in walk(roots) if node.space is None]
        self.values: Values = {node: np.asarray(node.value)[()] for node in nodes if node.op == "constant"}
        self._parameters = [node for node in nodes if node.op == "parameter"]
        self._given: dict[Node, float] = {}
        self._derived = [node for node in nodes if node.pointwise and not node.reads_solution]

    def update(self, parameters: Mapping[str, float]) -> set[str]:
        """Returns the names of the parameters that changed."""
        values, changed = self.values, set()
        for node in self._parameters:
            if self._given.get(node) != parameters[node.value]:
                self._given[node] = parameters[node.value]
                values[node] = np.float64(parameters[node.value])
                changed.add(node.value)
        if changed:
            self.derive(node for node in self._derived if not changed.isdisjoint(node.parameters))
        return changed

    def derive(self, nodes: Iterable[Node]) -> None:
        with np.errstate(all="ignore"):
            for node in nodes:
                self.values[node] = applied(node, self.values)
