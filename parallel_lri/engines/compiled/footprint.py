"""What the compiled engine would hold and send, worked out with no MPI and no allocation. Rank 0 has the most."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from ...foundations.grid import Grid
from ...symbolic.graph import MODES, POINTS, TRANSFORMS, Node
from ..base import Formulas
from ..decomposition import Decomposition
from . import jit, tables
from .exchange import BUFFERS
from .geometry import Geometry
from .ir import Vectors
from .passes import cut

_TEMPORARIES = 5 << 20  # bytes, for the tapes, and the pieces in which fields and tables are evaluated


def _geometry(shape: tuple[int, ...], decomposition: Decomposition, size: int) -> Geometry:
    width = 64 if jit.obstacle() else jit.vector_bytes()
    return Geometry(shape, decomposition, Vectors(width // size, size), 0)


def _table_numbers(grid: Grid, geometry: Geometry, node: Node) -> int:
    layout = geometry.layouts[node.space]
    if not tables.is_radial(node, layout):
        return prod(layout.shape(node.axes, tables.parts_of(node)))
    outer, _, line = map(np.unique, tables.squares(grid, layout))
    entries = len(outer) * len(line)
    entries = len(np.unique(outer[:, None] + line)) if entries < 1 << 21 else entries
    return entries * layout.tiles[1] * layout.lanes * tables.parts_of(node)


def held(
    grid: Grid, decomposition: Decomposition, size: int, programs: Sequence[Formulas], fields: float, borrows: bool
) -> int:
    """In bytes. Buffers for messages are counted, though ranks that share memory need none."""
    geometry = _geometry(grid.shape, decomposition, size)
    everywhere, slot = frozenset(range(grid.ndim)), 2 * geometry.vectors.lanes
    schedules = [cut(formulas.outputs, formulas.results) for formulas in programs]
    fields += sum(len(schedule.temporaries) for schedule in schedules)
    numbers = fields * max(prod(layout.shape(everywhere, 2)) for layout in geometry.layouts.values())
    passing = 0
    for formulas in programs:
        found = tables.tables_under(formulas.roots, grid.ndim)
        found = list(dict.fromkeys([*found, *(node for table in found for node in tables.transforms_under(table))]))
        numbers += sum(_table_numbers(grid, geometry, node) for node in found)
        for node in (node for node in found if node.op in TRANSFORMS):
            inner = tables.tables_under([tables.awakened(node)], grid.ndim)
            passing = max(passing, sum(_table_numbers(grid, geometry, table) for table in inner))
    arrays = max(schedule.work_arrays for schedule in schedules)
    slots = max(arrays, 2 * borrows) * geometry.planes(0).stop * geometry.plane_pitch(0)
    for space, members in (MODES, geometry.q), (POINTS, geometry.p):
        gathering = geometry.gathering(space)
        slots += (members > 1) * arrays * min(BUFFERS, len(gathering.rounds())) * prod(gathering.buffer_shape())
    slots += (arrays + 1) * (not geometry.unfolded) * max(geometry.sizes)
    # One dimension also has twiddle factors, and an index for each point of each array.
    extra = (grid.size * (32 + 2 * size + 16 * fields)) * (geometry.dimensions == 1)
    return round(size * (numbers + passing + slots * slot) + extra) + _TEMPORARIES


@dataclass(frozen=True)
class Traffic:
    """What rank 0 sends for one inverse transform, if no two ranks share memory."""

    exchanges: int
    messages: int
    bytes: int


def traffic(shape: tuple[int, ...], decomposition: Decomposition, size: int) -> Traffic:
    geometry = _geometry(shape, decomposition, size)
    exchanges = messages = slots = 0
    for gathering in map(geometry.gathering, (MODES, POINTS)):
        if (others := len(gathering.dealt) - 1) > 0:
            exchanges += 1
            messages += others * len(gathering.rounds())
            slots += gathering.common * gathering.gathered[0] * (gathering.dealt[-1].stop - gathering.dealt[0].stop)
    return Traffic(exchanges, messages, slots * 2 * geometry.vectors.bytes)
