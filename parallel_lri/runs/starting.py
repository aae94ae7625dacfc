"""From a case to its state at t = 0."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..case.keys import Case
from ..diagnostics.extras import fields_for
from ..engines.base import Engine
from ..equation.equation import Equation
from ..equation.reading import default_warnings
from ..equation.stored_fields import checkpointed_fields
from ..evolution.control import Control
from ..evolution.evolution import Evolution
from ..evolution.guard_memory import Alarm
from ..evolution.problem import ExtraMemory, Problem
from ..evolution.state import Fingerprint
from ..foundations.notices import Notice, Warn
from ..guards.edges import term_warnings, with_jumps_joined
from ..guards.scheme_checks import scheme_warnings
from ..guards.start_checks import potential_warnings
from ..guards.watch import Watch
from ..inputs import values
from ..inputs.lazy_fields import LazyField
from ..schemes import Scheme, lookup
from ..starts import ground_state
from ..starts.descent import GroundState, Iterate
from ..starts.journal import NO_KEEPER
from ..starts.making import make
from ..starts.recipes import Recipe
from ..terms import TERMS
from .data_files import equation_of, recipes_of
from .search_store import SearchStore

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class SetUp:
    """An evolution that is ready to step, with what there is to say about how it was made."""

    evolution: Evolution
    notes: dict[str, str]  # rows for the table that a run prints first
    warnings: list[Notice]


def equation_warnings(case: Case, equation: Equation, engine: Engine | None = None) -> list[Notice]:
    given = [name for name in TERMS if f"equation.{name}" in case.given]
    return term_warnings(equation, case.grid, engine) + default_warnings(equation, given)


def _extra_memory(case: Case, equation: Equation, spare: int) -> ExtraMemory:
    initials, output = case.initials.values(), case.output
    at_points = any(one.expression or one.path or one.factor for one in initials) or "vortices" in output.extras
    searches = [
        ground_state.fields_for(equation, one.rotation or 0.0) for one in initials if one.kind == "ground_state"
    ]
    fields = max([spare + fields_for(output.extras), *searches])
    return ExtraMemory(fields, bool(at_points or output.snapshot_every or output.snapshot_interval), output.norms)


def problem_of(case: Case, equation: Equation, own: Scheme | None = None, spare: int = 0) -> Problem:
    """`spare` is the number of fields that the caller will hold."""
    scheme = own or values.parse("time.scheme", lookup.scheme, case.time.scheme)
    control = Control(case.time.adaptive, case.time.stop_at_max_abs, case.output.snapshot_interval)
    return Problem(
        case.grid, equation, scheme, control, case.backend, _extra_memory(case, equation, spare), case.guards
    )


def file_notes(recipes: Mapping[str, Recipe], equation: Equation) -> dict[str, str]:
    """Which parts of their files the fields are."""
    lazy_fields = {f"u_{name}" if name else "u": recipe.lazy for name, recipe in recipes.items()}
    for label, field in checkpointed_fields(equation).items():
        name = label.partition("_")[0]
        lazy_fields[label.replace(name, TERMS[name].spec.letter or name, 1)] = field.lazy
    return {f"{letter} is": lazy.description for letter, lazy in lazy_fields.items() if lazy and lazy.description}


def initial_label(component: str) -> str:
    """The name of its initial file's fingerprint, in checkpoints and in messages."""
    return f"initial data of {component}" if component else "initial data"


def _fingerprints(lazy_fields: Mapping[str, LazyField | None], case: Case) -> dict[str, Fingerprint]:
    shape = case.grid.shape
    return {
        label: Fingerprint(shape, lazy.fingerprint())
        for label, lazy in lazy_fields.items()
        if lazy and lazy.fingerprint
    }


def initial_fingerprints(recipes: Mapping[str, Recipe], case: Case) -> dict[str, Fingerprint]:
    return _fingerprints({initial_label(name): recipe.lazy for name, recipe in recipes.items()}, case)


def new_evolution(case: Case, comm: Intracomm, own: Scheme | None = None, spare: int = 0) -> Evolution:
    """With the case's problem, and u = 0."""
    equation = equation_of(case, comm)
    evolution = Evolution(problem_of(case, equation, own, spare), comm, case.time.step)
    lazy_fields = {label: field.lazy for label, field in checkpointed_fields(equation).items()}
    evolution.progress.fingerprints = _fingerprints(lazy_fields, case)
    return evolution


def start(
    case: Case,
    comm: Intracomm,
    own: Scheme | None = None,
    spare: int = 0,
    say: Callable[[str], None] = lambda _: None,
    warn: Warn | None = None,
    searches: SearchStore | None = None,
) -> SetUp:
    recipes = recipes_of(case, comm)  # first, so that a bad file is refused before any memory is taken
    evolution = new_evolution(case, comm, own, spare)
    guesses = {name: recipe for name, recipe in recipes.items() if recipe.is_ground_state}
    evolution.progress.fingerprints |= initial_fingerprints(guesses, case)  # by which a saved search is known
    set_up = start_on(evolution, case, recipes, say, warn, searches)
    evolution.progress.fingerprints |= initial_fingerprints(recipes, case)  # now they need no second reading
    return set_up


def start_on(
    evolution: Evolution,
    case: Case,
    recipes: Mapping[str, Recipe],
    say: Callable[[str], None],
    warn: Warn | None = None,
    searches: SearchStore | None = None,
) -> SetUp:
    """For an evolution at t = 0 that has the case's problem. `warn` gets what should not wait for a ground state."""

    def on_iteration(found: Iterate) -> None:
        if found.iterations % (10 if found.iterations < 100 else 100) == 0:
            say(f"ground state, iteration {found.iterations}: {found} ({found.stage})")

    misfits = potential_warnings(evolution.problem, evolution.comm)
    has_search = any(recipe.is_ground_state for recipe in recipes.values())
    if warn and has_search:
        Watch(evolution, case.time.end, warn).before_search()
    about_step = dict(evolution.progress.guards.alarms)  # which a new field does not outdate
    keeper = searches.keeper(evolution, say) if searches and has_search else NO_KEEPER
    report = make(evolution, list(recipes.values()), on_iteration, keeper)
    evolution.progress.earlier_steps = max(one.lazy.earlier_steps if one.lazy else 0 for one in recipes.values())
    evolution.progress.guards.alarms |= about_step
    misfits = [replace(notice, kind=f"start {n}") for n, notice in enumerate(misfits + report.misfits)]
    # A start that does not fit spoils the whole run, so every summary of it says so.
    evolution.progress.guards.alarms |= {notice.kind: Alarm(notice.text, 1.0) for notice in misfits}
    about_terms = equation_warnings(case, evolution.equation, evolution.engine)
    about_inputs = with_jumps_joined(about_terms + report.warnings, case.grid)
    warnings = scheme_warnings(evolution) + about_inputs + misfits
    notes = file_notes(recipes, evolution.equation) | _ground_state_note(report.ground_state, recipes)
    return SetUp(evolution, notes, warnings)


def _ground_state_note(found: GroundState | None, recipes: Mapping[str, Recipe]) -> dict[str, str]:
    if found is None:
        return {}
    empty = [name for name, recipe in recipes.items() if not recipe.is_ground_state]
    without = f", without {' and '.join(empty)}" if empty else ""
    return {"ground state": f"{found}, in {found.iterations} iterations{without}"}
