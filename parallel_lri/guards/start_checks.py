"""Whether the grid and the box can hold the start. The guard `resolution` switches all of this."""

from __future__ import annotations

from collections.abc import Sequence
from math import pi
from typing import TYPE_CHECKING

from ..engines.base import Engine
from ..equation.equation import Equation
from ..evolution.evolution import Evolution
from ..evolution.problem import Problem
from ..evolution.solution import Solution, values_at
from ..foundations.collective import on_root
from ..foundations.grid import Grid
from ..foundations.notices import Notice
from ..inputs.lazy_fields import LazyField
from ..terms.potential import Potential
from . import confinement, resolution
from .edges import jump, product
from .sampling import Function, even_picks, real_axes

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def _notices(subject: str, **texts: str | None) -> list[Notice]:
    return [Notice(f"{kind} for {subject}", text) for kind, text in texts.items() if text]


def formula_warnings(grid: Grid, field: LazyField | None, factor: LazyField | None) -> list[Notice]:
    """Those that the formulas give by themselves, with no field on the grid."""
    if field is None or (function := product(field, factor)) is None:
        return []
    name = f"{field.name} with its factor" if factor else field.name
    jumps = jump(name, function, grid)  # which has its own warning about the box
    about_box = None if jumps else confinement.formula_warning(name, function, grid)
    return _notices(name, grid=resolution.formula_warning(name, function, grid), box=about_box)


def potential_warnings(problem: Problem, comm: Intracomm | None) -> list[Notice]:
    lazy_fields = [one.lazy for one in problem.equation.inputs.fields if one.periodic and not one.lazy.averaged]
    if not problem.guards.resolution or not lazy_fields:
        return []

    def check() -> dict[str, str | None]:
        return {
            x.name: resolution.potential_warning(x.name, x.anywhere, problem.grid) for x in lazy_fields if x.anywhere
        }

    return [notice for name, text in on_root(comm, check).items() for notice in _notices(name, grid=text)]


def field_warnings(solution: Solution, field: LazyField | None, factor: LazyField | None) -> list[Notice]:
    """For one component that has just been set to that field, or to a ground state, and multiplied by the factor."""
    grid, comm = solution.grid, solution.comm
    if field and field.anywhere:
        return on_root(comm, lambda: formula_warnings(grid, field, factor))
    if factor is None or (function := factor.anywhere) is None:
        return []
    modulus = resolution.modulus_of(solution)
    warning = on_root(comm, lambda: resolution.factor_warning(factor.name, function, modulus, grid))
    return _notices(factor.name, grid=warning)


def ground_state_warnings(evolution: Evolution) -> list[Notice]:
    """For an evolution that holds a ground state, before any factor."""
    if not evolution.problem.guards.resolution:
        return []
    now, equation = evolution.measure(), evolution.equation
    repulsion = (
        0.0 if equation.traits.attraction.anywhere else now.rates.mean * evolution.grid.volume
    )  # −λ times the mass, if cubic
    singles = zip(evolution.solution.singles, equation.singles, strict=True)
    found = [_box_warning(solution, alone, repulsion) for solution, alone in singles if solution.norm()]
    about_grid = _notices("the ground state", grid=resolution.ground_state_warning(now.tail, evolution.grid))
    return about_grid + [notice for text in found for notice in _notices("the ground state", box=text)]


def trap_of(equation: Equation, engine: Engine) -> tuple[Function, list[int]] | None:
    """The potential of one component as a function, and the axes along which it confines."""
    if not (potential := equation.only(Potential.spec.name).inputs.fields):
        return None
    grid, one = engine.grid, potential[0]
    if V := one.lazy.anywhere:
        return V, on_root(
            engine.comm, lambda: [axis for axis in real_axes(grid) if confinement.confines(V, grid, axis)]
        )
    if one.symbol.node.op != "field":
        return None
    values = values_at(engine, engine.array(one.symbol), even_picks(grid)).real
    trapped = [axis for axis in real_axes(grid) if confinement.rises_to_the_edge(values, axis)]
    return (resolution.interpolated(values, grid, periodic=False), trapped) if trapped else None


def _box_warning(solution: Solution, equation: Equation, repulsion: float) -> str | None:
    if (trap := trap_of(equation, solution.engine)) is None:
        return None
    grid, modulus = solution.grid, resolution.modulus_of(solution)
    alpha = equation.band(grid).slowest * (max(grid.length) / (2 * pi)) ** 2  # as it would be, if ω were a parabola
    return on_root(solution.comm, lambda: confinement.ground_state_warning(*trap, modulus, grid, alpha, repulsion))


def note_intent(evolution: Evolution, fields: Sequence[LazyField | None]) -> None:
    """Tell the guards what each component's data show to be meant: a tail beyond any grid, or a periodic box."""
    guards, grid = evolution.progress.guards, evolution.grid
    guards.rough = any(lazy and lazy.is_rough for lazy in fields)

    def are_periodic() -> bool:
        functions = [lazy and lazy.anywhere for lazy in fields]
        return all(f and confinement.is_periodic(f, grid, axis) for f in functions for axis in real_axes(grid))

    if guards.rough or on_root(evolution.comm, are_periodic):
        guards.clouds = {}
