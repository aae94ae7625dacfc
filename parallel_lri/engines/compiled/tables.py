"""Which values of a graph are tables: arrays that do not depend on the solution, and are made before a call."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ...symbolic.graph import ARITHMETIC, COMPLEX, IMAGINARY, TRANSFORMS, Node, walk


def is_table(node: Node, ndim: int) -> bool:
    """Whether a value is worth storing. A pointwise routine computes the others from their arguments."""
    if node.reads_solution or node.space is None or node.op == "field":
        return False
    if node.reads_time and node.basic:
        return False  # it changes with every step, and a pointwise routine computes it faster than NumPy would
    if node.op not in ARITHMETIC or len(node.axes) < ndim:
        return True
    # Arithmetic is cheaper than reading memory, so exp(iτΔ) stays a product of one small table for each axis. It is
    # stored only where one radial table can take the place of several that span the whole grid.
    return node.radial and sum(len(table.axes) == ndim for table in tables_under(node.args, ndim)) > 1


def tables_under(roots: Iterable[Node], ndim: int) -> list[Node]:
    """The tables that pointwise routines read to compute the roots."""

    @cache
    def is_one(node: Node) -> bool:
        return is_table(node, ndim)

    return [node for node in walk(roots, is_one) if is_one(node)]


def transforms_under(table: Node) -> list[Node]:
    """The transforms that must be stored before a table can be filled in. It may be one itself."""
    return [node for node in walk([table], lambda node: not node.pointwise) if node.op in TRANSFORMS]


def computed_for(table: Node) -> list[Node]:
    """The arrays that NumPy computes to fill in a table. They reach down to the transforms, which are stored."""
    nodes = walk([table], lambda node: node.space is None or not node.pointwise)
    return [node for node in nodes if node.space is not None and node.pointwise]


def as_program_output(transform: Node) -> Node:
    """A copy of a table that is a transform, marked as if it depended on the solution.

    NumPy cannot transform a field that is split across ranks. A program that has the copy as its output does.
    """
    copies: dict[Node, Node] = {}
    for node in walk([transform], lambda node: node.pointwise and not node.basic):
        args = tuple(copies.get(arg, arg) for arg in node.args)
        if node.op in TRANSFORMS or (node.basic and any(arg.reads_solution for arg in args)):
            copies[node] = replace(node, args=args, reads_solution=True)
    return copies[transform]


def parts_of(node: Node) -> int:
    """How many real numbers are stored for each value."""
    return 2 if node.kind == COMPLEX else 1


def as_kept(node: Node, values: Any) -> Any:
    """Imaginary values are kept as one real number each."""
    return np.imag(values) if node.kind == IMAGINARY else values
