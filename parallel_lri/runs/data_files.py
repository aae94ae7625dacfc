"""A case's equation and start, with the data files that it names."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from ..case.keys import Case
from ..equation.equation import Equation
from ..inputs.keys import DataFile
from ..readers.datafile import file_field
from ..starts.recipes import Recipe, path_key

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def data_files(case: Case) -> dict[str, DataFile]:
    """By the dotted key that names each."""
    named: dict[str, Any] = {path_key(name): initial.file for name, initial in case.initials.items()}
    for component, values in case.term_values.items():
        section = f"components.{component}" if component else "equation"
        named |= {f"{section}.{name}": value for name, value in values.items()}
    return {key: file for key, file in named.items() if isinstance(file, DataFile)}


def equation_of(case: Case, comm: Intracomm | None) -> Equation:
    return case.terms(lambda key, file: file_field(key, file, case, comm))


def recipes_of(case: Case, comm: Intracomm | None) -> dict[str, Recipe]:
    return case.recipes(lambda key, file: file_field(key, file, case, comm))
