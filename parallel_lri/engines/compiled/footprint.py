"""What the compiled engine would hold and send, worked out with no MPI and no allocation. Rank 0 has the most."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from ...foundations.grid import Grid
from ...symbolic.graph import MODES, POINTS, TRANSFORMS, Node
from ..base import Formulas
from ..decomposition import Decomposition
from ..precision import DOUBLE, Precision
from . import jit, tables
from .arrays import Index
from .exchange import BUFFERS
from .geometry import Geometry
from .ir import Vectors
from .passes import Schedule, cut
from .radial import is_radial, squared_wavenumbers

# In bytes:
_PIECES = 2 << 20  # the pieces in which fields and tables are evaluated
_SMALL_JOB = 3 << 20  # the tapes and messages of a job on few ranks take no more than this
_CALL = 180  # one call on a tape
_CALLS_A_TRANSFORM = 8  # the butterflies and a share of the pointwise routine, in each round
_MEMBER = 56  # one member's entry in `Messages`
_MOST_SLOTS_SORTED = 1 << 21  # counting the shells of more would itself take much memory, so each counts as one


def geometry_of_first_rank(shape: tuple[int, ...], decomposition: Decomposition, itemsize: int) -> Geometry:
    vector_bytes = 64 if jit.obstacle() else jit.vector_bytes()
    return Geometry(shape, decomposition, Vectors(vector_bytes // itemsize, itemsize), rank=0)


def count_work_arrays(in_flight: int, borrows: bool) -> int:
    """`Engine.borrowed` lies in the second."""
    return max(in_flight, 2) if borrows else in_flight


def held(
    grid: Grid,
    decomposition: Decomposition,
    precision: Precision,
    programs: Sequence[Formulas],
    fields: float,
    borrows: bool,
) -> int:
    """The bytes for some programs and so many complex fields. `borrows` says whether `Engine.borrowed` is used."""
    geometry = geometry_of_first_rank(grid.shape, decomposition, precision.transforms)
    schedules = [cut(formulas.outputs, formulas.results) for formulas in programs]
    fields += sum(len(schedule.temporaries) for schedule in schedules)
    in_flight = max(schedule.work_arrays for schedule in schedules)
    work_arrays = count_work_arrays(in_flight, borrows)

    moves = any(root.reads_time for formulas in programs for root in formulas.roots)
    # In mixed precision, fields and tables at the points take less than this.
    in_fields = fields * _numbers_in_a_field(grid, geometry) * precision.modes
    in_tables = _numbers_in_tables(grid, geometry, programs) * (DOUBLE if moves else precision.modes)
    slots = work_arrays * geometry.planes(0) * geometry.plane_pitch(0) + in_flight * _slots_in_buffers(geometry)
    if not geometry.unfolded:
        slots += (in_flight + 1) * max(geometry.sizes)  # scratch lines
    total = in_fields + in_tables + slots * geometry.vectors.slot_bytes + _PIECES
    total += max(_SMALL_JOB, _bytes_in_tapes(geometry, schedules) + in_flight * _bytes_in_messages(geometry))
    if geometry.dimensions == 1:
        # Here whatever is kept for each point of an axis is as large as a field: the twiddle factors, the indices of
        # the layouts, and the offsets of each array.
        total += grid.size * (2 * precision.transforms + 32 + 16 * fields)
    return round(total)


def _numbers_in_a_field(grid: Grid, geometry: Geometry) -> int:
    every_axis = frozenset(range(grid.ndim))
    return max(prod(layout.shape(every_axis, parts=2)) for layout in geometry.layouts.values())


def _numbers_in_tables(grid: Grid, geometry: Geometry, programs: Sequence[Formulas]) -> int:
    """A table that is a transform is made by a program of its own, whose tables last only until it has run."""
    lasting = temporary = 0
    for formulas in programs:
        read = tables.tables_under(formulas.roots, grid.ndim)
        transforms = [transform for table in read for transform in tables.transforms_under(table)]
        for table in {*read, *transforms}:
            lasting += _numbers_in_table(grid, geometry, table)
            if table.op in TRANSFORMS:
                its_own = tables.tables_under([tables.as_program_output(table)], grid.ndim)
                temporary = max(temporary, sum(_numbers_in_table(grid, geometry, inner) for inner in its_own))
    return lasting + temporary


def _numbers_in_table(grid: Grid, geometry: Geometry, table: Node) -> int:
    layout, parts = geometry.layouts[table.space], tables.parts_of(table)
    if not is_radial(table, layout):
        return prod(layout.shape(table.axes, parts))
    squares = squared_wavenumbers(grid, layout)
    outer, slot = np.unique(squares[Index.OUTER]), np.unique(squares[Index.SLOT])
    shells = len(outer) * len(slot)
    if shells < _MOST_SLOTS_SORTED:
        shells = len(np.unique(outer[:, None] + slot))
    return shells * layout.blocks * layout.lanes * parts


def _slots_in_buffers(geometry: Geometry) -> int:
    """For one work array. They are always counted, though ranks that share memory need none."""
    slots = 0
    for gathering in map(geometry.gathering, (MODES, POINTS)):
        if gathering.members > 1:
            slots += min(BUFFERS, len(gathering.rounds())) * prod(gathering.buffer_shape())
    return slots


def _bytes_in_tapes(geometry: Geometry, schedules: Sequence[Schedule]) -> int:
    """They grow with the ranks: each round has its own, and over the modes a transform has a call for each member."""
    calls = 0
    for space, transposes in (MODES, geometry.q), (POINTS, 0):
        gathering = geometry.gathering(space)
        rounds = len(gathering.rounds()) if gathering.members > 1 else 1
        for passes in (schedule.passes for schedule in schedules):
            # The first and the last pass may be on tapes twice: alone, and fused.
            in_space = [pass_ for pass_ in (*passes, *passes[:1], *passes[-1:]) if pass_.space == space]
            transforms = sum(len(pass_.arrivals) + len(pass_.departures) for pass_ in in_space)
            calls += rounds * transforms * (transposes + _CALLS_A_TRANSFORM)
    return calls * _CALL


def _bytes_in_messages(geometry: Geometry) -> int:
    """For one work array. Each round describes both ends of a message to each member."""
    gatherings = map(geometry.gathering, (MODES, POINTS))
    return sum(2 * len(gathering.rounds()) * gathering.members * _MEMBER for gathering in gatherings)


@dataclass(frozen=True)
class Traffic:
    """What rank 0 sends for one inverse transform, if no two ranks share memory."""

    exchanges: int
    messages: int
    bytes: int


def traffic(shape: tuple[int, ...], decomposition: Decomposition, itemsize: int) -> Traffic:
    geometry = geometry_of_first_rank(shape, decomposition, itemsize)
    exchanges = messages = slots = 0
    for gathering in map(geometry.gathering, (MODES, POINTS)):
        if gathering.members > 1:
            exchanges += 1
            messages += (gathering.members - 1) * len(gathering.rounds())
            assigned_to_others = gathering.assigned[-1].stop - gathering.assigned[0].stop
            slots += gathering.batch * gathering.held[0] * assigned_to_others
    return Traffic(exchanges, messages, slots * geometry.vectors.slot_bytes)
