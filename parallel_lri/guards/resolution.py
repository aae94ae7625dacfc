"""Noticing a start that the grid is too coarse for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..evolution.solution import Solution
from ..foundations.grid import Grid
from .sampling import Function, even_picks, real_axes, sample_lines, sampled

LOST = 1e-6  # of the mass of smooth data, that may lie beyond the grid's modes
LOST_OF_POTENTIAL = 1e-3  # likewise, of its variance
LOST_OF_RIPPLES = 1e-2  # likewise, once a trap's share of that variance has been taken away
LOST_IF_ROUGH = 0.25  # no grid holds rough data, so they get much more room
GROUND_STATE_TAIL = 1e-4  # of its mass, that may lie in the outer third of an axis's modes
_STEEP = 100  # data are smooth if a doubling of the grid cuts what is lost by this factor
_REFINEMENTS = 1, 2, 4, 8, 16
_LINES, _FINER, _MOST_POINTS = 8, 48, 1 << 22  # along an axis: how many lines, how much finer than the grid, how long

Part = Callable[[np.ndarray], np.ndarray]  # of the values along a line


def _where_the_mass_is(function: Function, grid: Grid) -> list[list[float]]:
    """Points at even quantiles of the mass."""
    lines = sample_lines(grid)
    size = abs(sampled(function, lines))
    if not size.any():
        return []
    mass = np.cumsum((size / size.max()) ** 2)
    picks = np.searchsorted(mass, (np.arange(_LINES) + 0.5) / _LINES * mass[-1])
    return [[line[i] for line, i in zip(lines, np.unravel_index(pick, size.shape), strict=True)] for pick in picks]


def _lost_shares(function: Function, grid: Grid, axis: int, points: list[list[float]], part: Part) -> dict[int, float]:
    """For each refinement of an axis, the share of the mass beyond its modes, on lines through the points."""
    n = grid.shape[axis]
    count = min(_FINER * n, _MOST_POINTS)
    along, power = grid.origin[axis] + np.arange(count) * (grid.length[axis] / count), np.zeros(count)
    through = {tuple(point[:axis] + point[axis + 1 :]) for point in points}
    for others in sorted(through):
        lines: list[Any] = [[x] for x in others]
        lines.insert(axis, along)
        values = part(sampled(function, lines).ravel())
        if values.any():
            line_power = abs(np.fft.fft(values / abs(values).max())) ** 2
            power += line_power / line_power.sum() / len(through)
    modes = abs(np.fft.fftfreq(count, 1 / count))
    finer = {factor: Grid(factor * n, dealias=grid.dealias) for factor in _REFINEMENTS if 2 * factor * n <= count}
    blur = 3 if part is _ripples else 0  # modes, by which its window widens a line
    return {factor: float(power[modes > one.highest_modes[0] + blur].sum()) for factor, one in finer.items()}


def _refinement(lost: dict[int, float], allowed: float) -> int:
    """The factor by which an axis needs more points."""
    if lost.get(1, 0) <= allowed:
        return 1
    for factor, share in list(lost.items())[1:]:
        if share <= allowed and _STEEP * share <= lost[factor // 2]:
            return factor
    if lost[1] <= LOST_IF_ROUGH:
        return 1
    return next((factor for factor, share in lost.items() if share < LOST_IF_ROUGH / 10), 2 * max(lost))


def _needed_shape(function: Function, grid: Grid, allowed: float, part: Part = np.asarray) -> tuple[list[int], float]:
    """With the largest share that the grid loses along an axis that needs more points, or 0 if none does.

    Sampling folds the modes beyond the grid onto others, where nothing shows them. So the formula itself is asked,
    between the points.
    """
    points, shape, worst = _where_the_mass_is(function, grid), list(grid.shape), 0.0
    for axis in real_axes(grid) if points else ():
        lost = _lost_shares(function, grid, axis, points, part)
        if (factor := _refinement(lost, allowed)) > 1:
            shape[axis], worst = factor * shape[axis], max(worst, lost[1])
    return shape, worst


def formula_warning(name: str, function: Function, grid: Grid) -> str | None:
    shape, lost = _needed_shape(function, grid, LOST)
    if not lost:
        return None
    return (
        f"the grid cannot hold {name}: {100 * lost:.3g}% of its mass lies beyond the grid's highest modes, and is "
        f"taken for others or dropped. Use grid.shape = {shape}"
    )


def _ripples(values: np.ndarray) -> np.ndarray:
    """What a polynomial of low degree leaves. A trap's corners would otherwise outweigh any lattice."""
    picks = np.random.default_rng(0).integers(len(values), size=512)  # even ones could fall in step with a lattice
    left = values - np.polynomial.Legendre.fit(picks, values[picks], 4)(np.arange(len(values)))
    # The polynomial jumps at the edge, and leaves some long waves, which a very small grid would not hold.
    return left * np.hanning(len(left)) * (left.std() > 1e-9 * abs(values).max() and len(left) >= 32 * _FINER)


def potential_warning(name: str, V: Function, grid: Grid) -> str | None:
    """Dealiasing does not cut a potential, and its constant part needs no resolution."""
    between = [line[:-1] + np.diff(line) * 0.381966 for line in sample_lines(grid)]  # off the zeros of any lattice
    values = sampled(V, between).real
    if values.std() <= 1e-9 * abs(values).max():
        return None
    needed = partial(_needed_shape, lambda x: np.real(V(x)) - values.mean(), replace(grid, dealias=1))
    tests: dict[str, tuple[float, Part]] = {
        "variance": (LOST_OF_POTENTIAL, np.asarray),
        "ripples": (LOST_OF_RIPPLES, _ripples),
    }
    for what, (allowed, part) in tests.items():
        shape, lost = needed(allowed, part)
        if lost:
            return (
                f"the grid cannot hold {name}: {100 * lost:.3g}% of its {what} lies beyond the grid's highest modes. "
                f"Use grid.shape = {shape}"
            )
    return None


def interpolated(values: np.ndarray, grid: Grid, periodic: bool) -> Function:
    """From values at `even_picks`, linearly. One that is not `periodic` goes on in a straight line beyond them."""
    from scipy.interpolate import RegularGridInterpolator

    ends = zip(even_picks(grid), grid.shape, grid.length, grid.origin, strict=True)
    lines = [a + np.append(pick, n) * (L / n) for pick, n, L, a in ends]
    closed = np.pad(values, (0, 1), "wrap") if periodic else np.pad(values, (0, 1), "reflect", reflect_type="odd")
    between = RegularGridInterpolator(lines, closed, bounds_error=False, fill_value=None)
    return lambda x: between(tuple(np.broadcast_arrays(*x)))


def modulus_of(solution: Solution) -> Function:
    """|u| anywhere in the box, from a bounded number of its points. Every rank calls this."""
    return interpolated(abs(solution.values_at(even_picks(solution.grid))), solution.grid, periodic=True)


def factor_warning(name: str, factor: Function, modulus: Function, grid: Grid) -> str | None:
    """A factor's phase matters only where the field is, so it is weighted by the field's `modulus`."""

    def weighted(x: Sequence[Any]) -> Any:
        values = factor(x)
        return modulus(x) * values / abs(values)

    return formula_warning(name, weighted, grid)


def ground_state_warning(tail: float, grid: Grid) -> str | None:
    if tail <= GROUND_STATE_TAIL:
        return None
    factor = 4 if tail > 1e-2 else 2
    finer = replace(grid, shape=tuple(factor * n if n > 1 else 1 for n in grid.shape))
    return (
        f"the grid cannot hold the ground state: the outer third of the modes has {tail:.1e} of its mass, so its "
        f"energy is not to be trusted. Use grid.shape = {list(finer.shape)}"
    )
