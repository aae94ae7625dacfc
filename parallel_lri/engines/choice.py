"""Choosing an engine by name, and what it would hold in memory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ..foundations.notices import Notice
from ..symbolic.graph import REAL, walk
from ..symbolic.grid import SymbolicGrid
from . import pfft
from .base import Engine, Formulas
from .compiled import footprint, jit
from .compiled.engine import CompiledEngine
from .decomposition import Decomposition
from .precision import PRECISIONS

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

ENGINES: dict[str, type[Engine]] = {"compiled": CompiledEngine, "pfft": pfft.PfftEngine}


def usable(name: str, comm: Intracomm) -> tuple[str, Notice | None]:
    """The engine that every rank can run, and a notice if it is not the one asked for."""
    if name != "compiled":
        return name, None
    obstacles = [obstacle for obstacle in comm.allgather(jit.obstacle()) if obstacle]
    if not obstacles:
        return name, None
    return "pfft", Notice(
        "engine",
        f"code cannot be generated here ({obstacles[0]}), so the pfft engine runs: the same results, several "
        'times more slowly. parallel.engine = "pfft" chooses it without this notice',
    )


def bytes_a_rank(
    name: str,
    symbolic: SymbolicGrid,
    decomposition: Decomposition,
    precision: str,
    programs: Sequence[Formulas],
    spare: int = 0,
    borrows: bool = True,
) -> int:
    """An upper estimate of the busiest rank's arrays for some programs, with `spare` more complex fields.

    `borrows` says whether `Engine.borrowed` is ever used.
    """
    fields = spare + _complex_fields(programs)
    if name == "compiled":
        return footprint.held(symbolic.grid, decomposition, PRECISIONS[precision], programs, fields, borrows)
    return pfft.held(symbolic.grid, decomposition, PRECISIONS[precision], programs, fields)


def _complex_fields(programs: Sequence[Formulas]) -> float:
    """How many fields the programs read or write. A real one counts as half."""
    nodes = walk(node for formulas in programs for node in (*formulas.outputs, *formulas.roots))
    return sum(0.5 if node.kind == REAL else 1 for node in nodes if node.op == "field")
