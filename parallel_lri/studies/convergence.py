"""`converge`: its arguments, and its files."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from math import prod
from numbers import Number
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..case import casefile
from ..case.casefile import CaseLike, Overrides
from ..case.keys import Case
from ..engines.decomposition import decompose
from ..evolution.clock import Clock
from ..evolution.measures import WEIGHTS
from ..foundations.collective import on_root
from ..foundations.communicators import private
from ..foundations.errors import InputError
from ..foundations.grid import shape_text
from ..foundations.notices import Notice
from ..inputs import values
from ..inputs.fields import formula_field
from ..inputs.parameters import substituted
from ..runs.report import Report
from ..schemes import SCHEMES
from ..schemes.lookup import SchemeLike
from ..schemes.lookup import scheme as as_scheme
from ..storage.lock import claimed
from . import tolerance as search
from .figures import FIGURES, write_figures
from .grids import finest
from .measuring import Measurement
from .study import TABLES, Study, write_tables
from .trials import ROUND_OFF

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

LEVELS = 5
FINER = 16  # the reference's step against the ladder's smallest


def _require_free(directory: Path, overwrite: bool) -> None:
    if not overwrite and any((directory / name).exists() for name in (*TABLES, *FIGURES)):
        raise InputError(
            f"{directory} already holds a study", advice="Replace it with --overwrite, or choose another --output"
        )


def _for_each_seed(case: Case, seeds: Any) -> list[Case]:
    if seeds is None:
        return [case]
    if case.initial.seed is None:
        raise InputError('seeds: only initial.kind = "random" has a seed, or data with initial.noise')
    if own := [name for name, one in case.components.items() if one.initial.seed is not None]:
        raise InputError(f"seeds: they replace initial.seed, but the component {own[0]} has a seed of its own")
    if not (numbers := dict.fromkeys(values.parse("seeds", values.several(values.count), seeds))):
        raise InputError("seeds: give at least one")
    return [replace(case, initial=replace(case.initial, seed=seed)) for seed in numbers]


def _exact(case: Case, given: Any) -> str:
    if case.components:
        raise InputError("an exact solution is not supported with components")
    if not isinstance(given, str | Number):
        raise InputError(
            "exact: a study takes the exact solution as a formula, and not as an array or a function",
            advice='Give it as text in x, y, z and t, such as "sech(x) * exp(i*t)"',
        )
    exact = substituted(values.parse("exact", values.formula, given), case.parameters)
    formula_field("exact", exact, case.grid, 0.0)
    return exact


def _ladder(case: Case, steps: Any, levels: int) -> list[float]:
    steps = [case.time.step / 2**level for level in range(levels)] if steps is None else steps
    ladder = sorted(set(values.parse("steps", values.several(values.positive), steps)), reverse=True)
    if not ladder or ladder[0] > case.time.end:
        raise InputError(f"a study needs steps no longer than time.end = {case.time.end:g}")
    return ladder


def _shape(name: str, given: Any, case: Case, ranks: int) -> tuple[int, ...]:
    shape, ndim = values.parse(name, values.shape, given), case.grid.ndim
    if len(shape) not in (1, ndim):
        raise InputError(f"{name}: a grid has {ndim} size(s), or one for all axes")
    shape = values.parse(name, lambda sizes: replace(case.grid, shape=sizes), shape * (ndim // len(shape))).shape
    decompose(shape, ranks)
    return shape


def _grids(case: Case, shapes: Any, ranks: int) -> list[tuple[int, ...]]:
    if not (found := {_shape("shapes", shape, case, ranks) for shape in shapes}):
        raise InputError("shapes: give at least one")
    return sorted(found, key=prod)


def _reference_grid(case: Case, given: Any, grids: list[tuple[int, ...]], ranks: int) -> tuple[int, ...]:
    shape, least = _shape("reference shape", given, case, ranks), finest(grids)
    if shape == least or finest([shape, least]) != shape:
        raise InputError(
            f"the reference shape {shape_text(shape)} must be finer than {shape_text(least)}, which the shapes reach"
        )
    return shape


def converge(
    case: CaseLike,
    overrides: Overrides | None = None,
    *,
    schemes: Sequence[SchemeLike] | SchemeLike | None = None,
    steps: Sequence[float | str] | None = None,
    norms: Sequence[float] = (1,),
    weight: str = "paper",
    reference_step: float | str | None = None,
    reference_scheme: SchemeLike = "lri2",
    shapes: Sequence[int | str | Sequence[int]] | None = None,
    reference_shape: int | str | Sequence[int] | None = None,
    seeds: Sequence[int] | None = None,
    exact: str | None = None,
    tolerance: float | str | None = None,
    directory: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    comm: Intracomm | None = None,
    verbose: bool = False,
) -> Study:
    """Measure the errors at a case's end time, over a ladder of steps or grids; or find a step for a tolerance.

    Args:
        case: The path of a case file, or its sections as nested dictionaries.
        overrides: New values by dotted key, such as {"time.end": 2}. None restores a default.
        schemes: Names or functions of your own. By default it is the case's scheme.
        steps: The time steps. By default they are the case's step and four halvings of it.
        norms: The exponents γ of the H^γ norms in which errors are measured. 0 is L².
        weight: Of those norms: "paper" for 1 + |k|, or "sobolev" for (1 + |k|²)^½.
        reference_step: The step of the run that the others are compared with. By default it is a sixteenth of the
            smallest.
        reference_scheme: The scheme of that run.
        shapes: Refine space instead of time, over these grids.
        reference_shape: The grid of their reference. By default it is twice the finest, and is doubled until it serves
            or would cost too much.
        seeds: Average over these seeds of the random data.
        exact: The solution, as a formula in x, y, z and t, in place of a reference run.
        tolerance: Find the quickest scheme and step whose relative error is below this.
        directory: Where to write tables and figures. By default nothing is written.
        overwrite: Replace an earlier study in that directory.
        comm: The MPI communicator, by default all ranks. Each of its ranks must make the same calls.
        verbose: Print what the command prints.

    Returns:
        A study, which prints as a table. Its `points` are the runs, and `order` and `plot` sum them up.
    """
    comm = private(comm)
    report, loaded = Report(comm, verbose), on_root(comm, lambda: casefile.load(case, overrides))
    if loaded.ensemble.members:
        loaded = loaded.member(0)
        if seeds is None:
            text = "a study takes only member 0 of an ensemble. To average over several seeds, give --seeds"
            report.warn(Notice("one member", text))
    default = loaded.time.scheme if tolerance is None else [SCHEMES[name] for name in search.CANDIDATES]
    chosen = list(dict.fromkeys(values.parse("schemes", values.several(as_scheme), schemes or default)))
    gammas = tuple(dict.fromkeys(values.parse("norms", values.several(values.exponent), norms)))
    if len({scheme.name for scheme in chosen}) < len(chosen):
        raise InputError("schemes: two of the functions have the same name, so their results could not be told apart")
    if not gammas or loaded.time.end == 0:
        raise InputError("a study needs a norm, and a time.end above 0")
    for name in (term.spec.name for term in loaded.terms() if term.noise()):
        raise InputError(
            f"equation.{name} draws other noise for another step, so its runs have no common limit to measure"
        )
    exact = None if exact is None else _exact(loaded, exact)
    work = Measurement(
        comm, report, loaded, chosen, gammas, values.parse("weight", values.choice(WEIGHTS), weight), exact
    )
    cases = _for_each_seed(loaded, seeds)

    if reference_shape is not None and shapes is None:
        raise InputError("a reference shape is for a study in space", advice="Give the shapes too")

    measure: Callable[[Case], Study]
    if tolerance is not None:
        if (steps, shapes, seeds, reference_step) != (None,) * 4 or len(gammas) > 1:
            raise InputError(
                "a tolerance takes one norm, and no steps, shapes, seeds or reference step: it finds its own"
            )
        if not ROUND_OFF[loaded.time.precision] <= (bound := values.parse("tolerance", values.positive, tolerance)) < 1:
            raise InputError(
                f"tolerance: expected a relative error from {ROUND_OFF[loaded.time.precision]:g} to below 1"
            )
        measure = lambda _: work.to_tolerance(bound, bool(schemes))  # noqa: E731
    elif shapes is not None:
        grids, ladder = _grids(loaded, shapes, comm.size), _ladder(loaded, steps, 1)
        if len(ladder) > 1 or len(chosen) > 1 or reference_step is not None:
            raise InputError("shapes: a study in space takes one scheme and one step, which its reference shares")
        given = None if reference_shape is None else _reference_grid(loaded, reference_shape, grids, comm.size)
        measure = lambda one: work.in_space(one, grids, ladder[0], given)  # noqa: E731
    else:
        ladder, best = _ladder(loaded, steps, LEVELS), values.parse("reference scheme", as_scheme, reference_scheme)
        fine = values.parse(
            "reference step", values.positive, ladder[-1] / FINER if reference_step is None else reference_step
        )
        if 2 * fine > ladder[-1]:
            raise InputError(f"the reference step {fine:g} must be at most half the smallest step, {ladder[-1]:g}")
        Clock(fine).plan(loaded.time.end)
        measure = lambda one: work.in_time(one, ladder, best, fine)  # noqa: E731
    return _carried_out(
        work, measure, cases, None if directory is None else Path(values.path(directory)), overwrite, verbose
    )


def _carried_out(
    work: Measurement,
    measure: Callable[[Case], Study],
    cases: list[Case],
    folder: Path | None,
    overwrite: bool,
    verbose: bool,
) -> Study:
    comm, report = work.comm, work.report
    with ExitStack() as stack:
        if folder is not None:
            stack.enter_context(claimed(comm, folder))
            on_root(comm, lambda: _require_free(folder, overwrite))

            def publish(study: Study) -> None:
                on_root(comm, lambda: write_tables(study, folder))

            work.publish = publish
        *_, study = map(measure, cases)
        work.publish(study)
        if folder is not None:
            try:
                on_root(comm, lambda: write_figures(study, folder))
            except InputError as error:
                report.warn(Notice("no figures", str(error)))
            report.say(f"Results are in {folder}")
    for doubt in study._doubts():
        report.warn(doubt)
    report.say(f"\n{study.table()}")
    if study.caveat and not verbose:
        report.warn(Notice("resonance", study.caveat))
    return study
