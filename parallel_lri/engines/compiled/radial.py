"""Tables that depend on the mode through |k|² alone. Many slots then have the same values, and share one entry."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...foundations.boxes import runs
from ...foundations.grid import Grid
from ...symbolic.evaluation import evaluate
from ...symbolic.graph import Node
from .arrays import PIECE_POINTS, Index, Layout, zeros
from .tables import as_kept, parts_of


def is_radial(node: Node, layout: Layout) -> bool:
    """Whether a table is kept in this way. That needs |k|² to be a sum over the indices, so not a folded axis."""
    one_index_an_axis = all(len(indices) <= 1 for indices in layout.indices)
    return node.radial and one_index_an_axis and layout.extents[Index.SLOT] > 1


def squared_wavenumbers(grid: Grid, layout: Layout) -> dict[Index, np.ndarray]:
    """What each value of each index adds to |k|²."""
    squares = {index: np.zeros(extent) for index, extent in layout.extents.items()}
    for k, indices in zip(grid.wavenumbers(layout.box), layout.indices, strict=True):
        for index, values in indices.items():
            squares[index][values] = k.ravel() ** 2
    return squares


class Shells:
    """The entries of every radial table of one grid.

    |k|² is a term from the lane plus a term from the other two indices. Each distinct value of the second is a shell,
    and has one entry for each block. On a cube that makes a table a tenth of a field.
    """

    def __init__(self, grid: Grid, layout: Layout) -> None:
        squares = squared_wavenumbers(grid, layout)
        outer, slot = squares[Index.OUTER], squares[Index.SLOT]
        self.k2_of_shells, shell_of_slots = np.unique(outer[:, None] + slot, return_inverse=True)
        self.shell_of_slots = shell_of_slots.reshape(len(outer), 1, len(slot)).astype(np.int64)  # (i, j, slot)
        self.k2_of_lanes = np.resize(squares[Index.LANE], (layout.blocks, 1, layout.lanes))


class RadialTable:
    """A table with the axes (i, j, shell, part, lane), which is the same for every i."""

    def __init__(self, node: Node, shells: Shells, dtype: np.dtype) -> None:
        self._node, self._shells = node, shells
        blocks, _, lanes = shells.k2_of_lanes.shape
        self.data = zeros((1, blocks, len(shells.k2_of_shells), parts_of(node), lanes), dtype)

    def tabulate(self, numbers: Mapping[Node, Any]) -> None:
        """Fill in the values, a few shells at a time."""
        of_lanes, of_shells = self._shells.k2_of_lanes, self._shells.k2_of_shells
        for shells in runs(0, len(of_shells), max(1, PIECE_POINTS // of_lanes.size)):
            values = self._values_at(of_lanes + of_shells[shells, None], numbers)
            self.data[0, :, shells, 0] = np.real(values)
            if parts_of(self._node) == 2:
                self.data[0, :, shells, 1] = np.imag(values)

    def _values_at(self, k2: np.ndarray, numbers: Mapping[Node, Any]) -> Any:
        return as_kept(self._node, evaluate(self._node, numbers, lambda _: k2, radial=True))
