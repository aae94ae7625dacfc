"""Giving an evolution the field that a case starts from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..case.edges import input_warnings
from ..case.initial import factor_source, generated, noise_source
from ..case.keys import KINDS, Case
from ..case.start_checks import field_warnings, ground_state_warnings
from ..inputs.keys import DataFile
from ..inputs.sources import Source
from ..model import ground_state
from ..model.descent import GroundState
from ..model.evolution import Evolution
from ..readers.datafile import file_source
from ..terms import TERMS
from ..terms.equation import Equation, default_warnings

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class Remarks:
    """What there is to say about an initial field."""

    notes: dict[str, str]  # rows for the table that a run prints first
    warnings: list[str]  # about its formulas and files, and about those of the equation
    misfits: list[str]  # where the grid or the box cannot hold it


def data_files(case: Case) -> dict[str, DataFile]:
    """By the dotted key that names each."""
    initial = case.initial.path and DataFile(**{key: getattr(case.initial, key) for key in KINDS["file"]})
    named = {"initial.path": initial, **{f"equation.{name}": value for name, value in case.equation.items()}}
    return {key: file for key, file in named.items() if isinstance(file, DataFile)}


def initial_source(case: Case, comm: Intracomm | None) -> Source | None:
    """For a ground state, its first guess, if there is one."""
    file = data_files(case).get("initial.path")
    return file_source("initial.path", file, case, comm) if file else generated(case.initial, case.grid)


def set_initial(
    evolution: Evolution,
    case: Case,
    say: Callable[[str], None] = lambda _: None,
    source: Source | None = None,
    equation: Equation | None = None,
) -> Remarks:
    """`source` is the case's `initial_source`, if that has been made already. An `equation` is warned about too."""

    def report(found: GroundState) -> None:
        if found.iterations % (10 if found.iterations < 100 else 100) == 0:
            say(f"ground state, iteration {found.iterations}: {found}")

    initial, notes, misfits = case.initial, {}, []
    source, factor = source or initial_source(case, evolution.comm), factor_source(initial, case.grid)
    if initial.kind == "ground_state" and initial.mass is not None:
        found, source = ground_state.minimise(evolution, initial.mass, source, report, initial.rotation or 0.0), None
        notes["ground state"] = f"{found}, in {found.iterations} iterations"
        misfits += ground_state_warnings(evolution)
    evolution.set(source, initial.mass, factor)
    misfits += field_warnings(evolution, source, factor)
    warnings = input_warnings(case.grid, equation, source, factor, evolution.solution)
    if equation:
        warnings += default_warnings(equation, [name for name in TERMS if f"equation.{name}" in case.given])
    if noise := noise_source(initial, case.grid):
        evolution.overwritten().add(noise)
    return Remarks(notes, warnings, misfits)
