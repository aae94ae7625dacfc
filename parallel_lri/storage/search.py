"""The file that holds a search for a ground state, until the run has a checkpoint."""

import json
from pathlib import Path

import h5py

from .._version import this_release
from ..case.casefile import parse_tables
from ..case.compatibility import differences
from ..case.keys import Case, build
from ..evolution.evolution import Evolution
from ..foundations.errors import InputError
from ..starts.journal import SearchState
from .checkpoint import dataset_part, stored_coefficients
from .formats import reading, set_attributes, stamp
from .writer import Writer


def _circumstances(evolution: Evolution) -> dict[str, str]:
    """All that the course of a search depends on, beside the physics. They are named as a message needs them."""
    fingerprints = {f"the file of the {name}": one.text for name, one in evolution.progress.fingerprints.items()}
    return {"the release": this_release(), "time.precision": evolution.problem.backend.precision, **fingerprints}


def write_search(writer: Writer, path: Path, state: SearchState, evolution: Evolution, case: Case) -> None:
    def describe(file: h5py.File) -> None:
        stamp(file, "search", evolution.equation.components)
        texts = {"circumstances": _circumstances(evolution), "notes": state.notes, "course": state.course}
        set_attributes(file, {"case": case.toml()} | {name: json.dumps(value) for name, value in texts.items()})

    writer.write(path, [dataset_part(name, complex, lazy, evolution) for name, lazy in state.fields.items()], describe)


def read_notes(path: Path, evolution: Evolution, case: Case) -> tuple[list[str], SearchState]:
    """The names of its fields, and its state without them. Raises an InputError unless it is this run's search."""
    with reading(path) as file:
        then, notes, course = (json.loads(file.attrs[name]) for name in ("circumstances", "notes", "course"))
        names, tables = list(file), parse_tables(file.attrs["case"].decode())
    changed = [name for name, value in _circumstances(evolution).items() if then.get(name) != value]
    if changed := changed or list(differences(build(tables), case, with_grid=True, with_files=False)):
        raise InputError(f"{changed[0]} has changed")
    return names, SearchState({}, notes, course)


def with_fields(state: SearchState, path: Path, names: list[str], case: Case) -> SearchState:
    return SearchState({name: stored_coefficients(path, name, case) for name in names}, state.notes, state.course)
