"""The work arrays that an engine would share within a node, worked out with no MPI and no allocation."""

from collections.abc import Sequence

from ..foundations.grid import Grid
from ..foundations.shared_arrays import SharedArrays
from .base import Formulas
from .compiled import footprint, jit
from .compiled.passes import cut
from .decomposition import Decomposition
from .precision import PRECISIONS


def shared_arrays(
    name: str, grid: Grid, decomposition: Decomposition, precision: str, programs: Sequence[Formulas], borrows: bool
) -> SharedArrays:
    """For the same programs as the estimate of a rank's bytes, which includes its own parts of these."""
    if name != "compiled" or jit.obstacle():
        return SharedArrays()
    geometry = footprint.geometry_of_first_rank(grid.shape, decomposition, PRECISIONS[precision].transforms)
    in_flight = max((cut(formulas.outputs, formulas.results).work_arrays for formulas in programs), default=0)
    count = footprint.count_work_arrays(in_flight, borrows)
    slot = geometry.vectors.slot_bytes
    portion = geometry.planes(0) * geometry.plane_pitch(0) * slot
    return SharedArrays(count, portion, geometry.block_pitch * slot, (geometry.p, geometry.q))
