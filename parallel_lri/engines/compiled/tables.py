"""Whatever does not depend on the solution is a table: which ones are stored, and how."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...foundations.boxes import Box, ceil_div, runs
from ...foundations.grid import Grid
from ...symbolic import graph
from ...symbolic.evaluation import evaluate
from ...symbolic.graph import ARITHMETIC, COMPLEX, IMAGINARY, TRANSFORMS, Node, walk
from .arrays import TABULATED, Layout, zeros


def is_table(node: Node, ndim: int) -> bool:
    """Whether a value is worth storing. A kernel computes the others from their arguments."""
    if node.live or node.space is None or node.op == "field" or (node.varies and node.basic):
        return False
    if node.op not in ARITHMETIC or len(node.axes) < ndim:
        return True
    # Arithmetic is cheaper than memory, so exp(iτΔ) stays a product over the axes. But one table beats two.
    return node.radial and sum(len(table.axes) == ndim for table in tables_under(node.args, ndim)) > 1


def tables_under(roots: Iterable[Node], ndim: int) -> list[Node]:
    found: dict[Node, bool] = {}

    def stored(node: Node) -> bool:
        return found[node] if node in found else found.setdefault(node, is_table(node, ndim))

    return list(filter(stored, walk(roots, stored)))


def transforms_under(table: Node) -> list[Node]:
    """The transforms that must be stored before a table can be filled in; it may be one itself."""
    return [node for node in walk([table], lambda node: not node.pointwise) if node.op in TRANSFORMS]


def computed_for(table: Node) -> list[Node]:
    """The arrays that NumPy computes to fill in a table. They reach down to the transforms, which are stored."""
    nodes = walk([table], lambda node: node.space is None or not node.pointwise)
    return [node for node in nodes if node.space is not None and node.pointwise]


def awakened(table: Node) -> Node:
    """A table that takes transforms, as a formula for a program of its own."""
    new: dict[Node, Node] = {}
    for node in walk([table], lambda node: node.pointwise and not node.basic):
        args = tuple(new.get(arg, arg) for arg in node.args)
        if node.op in TRANSFORMS or (node.basic and any(arg.live for arg in args)):
            new[node] = replace(node, args=args, live=True)
    return new[table]


def parts_of(node: Node) -> int:
    return 2 if node.kind == COMPLEX else 1


def stored_part(node: Node, values: Any) -> Any:
    return np.imag(values) if node.kind == IMAGINARY else values


def is_radial(node: Node, layout: Layout) -> bool:
    return node.radial and all(len(moved) <= 1 for moved in layout.indices) and layout.sizes[2] > 1


def squares(grid: Grid, layout: Layout) -> list[np.ndarray]:
    """k² along the outer index, the lanes and the line."""
    found = [np.zeros(n) for n in layout.sizes]
    for k, moved in zip(grid.wavenumbers(layout.box), layout.indices, strict=True):
        for index, places in moved.items():
            found[index][places] = k.ravel() ** 2
    return found


class Shells:
    """Slots whose wavenumbers across the lanes have the same length share their entry in a function of |k|².

    On a cube that makes such a table a tenth of a field.
    """

    def __init__(self, grid: Grid, layout: Layout) -> None:
        outer, lanes, line = squares(grid, layout)
        self.across, entries = np.unique(outer[:, None] + line, return_inverse=True)
        self.entries = entries.reshape(len(outer), 1, len(line)).astype(np.int64)
        self.along = np.resize(lanes, (ceil_div(len(lanes), layout.lanes), 1, layout.lanes))


class Radial:
    def __init__(self, shells: Shells, parts: int, dtype: np.dtype) -> None:
        self._shells = shells
        self.data = zeros((1, len(shells.along), len(shells.across), parts, shells.along.shape[-1]), dtype)

    def tabulate(self, node: Node, numbers: Mapping[Node, Any]) -> None:
        (k2,) = (one for one in walk([node]) if one.op is graph.radius)
        along, across = self._shells.along, self._shells.across
        for rows in runs(0, len(across), max(1, TABULATED // along.size)):
            values = stored_part(node, evaluate(node, numbers, lambda _: along + across[rows, None], k2))  # noqa: B023
            for part, numbers_of in zip(range(self.data.shape[3]), (np.real, np.imag), strict=False):
                self.data[0, :, rows, part] = numbers_of(values)


def values_on(node: Node, numbers: Mapping[Node, Any], leaf: Callable[[Node, Box], Any]) -> Callable[[Box], Any]:
    return lambda piece: stored_part(node, evaluate(node, numbers, lambda one: leaf(one, piece)))
