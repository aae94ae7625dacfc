"""Noticing a cloud that was meant to lie in open space, and does not fit in the periodic box."""

from dataclasses import replace
from math import ceil, sqrt

import numpy as np

from ..foundations.grid import Grid
from .sampling import Function, on_faces, real_axes, sample_lines, sampled

DATA_AT_EDGE, GROUND_STATE_AT_EDGE = 5e-2, 1e-2  # of the largest |u|
_GONE = 1e-3  # of the largest |u|
_STRETCHES = 1.5, 2, 3, 4, 6, 8, 12, 16, 24, 32
_BEYOND = np.array([1, 1.137, 1.391, 1.873])  # several places, so that the zero of a wave does not pass for its end


def stretched(grid: Grid, factors: dict[int, float]) -> Grid:
    """About its middle, with the same spacing."""
    each = [factors.get(axis, 1) for axis in range(grid.ndim)]
    return replace(
        grid,
        shape=tuple(ceil(factor * n) for factor, n in zip(each, grid.shape, strict=True)),
        length=tuple(factor * L for factor, L in zip(each, grid.length, strict=True)),
        origin=tuple(a - (factor - 1) * L / 2 for factor, a, L in zip(each, grid.origin, grid.length, strict=True)),
    )


def advice_for(larger: Grid) -> str:
    lengths, starts = (", ".join(f"{x:.6g}" for x in numbers) for numbers in (larger.length, larger.origin))
    centred = np.allclose(larger.origin, -np.divide(larger.length, 2), atol=0)
    origin = '"centre"' if centred else f"[{starts}]"
    return f"Use grid.length = [{lengths}], with grid.shape = {list(larger.shape)} and grid.origin = {origin}"


def is_periodic(function: Function, grid: Grid, axis: int) -> bool:
    """Whether it is as large three boxes further along that axis."""
    lines = sample_lines(grid)
    here = abs(sampled(function, lines)).max()
    lines[axis] = lines[axis] + 3 * grid.length[axis]
    return abs(sampled(function, lines)).max() > here / 2


def formula_warning(name: str, function: Function, grid: Grid) -> str | None:
    """For data that are cut off by the box, although their formula dies away outside it."""
    largest, factors, worst = abs(sampled(function, sample_lines(grid))).max(), {}, 0.0
    for axis in (axis for axis in real_axes(grid) if not is_periodic(function, grid, axis)):
        edge = abs(on_faces(function, grid, axis, [1])).max()
        enough = (x for x in _STRETCHES if abs(on_faces(function, grid, axis, x * _BEYOND)).max() < _GONE * largest)
        if edge > DATA_AT_EDGE * largest and (factor := next(enough, None)):
            factors[axis], worst = factor, max(worst, edge / largest)
    if not factors:
        return None
    return (
        f"the box cannot hold {name}: at its edge, |u| is still {worst:.2g} of the peak, and meets its periodic copy. "
        + advice_for(stretched(grid, factors))
    )


def rises_to_the_edge(V: np.ndarray, axis: int) -> bool:
    """Whether samples of a potential are still steep at both faces of the box, as a periodic one is not."""
    floor = np.moveaxis(V, axis, 0).reshape(V.shape[axis], -1).min(axis=1)
    slopes = np.diff(floor)
    return len(slopes) > 8 and min(-slopes[0], slopes[-1]) > 0.7 * abs(slopes).max() > 0


def confines(V: Function, grid: Grid, axis: int) -> bool:
    """Whether V goes on rising beyond the box, as a trap does and a periodic potential does not."""
    rims = [on_faces(V, grid, axis, [stretch]).real.min() for stretch in (*_BEYOND, 3.3)]
    inside = sampled(V, sample_lines(grid)).real
    return bool((np.diff(rims) >= 0).all() and rims[-1] - rims[0] > 1e-2 * (inside.max() - inside.min()) > 0)


def _holds(V: Function, grid: Grid, axes: list[int], alpha: float, repulsion: float) -> bool:
    """Whether the trap is deep enough within this box, for the quantum pressure and for the repulsion."""
    inside = sampled(V, sample_lines(grid)).real
    rim = min(on_faces(V, grid, axis, [1]).real.min() for axis in axes)
    foldings = sqrt(max(rim - inside.min(), 0) / alpha) * min(grid.length[axis] for axis in axes) / 4
    room = grid.volume * np.maximum(rim - inside, 0).mean()  # |λ| times the mass of a Thomas–Fermi cloud up to the rim
    return foldings > 10 and room > 2 * repulsion


def ground_state_warning(
    V: Function, trapped: list[int], modulus: Function, grid: Grid, alpha: float, repulsion: float
) -> str | None:
    """For a cloud that the box holds in, where V should along the `trapped` axes. `repulsion` is −λ times its mass."""
    largest = sampled(modulus, sample_lines(grid)).max()
    edges = {axis: on_faces(modulus, grid, axis, [1]).max() / largest for axis in trapped}
    if not (axes := [axis for axis, edge in edges.items() if edge > GROUND_STATE_AT_EDGE]):
        return None
    larger = [stretched(grid, dict.fromkeys(axes, factor)) for factor in _STRETCHES]
    enough = next((one for one in larger if _holds(V, one, axes, alpha, repulsion)), larger[-1])
    return (
        f"the box cannot hold the ground state: at its edge, |u| is still {max(edges.values()):.2g} of the peak, so "
        f"the box and not the trap sets its energy. {advice_for(enough)}"
    )
