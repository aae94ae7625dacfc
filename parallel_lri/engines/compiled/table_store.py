"""The memory of one program's tables, and filling it in."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...foundations.boxes import Box, relative
from ...foundations.collective import together
from ...symbolic import graph
from ...symbolic.evaluation import evaluate, on_box
from ...symbolic.graph import TRANSFORMS, Node
from ..base import Engine, Formulas
from ..user_code import is_user_code
from . import tables
from .arrays import SlotArray
from .radial import RadialTable, is_radial
from .workspace import Workspace


class _Table(NamedTuple):
    """A node's values in one precision."""

    node: Node
    array: SlotArray | RadialTable
    runs_user_code: bool


class TableStore:
    """The tables that a program's routines have asked for. Each is listed after those that it is made from."""

    def __init__(self, engine: Engine, workspace: Workspace) -> None:
        self._engine, self._workspace = engine, workspace
        self._tables: dict[tuple[Node, int], _Table] = {}
        self._fields: dict[Node, Node] = {}  # for each table that is a transform, the field that holds it

    def data(self, node: Node, itemsize: int) -> np.ndarray:
        """A table's memory, which is allocated on first use. It has its values only after `fill`."""
        if (node, itemsize) not in self._tables:
            array = self._allocate(node, np.dtype(f"f{itemsize}"))
            self._tables[node, itemsize] = _Table(node, array, any(map(is_user_code, tables.computed_for(node))))
        return self._tables[node, itemsize].array.data

    def _allocate(self, node: Node, dtype: np.dtype) -> SlotArray | RadialTable:
        geometry = self._workspace.geometry
        if node.op in TRANSFORMS:
            self._fields[node] = graph.field(str(node.space), len(node.axes))
            return self._engine.storage(self._fields[node])
        if is_radial(node, geometry.layouts[node.space]):
            return RadialTable(node, self._workspace.shells, dtype)
        for transform in tables.transforms_under(node):
            self.data(transform, self._engine.precision.of_fields(transform.space))
        return SlotArray(geometry.layouts[node.space], node.axes, tables.parts_of(node), dtype)

    def fill(
        self,
        is_outdated: Callable[[frozenset[str]], bool],
        parameters: Mapping[str, float],
        numbers: Mapping[Node, Any],
    ) -> None:
        """Compute the tables whose parameters are outdated. Every rank calls this together."""
        for node, array, runs_user_code in self._tables.values():
            if not is_outdated(node.parameters):
                continue
            if node.op in TRANSFORMS:
                # This communicates, so it cannot be inside `together`. The program guards its own tables.
                self._engine.program(Formulas({self._fields[node]: tables.as_program_output(node)}, []))(parameters)
                continue
            with together(self._engine.comm if runs_user_code else None), np.errstate(all="ignore"):
                if isinstance(array, RadialTable):
                    array.tabulate(numbers)
                else:
                    array.tabulate(partial(self._values_in, node, numbers))

    def _values_in(self, node: Node, numbers: Mapping[Node, Any], piece: Box) -> Any:
        return tables.as_kept(node, evaluate(node, numbers, partial(self._leaf_values_in, piece)))

    def _leaf_values_in(self, piece: Box, leaf: Node) -> np.ndarray:
        """The values of a line, a field or a transform."""
        if leaf.op == "line":
            return on_box(leaf, piece)
        field = self._fields[leaf] if leaf.op in TRANSFORMS else leaf
        return self._engine.storage(field)[relative(piece, self._engine.boxes[leaf.space])]
