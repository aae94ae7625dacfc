"""From a case to its state at t = 0."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from ..case import schemes
from ..case.edges import input_warnings
from ..case.keys import KINDS, Case, DataFile
from ..case.sources import equation_of, factor_source, generated, potential_formula
from ..inputs import values
from ..inputs.sources import Source
from ..model import ground_state
from ..model.control import Control
from ..model.equation import ExtraMemory
from ..model.evolution import Evolution
from ..model.extras import fields_for
from ..readers.datafile import file_source
from ..schemes import Scheme

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def data_files(case: Case) -> dict[str, DataFile]:
    initial = case.initial.path and DataFile(**{key: getattr(case.initial, key) for key in KINDS["file"]})
    named = {"initial.path": initial, "equation.potential": case.equation.potential}
    return {key: file for key, file in named.items() if isinstance(file, DataFile)}


def initial_source(case: Case, comm: Intracomm | None) -> Source | None:
    """For a ground state, its first guess, if there is one."""
    file = data_files(case).get("initial.path")
    return file_source("initial.path", file, case, comm) if file else generated(case.initial, case.grid)


def potential_source(case: Case, comm: Intracomm | None) -> Source | None:
    potential = case.equation.potential
    if isinstance(potential, DataFile):
        return file_source("equation.potential", potential, case, comm)
    return potential_formula("equation.potential", potential, case.grid)


def needs_of(case: Case, spare: int = 0) -> ExtraMemory:
    initial, output = case.initial, case.output
    at_points = initial.expression or initial.path or initial.factor or "vortices" in output.extras
    spare = max(spare + fields_for(output.extras), ground_state.FIELDS * (initial.kind == "ground_state"))
    return ExtraMemory(spare, bool(at_points or output.snapshot_every or output.snapshot_interval), output.norms)


def scheme_of(case: Case, own: Scheme | None = None) -> Scheme:
    return own or values.parse("time.scheme", schemes.scheme, case.time.scheme)


def blank(
    case: Case, comm: Intracomm, potential: Source | None, own: Scheme | None = None, spare: int = 0
) -> Evolution:
    """The case's equation and scheme, with u = 0."""
    equation, time = equation_of(case.equation, case.grid, potential), case.time
    evolution = Evolution(
        case.grid, comm, equation, scheme_of(case, own), time.step, case.backend, needs_of(case, spare)
    )
    evolution.control = Control(time.adaptive, time.stop_at_max_abs, case.output.snapshot_interval)
    return evolution


def taken(initial: Source | None, potential: Source | None) -> dict[str, str]:
    """Which parts of their files the sources are."""
    return {label: x.description for label, x in (("u is", initial), ("V is", potential)) if x and x.description}


def start(
    case: Case, comm: Intracomm, own: Scheme | None = None, spare: int = 0, say: Callable[[str], None] = lambda _: None
) -> Evolution:
    def progress(found: ground_state.GroundState) -> None:
        if found.iterations % (10 if found.iterations < 100 else 100) == 0:
            say(f"ground state, iteration {found.iterations}: {found}")

    source, factor, mass = initial_source(case, comm), factor_source(case.initial, case.grid), case.initial.mass
    evolution = blank(case, comm, potential := potential_source(case, comm), own, spare)
    evolution.taken = taken(source, potential)
    if case.initial.kind == "ground_state" and mass is not None:
        found, source = ground_state.minimise(evolution, mass, source, progress), None
        evolution.taken["ground state"] = f"{found}, in {found.iterations} iterations"
    evolution.set(source, mass, factor)
    evolution.notices += input_warnings(case.grid, source, potential, factor, evolution)
    return evolution
