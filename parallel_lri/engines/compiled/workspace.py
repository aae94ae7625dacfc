"""What the programs of one engine share: its geometry, its work arrays and its exchanges."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING, NamedTuple

from ...foundations.collective import together
from ...foundations.communicators import attached
from ...foundations.grid import Grid
from ...foundations.settings import setting
from ...symbolic.graph import MODES, POINTS
from ..base import Meter, Program, subcomm
from ..decomposition import Decomposition
from ..precision import Precision
from . import jit
from .barrier import compiled_fence, fenced_barrier
from .exchange import BufferedExchange, Exchange, Group, SharedExchange
from .geometry import Geometry, Place
from .ir import Vectors
from .radial import Shells
from .sweeps import Sweep, SweepBuilder
from .work import WorkArrays

if TYPE_CHECKING:
    from mpi4py.MPI import Comm, Intracomm


class _Machine(NamedTuple):
    """What each rank tells the others about where it runs."""

    vector_bytes: int
    processor: str  # a digest of its name and features
    ranks_a_node: int | None  # if it is to pretend that nodes are this small


class Workspace:
    """Everything that a compiled engine sets up once for its grid and its ranks. They all make it together."""

    def __init__(
        self, grid: Grid, comm: Intracomm, decomposition: Decomposition, precision: Precision, meter: Meter
    ) -> None:
        self._grid, itemsize = grid, precision.transforms
        with together(comm):
            mine = _Machine(jit.vector_bytes(), jit.digest(str(jit.processor())), setting("RANKS_A_NODE"))
        machines: list[_Machine] = comm.allgather(mine)
        first_alike = [machine.processor for machine in machines].index(mine.processor)
        (self._same_processor,) = attached(comm, "same processor", lambda: [comm.Split(first_alike, comm.rank)])

        # Ranks send each other slots, so all use the narrowest vectors that any of them has.
        lanes = min(machine.vector_bytes for machine in machines) // itemsize
        self.geometry = Geometry(grid.shape, decomposition, Vectors(lanes, itemsize), comm.rank)
        fence = compiled_fence(self.geometry.vectors, self._same_processor)
        node, groups = _node_and_groups(comm, self.geometry, machines[0].ranks_a_node, fence)
        self.work = WorkArrays(self.geometry, node)
        self.sweep_builder = SweepBuilder(self.geometry, self.work, _Exchanges(self.geometry, self.work, groups, meter))
        self.begun: Program | None = None  # the program whose first pass has been run early, into the work arrays

    @cached_property
    def shells(self) -> Shells:
        return Shells(self._grid, self.geometry.layouts[MODES])

    def link(self, sweeps: Sequence[Sweep]) -> None:
        """Compile whatever routines are new, and make the sweeps ready to run. Every rank calls this together."""
        tapes = [tape for sweep in sweeps for tape in sweep.tapes]
        addresses = jit.link((text for tape in tapes for text in tape.routines), self._same_processor)
        for tape in tapes:
            tape.link(addresses)


class _Exchanges:
    """Gives the exchange for the passes over a space. It is made anew if shared memory has run out since the last."""

    def __init__(self, geometry: Geometry, work: WorkArrays, groups: dict[str, Group], meter: Meter) -> None:
        self._geometry, self._work, self._groups, self._meter = geometry, work, groups, meter
        self._made: dict[tuple[str, int], Exchange] = {}

    def __call__(self, space: str) -> Exchange:
        group, visible = self._groups[space], self._work.visible
        key = space, len(visible)
        if key not in self._made:
            kind = SharedExchange if set(group.places) <= set(visible) else BufferedExchange
            self._made[key] = kind(self._geometry, self._work, space, group, self._meter)
        return self._made[key]


def _node_and_groups(
    comm: Intracomm, geometry: Geometry, ranks_a_node: int | None, fence: Callable[[], None]
) -> tuple[Intracomm, dict[str, Group]]:
    """The ranks of this rank's node, and those with which it exchanges lines in each space."""
    p, q, (row, column) = geometry.p, geometry.q, geometry.place

    def split() -> list[Comm]:
        node = _node(comm, ranks_a_node)
        return [node, node.Split(color=row, key=column), node.Split(color=column, key=row)]

    node, row_on_node, column_on_node = attached(comm, ("node", q, ranks_a_node), split)
    whole_column, whole_row = subcomm(comm, (p, q))
    row_places = [Place(row, member) for member in range(q)]
    column_places = [Place(member, column) for member in range(p)]
    return node, {
        MODES: Group(whole_row, partial(fenced_barrier, row_on_node, fence), row_places),
        POINTS: Group(whole_column, partial(fenced_barrier, column_on_node, fence), column_places),
    }


def _node(comm: Intracomm, ranks_a_node: int | None) -> Comm:
    """The ranks that can share memory with this one, or a pretend node of at most that many."""
    from mpi4py import MPI

    real = comm.Split_type(MPI.COMM_TYPE_SHARED, comm.rank)
    node = real.Split(real.rank // (ranks_a_node or real.size), real.rank)
    real.Free()
    return node
