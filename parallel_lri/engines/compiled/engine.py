"""The compiled engine, as the rest of the package sees it."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...foundations.interruptions import heed_together
from ...symbolic.graph import POINTS, Node
from ...symbolic.grid import SymbolicGrid
from ...symbolic.symbols import Symbol
from ..base import Engine, Formulas, LocalArray
from ..decomposition import Decomposition
from ..precision import Precision
from .arrays import SlotArray
from .program import CompiledProgram
from .tables import parts_of
from .workspace import Workspace

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class CompiledEngine(Engine):
    """Keeps fields as slots, and runs formulas as machine code that it writes for them."""

    def __init__(
        self, symbolic: SymbolicGrid, comm: Intracomm, decomposition: Decomposition, precision: Precision
    ) -> None:
        super().__init__(symbolic, comm, decomposition, precision)
        self._workspace = Workspace(self.grid, comm, decomposition, precision, self.meter)

    def __str__(self) -> str:
        code = f"compiled for {8 * self._workspace.geometry.vectors.bytes}-bit vectors"
        visible = len(self._workspace.work.visible)
        if self.comm.size == 1:
            return code
        if visible == self.comm.size:
            return f"{code}, through shared memory"
        return f"{code}, through messages" if visible == 1 else f"{code}, through shared memory and messages"

    def _allocate(self, field: Node, memory: np.ndarray | None = None) -> SlotArray:
        layout, dtype = (
            self._workspace.geometry.layouts[field.space],
            np.dtype(f"f{self.precision.of_fields(field.space)}"),
        )
        return SlotArray(layout, field.axes, parts_of(field), dtype, memory)

    def array(self, field: Symbol) -> LocalArray:
        self._workspace.begun = None  # the caller may change the field from which that pass was computed
        return super().array(field)

    @cached_property
    def borrowed(self) -> Symbol:
        """It lies in the second work array, which a program with one transform in flight does not touch."""
        work, place = self._workspace.work, self._workspace.geometry.place
        work.require(2)
        field = self.symbolic.field(POINTS)
        self._arrays[field.node] = self._allocate(field.node, memory=work.flat(1, place, place))
        return field

    def program(self, formulas: Formulas) -> CompiledProgram:
        heed_together(self.comm)
        return CompiledProgram(self, self._workspace, formulas)
