"""A pass's pointwise routine, bound to the arrays that it works on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from math import prod
from typing import Any

import numpy as np

from ...symbolic.evaluation import Numbers
from ...symbolic.graph import Node
from ..base import Engine
from .arrays import Index, Tiles, zeros
from .passes import Pass
from .pointwise import Operand, Role, pointwise_routine
from .prefetch import Stream
from .sweeps import PointwiseCalls
from .table_store import TableStore
from .tape import Call
from .workspace import Workspace

_FEW_TILES = 64  # up to here Python adds the tiles' sums: on a small grid, one NumPy call is a tenth of the step


class BoundPass:
    """A pass with its pointwise routine, and with memory for the numbers that go in and the sums that come out."""

    def __init__(self, pass_: Pass, engine: Engine, workspace: Workspace, tables: TableStore, numbers: Numbers) -> None:
        self._engine, self._workspace, self._tables, self._numbers = engine, workspace, tables, numbers
        self._layout = workspace.geometry.layouts[pass_.space]
        self._routine = pointwise_routine(pass_, self._layout, workspace.geometry.vectors, engine.precision)
        self.pass_, self.reductions = pass_, pass_.reductions

        constants = (operand.of for operand in self._routine.operands if operand.role is Role.CONSTANT)
        self._constants = {node: np.full((1, 1, 1), node.value, complex) for node in constants}
        self._numbers_read = [operand.of for operand in self._routine.operands if operand.role is Role.NUMBER]
        self._number_values = zeros((len(self._numbers_read),), np.dtype(complex))
        self.parameters = frozenset[str]().union(*(node.parameters for node in self._numbers_read))
        # If it reads sums, its numbers must be set in every call.
        self.reads_sums = any(node.reads_solution for node in self._numbers_read)

        self._sums = zeros((*self._layout.tile_counts, len(self.reductions)), np.dtype(float))
        self._totals = [self._total_over_tiles(number) for number in range(len(self.reductions))]
        self._is_max = np.array([reduction.op == "max" for reduction in self.reductions], bool)
        self.numbers_from_sums: list[Node] = []  # those that can be worked out once its sums are known

    def set_numbers(self) -> None:
        """Copy their present values to where the pointwise routine reads them."""
        values = self._numbers.values
        self._number_values[:] = [values[node] for node in self._numbers_read]

    def collect_sums(self) -> None:
        """Combine the sums over the tiles and the ranks, and work out the numbers that follow from them."""
        sums = self._engine.combined([total() for total in self._totals], self._is_max)
        self._numbers.values.update(zip(self.reductions, sums, strict=True))
        if self.numbers_from_sums:
            self._numbers.derive(self.numbers_from_sums)

    def _total_over_tiles(self, number: int) -> Callable[[], Any]:
        """What gives this rank's result for one of the reductions, once the pointwise routine has run."""
        tiles = prod(self._layout.tile_counts)
        of_each_tile = self._sums.reshape(tiles, len(self.reductions))[:, number].data
        add, largest = (sum, max) if tiles <= _FEW_TILES else (np.sum, np.max)
        return partial(largest if self.reductions[number].op == "max" else add, of_each_tile)

    def call(self, tiles: Tiles, scratch: Sequence[np.ndarray]) -> tuple[Call, dict[Operand, Stream]]:
        """The pointwise routine's call for some tiles, and those of its operands that are worth prefetching."""
        slots, views, streams = self._layout.extents[Index.SLOT], [], {}
        for operand in self._routine.operands:
            array = self._array(operand, scratch)
            view = np.broadcast_to(array, (*self._layout.tile_counts, *array.shape[2:]))[tiles]
            if operand.role is Role.NEXT_RADIAL_TABLE and view.shape[1] > 1:
                view = view[:, 1:]
            views.append(view)
            # Other arrays are small, or the same for every j, and so are in cache already.
            if operand.role in (Role.FIELD, Role.TABLE) and array.shape[1] > 1 and array.shape[2] == slots:
                streams[operand] = Stream.of_bytes(view, self._workspace.geometry.vectors)
        cost = slots * (1 + self._routine.operations // 8)
        return Call(self._routine.text, [slots, *views], iterations=slots, cost=cost), streams

    def _array(self, operand: Operand, scratch: Sequence[np.ndarray]) -> np.ndarray:
        """An operand's memory, with the axes (i, j, ...). Either has length 1 if the operand does not depend on it."""
        match operand.role:
            case Role.SCRATCH:
                return scratch[operand.of]
            case Role.CONSTANT:
                return self._constants[operand.of]
            case Role.NUMBER:
                return self._number_values[None, None, self._numbers_read.index(operand.of) :]
            case Role.FIELD:
                return self._engine.storage(operand.of).data
            case Role.TABLE | Role.RADIAL_TABLE | Role.NEXT_RADIAL_TABLE:
                return self._tables.data(operand.of, operand.itemsize)
            case Role.SHELLS:
                return self._workspace.shells.shell_of_slots
            case Role.MASK:
                return self._layout.mask
            case Role.SUMS:
                return self._sums


def pointwise_calls(passes: Sequence[BoundPass], tiles: Tiles, scratch: Sequence[np.ndarray]) -> PointwiseCalls:
    """The pointwise routines of one pass, or of two fused ones. An operand that both read is prefetched once."""
    calls, streams = [], {}
    for bound in passes:
        call, its_streams = bound.call(tiles, scratch)
        calls.append(call)
        streams.update(its_streams)
    return PointwiseCalls(calls, list(streams.values()))
