"""What the programs of one grid share: its geometry, its work arrays and its exchanges."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

from ...foundations.collective import together
from ...foundations.communicators import attached
from ...foundations.settings import setting
from ...symbolic.graph import MODES, POINTS, Node
from ...symbolic.grid import SymbolicGrid
from ...symbolic.symbols import Symbol
from ..base import PRECISIONS, Engine, Formulas, LocalArray, Meter, subcomm
from ..decomposition import Decomposition
from . import jit
from .arrays import Slots
from .exchange import Exchange
from .geometry import Geometry
from .ir import Vectors
from .program import Program
from .sweeps import Sweeps
from .tables import Shells, parts_of
from .tape import Tape
from .work import Work

if TYPE_CHECKING:
    from mpi4py.MPI import Comm, Intracomm


def _node(comm: Intracomm, most: int | None) -> Comm:
    """The ranks that can share memory with this one, or a pretend node of at `most` that many."""
    from mpi4py import MPI

    real = comm.Split_type(MPI.COMM_TYPE_SHARED, comm.rank)
    node = real.Split(real.rank // (most or real.size), real.rank)
    real.Free()
    return node


class _Exchanges:
    def __init__(self, geometry: Geometry, comm: Intracomm, most: int | None, meter: Meter) -> None:
        def split() -> list[Comm]:
            node = _node(comm, most)
            return [node, node.Split(geometry.a, geometry.b), node.Split(geometry.b, geometry.a)]

        node, row, column = attached(comm, ("node", geometry.q, most), split)
        self.work = Work(geometry, node)
        whole_column, whole_row = subcomm(comm, (geometry.p, geometry.q))
        self._groups = {MODES: (whole_row, row), POINTS: (whole_column, column)}
        self._make = partial(Exchange, geometry, self.work, meter=meter)
        self._made: dict[tuple[str, int], Exchange] = {}

    def __call__(self, space: str) -> Exchange:
        # Shared memory may run out between one program and the next.
        if (key := (space, len(self.work.visible))) not in self._made:
            self._made[key] = self._make(space, *self._groups[space])
        return self._made[key]


class CompiledEngine(Engine):
    def __init__(self, symbolic: SymbolicGrid, comm: Intracomm, decomposition: Decomposition, precision: str) -> None:
        super().__init__(symbolic, comm, decomposition, precision)
        with together(comm):
            mine = jit.vector_bytes(), jit.digest(str(jit.processor())), setting("RANKS_A_NODE")
        widths, processors, most = zip(*comm.allgather(mine), strict=True)
        (self._alike,) = attached(comm, "alike", lambda: [comm.Split(processors.index(mine[1]), comm.rank)])
        size = PRECISIONS[precision]
        self.geometry = Geometry(self.grid.shape, decomposition, Vectors(min(widths) // size, size), comm.rank)
        exchanges = _Exchanges(self.geometry, comm, most[0], self.meter)
        self.work = exchanges.work
        self.sweeps = Sweeps(self.geometry, self.work, exchanges)
        self.ahead: Program | None = None  # the program whose first pass is already in the work arrays

    def __str__(self) -> str:
        visible, ranks = len(self.work.visible), self.comm.size
        route = "shared memory" if visible == ranks else "messages" if visible == 1 else "shared memory and messages"
        return f"compiled for {8 * self.geometry.vectors.bytes}-bit vectors" + f", through {route}" * (ranks > 1)

    @cached_property
    def shells(self) -> Shells:
        return Shells(self.grid, self.geometry.layouts[MODES])

    def _allocate(self, field: Node) -> Slots:
        return Slots(self.geometry.layouts[field.space], field.axes, parts_of(field), self.geometry.vectors.dtype)

    def array(self, field: Symbol) -> LocalArray:
        self.ahead = None  # the caller may write to it
        return super().array(field)

    @cached_property
    def borrowed(self) -> Symbol:
        geometry, field = self.geometry, self.symbolic.field(POINTS)
        self.work.require(2)
        memory = self.work.flat(1, (geometry.a, geometry.b), (geometry.a, geometry.b))
        self._arrays[field.node] = Slots(geometry.layouts[POINTS], field.node.axes, 2, memory.dtype, memory)
        return field

    def link(self, tapes: Sequence[Tape]) -> None:
        addresses = jit.link((text for tape in tapes for text in tape.routines), self._alike)
        for tape in tapes:
            tape.link(addresses)

    def program(self, formulas: Formulas) -> Program:
        return Program(self, formulas)
