"""From a case to its state at t = 0."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..case import schemes
from ..case.keys import Case
from ..case.start_checks import potential_warnings
from ..inputs import values
from ..inputs.sources import Source
from ..model import ground_state
from ..model.control import Control
from ..model.evolution import Evolution
from ..model.extras import fields_for
from ..model.guards import Alarm
from ..model.problem import ExtraMemory, Problem
from ..model.state import Fingerprint
from ..readers.datafile import file_source
from ..schemes import Scheme
from ..terms.equation import Equation
from .initial_field import initial_source, set_initial

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class SetUp:
    """An evolution that is ready to step, with what there is to say about how it was made."""

    evolution: Evolution
    notes: dict[str, str]  # rows for the table that a run prints first
    warnings: list[str]


def equation_of(case: Case, comm: Intracomm | None) -> Equation:
    return case.terms(lambda key, file: file_source(key, file, case, comm))


def _extra_memory(case: Case, spare: int) -> ExtraMemory:
    initial, output = case.initial, case.output
    at_points = initial.expression or initial.path or initial.factor or "vortices" in output.extras
    fields = spare + fields_for(output.extras)
    if initial.kind == "ground_state":
        fields = max(fields, ground_state.FIELDS)
    return ExtraMemory(fields, bool(at_points or output.snapshot_every or output.snapshot_interval), output.norms)


def problem_of(case: Case, equation: Equation, own: Scheme | None = None, spare: int = 0) -> Problem:
    """`spare` is the number of fields that the caller will hold."""
    scheme = own or values.parse("time.scheme", schemes.scheme, case.time.scheme)
    control = Control(case.time.adaptive, case.time.stop_at_max_abs, case.output.snapshot_interval)
    return Problem(case.grid, equation, scheme, control, case.backend, _extra_memory(case, spare), case.guards)


def file_notes(initial: Source | None, equation: Equation) -> dict[str, str]:
    """Which parts of their files the sources are."""
    sources = {"u": initial, **{term.member: term.source for term in equation.field_terms}}
    return {f"{letter} is": source.description for letter, source in sources.items() if source and source.description}


def _fingerprints(equation: Equation, shape: tuple[int, ...]) -> dict[str, Fingerprint]:
    sources = {term.name: term.source for term in equation.field_terms}
    return {name: Fingerprint(shape, source.fingerprint()) for name, source in sources.items() if source.fingerprint}


def start(
    case: Case, comm: Intracomm, own: Scheme | None = None, spare: int = 0, say: Callable[[str], None] = lambda _: None
) -> SetUp:
    source, equation = initial_source(case, comm), equation_of(case, comm)
    evolution = Evolution(problem_of(case, equation, own, spare), comm, case.time.step)
    evolution.progress.fingerprints = _fingerprints(equation, case.grid.shape)
    return start_on(evolution, case, say, source, equation)


def start_on(
    evolution: Evolution, case: Case, say: Callable[[str], None], source: Source | None, equation: Equation | None
) -> SetUp:
    """For an evolution at t = 0 that has the case's problem. The last two arguments are those of `set_initial`."""
    misfits = potential_warnings(evolution.problem, evolution.comm)
    remarks = set_initial(evolution, case, say, source, equation)
    misfits += remarks.misfits
    # A start that does not fit spoils the whole run, so every summary of it says so.
    evolution.progress.guards.alarms |= {f"start {n}": Alarm(text, 1.0) for n, text in enumerate(misfits)}
    notes = file_notes(source, equation or evolution.equation) | remarks.notes
    return SetUp(evolution, notes, evolution.warnings() + remarks.warnings + misfits)
