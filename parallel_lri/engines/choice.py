"""Choosing an engine by name, and what it would hold in memory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..symbolic.graph import REAL, walk
from ..symbolic.grid import SymbolicGrid
from . import pfft
from .base import PRECISIONS, Engine, Formulas
from .compiled import footprint, jit
from .compiled.engine import CompiledEngine
from .decomposition import Decomposition

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

ENGINES: dict[str, type[Engine]] = {"compiled": CompiledEngine, "pfft": pfft.PfftEngine}


def usable(name: str, comm: Intracomm) -> tuple[str, str | None]:
    """The engine that every rank can run, and a notice if it is not the one asked for."""
    if name == "compiled" and (obstacles := list(filter(None, comm.allgather(jit.obstacle())))):
        return "pfft", (
            f"code cannot be generated here ({obstacles[0]}), so the pfft engine runs: the same results, several "
            'times more slowly. parallel.engine = "pfft" chooses it without this notice'
        )
    return name, None


def bytes_a_rank(
    name: str,
    symbolic: SymbolicGrid,
    decomposition: Decomposition,
    precision: str,
    programs: Sequence[Formulas],
    spare: int = 0,
    borrows: bool = True,
) -> int:
    """An upper estimate of the busiest rank's arrays for some programs, with `spare` more fields."""
    nodes = walk(node for formulas in programs for node in (*formulas.outputs, *formulas.roots))
    fields = spare + sum(0.5 if node.kind == REAL else 1 for node in nodes if node.op == "field")
    if name == "compiled":
        return footprint.held(symbolic.grid, decomposition, PRECISIONS[precision], programs, fields, borrows)
    tables, passing = zip(*(pfft.footprint(formulas, symbolic.grid.ndim) for formulas in programs), strict=True)
    # Tables and passing values are in double precision. PFFT has two arrays for each axis.
    own = (fields + 2 * len(decomposition.shape)) * 2 * PRECISIONS[precision]
    return round(decomposition.local_points * (own + 16 * (sum(tables) + max(passing))))
