"""From a case to its state at t = 0."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..case import schemes, values
from ..case.edges import doubts
from ..case.formula import formula_source
from ..case.keys import KINDS, Case, DataFile
from ..foundations.boxes import Box
from ..foundations.grid import Grid, k_squared
from ..foundations.hashing import mix
from ..model.equation import Equation, Needs
from ..model.evolution import Evolution
from ..model.sources import Source, piecewise
from ..readers.datafile import file_source
from ..schemes import Scheme

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def rough(grid: Grid, exponent: float, seed: int | None = None) -> Source:
    """û = (1 + i)(1 + |k|)^−exponent; with a seed, times a phase that depends on it and the mode alone."""

    def coefficients(box: Box) -> np.ndarray:
        u_hat = (1 + 1j) * (1 + np.sqrt(k_squared(grid, box))) ** -exponent
        if seed is not None:
            key = mix(np.array([seed], np.uint64), np.array([1]))
            for mode in grid.modes(box):
                key = mix(key, mode)
            u_hat *= np.exp(2j * np.pi / 2**53 * (key >> np.uint64(11)))
        return u_hat

    return piecewise("the initial field", coefficients, fourier=True)


def initial_file(case: Case) -> DataFile | None:
    initial = case.initial
    return None if initial.path is None else DataFile(**{key: getattr(initial, key) for key in KINDS["file"]})


def data_files(case: Case) -> dict[str, DataFile]:
    named = {"initial.path": initial_file(case), "equation.potential": case.equation.potential}
    return {key: file for key, file in named.items() if isinstance(file, DataFile)}


def initial_source(case: Case, comm: Intracomm | None) -> Source:
    if (file := initial_file(case)) is not None:
        return file_source("initial.path", file, case, comm)
    if case.initial.expression is not None:
        return formula_source("initial.expression", case.initial.expression, case.grid)
    return rough(case.grid, case.initial.exponent(case.grid.ndim), case.initial.seed)


def potential_source(case: Case, comm: Intracomm | None) -> Source | None:
    potential = case.equation.potential
    if isinstance(potential, DataFile):
        return file_source("equation.potential", potential, case, comm)
    return None if potential is None else formula_source("equation.potential", potential, case.grid)


def needs_of(case: Case, spare: int = 0) -> Needs:
    at_points = (
        case.initial.kind in ("formula", "file")
        or case.initial.factor
        or case.output.snapshot_every
        or case.output.snapshot_interval
    )
    return Needs(spare, bool(at_points), case.output.norms)


def scheme_of(case: Case, own: Scheme | None = None) -> Scheme:
    return own or values.parse("time.scheme", schemes.scheme, case.time.scheme)


def equation_of(case: Case, potential: Source | None) -> Equation:
    return Equation(case.equation.nonlinearity, potential, case.equation.alpha)


def factor_source(case: Case) -> Source | None:
    return None if case.initial.factor is None else formula_source("initial.factor", case.initial.factor, case.grid)


def blank(
    case: Case, comm: Intracomm, potential: Source | None, own: Scheme | None = None, spare: int = 0
) -> Evolution:
    """The case's equation and scheme, with u = 0."""
    equation, scheme = equation_of(case, potential), scheme_of(case, own)
    return Evolution(case.grid, comm, equation, scheme, case.time.step, case.machinery, needs_of(case, spare))


def taken(initial: Source, potential: Source | None) -> dict[str, str]:
    """Which parts of their files the sources are."""
    return {label: x.taken for label, x in (("u is", initial), ("V is", potential)) if x and x.taken}


def start(case: Case, comm: Intracomm, own: Scheme | None = None, spare: int = 0) -> Evolution:
    source = initial_source(case, comm)
    evolution = blank(case, comm, potential := potential_source(case, comm), own, spare)
    evolution.set(source, case.initial.mass, factor := factor_source(case))
    evolution.notices += doubts(case.grid, source, potential, factor, evolution)
    evolution.taken = taken(source, potential)
    return evolution
