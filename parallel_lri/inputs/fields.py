"""Formulas as fields on a grid: at its points, over its cells, or in its modes."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any

import numpy as np

from ..foundations.boxes import Box
from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid, k_squared
from ..foundations.hashing import Purpose, complex_normal, mode_keys, uniform
from .formula import Formula, shown
from .lazy_fields import LazyField, piecewise

MOST_SAMPLES = 4096  # in a cell


def parsed(name: str, text: str, grid: Grid, variables: Sequence[str]) -> tuple[Callable[..., Any], set[str]]:
    """A function of the variables, and the names that it uses. It knows the sides Lx, Ly and Lz."""
    sides = {f"l{axis}": side for axis, side in zip(AXES, grid.length, strict=False)}

    def function(*values: Any) -> Any:
        return formula(**dict(zip(variables, values, strict=True)), **sides)

    try:
        formula = Formula(text, [*variables, *sides])
        function(*[np.zeros(1)] * len(variables))  # a misuse of complex numbers shows at any point
    except InputError as error:
        raise error.prefixed(f"{name}: ") from None
    return function, formula.used


def _sampled(name: str, function: Callable[[Sequence[Any]], Any], grid: Grid) -> LazyField:
    return replace(piecewise(name, lambda box: function(grid.coordinates(box))), anywhere=function)


def formula_field(name: str, text: str, grid: Grid, time: float | None = None) -> LazyField:
    """A formula in x, y and z, as far as the grid has them. Given a `time`, it may also use t."""
    constants = {} if time is None else {"t": time}
    function, _ = parsed(name, text, grid, [*AXES[: grid.ndim], *constants])
    return _sampled(f"{name} {shown(text)}", lambda x: function(*x, *constants.values()), grid)


def cell_means(name: str, text: str, grid: Grid, samples: int) -> LazyField:
    """The mean over the cell around each point, by the midpoint rule."""
    function, used = parsed(name, text, grid, AXES[: grid.ndim])
    counts = [samples if axis in used else 1 for axis in AXES[: grid.ndim]]
    if prod(counts) > MOST_SAMPLES:
        raise InputError(
            f"{name}: oversample = {samples} takes {prod(counts)} samples in a cell; {MOST_SAMPLES} is the most"
        )
    shifts = [((np.arange(m) + 0.5) / m - 0.5) * L / n for m, L, n in zip(counts, grid.length, grid.shape, strict=True)]

    def mean(box: Box) -> Any:
        axes = zip(grid.coordinates(box), shifts, grid.origin, grid.length, strict=True)
        places = [[a + (x + shift - a) % L for shift in some] for x, some, a, L in axes]
        return sum(function(*x) for x in product(*places)) / prod(counts)

    return replace(piecewise(f"{name} {shown(text)}", mean), anywhere=lambda x: function(*x), averaged=True)


def of_wavenumbers(name: str, text: str, grid: Grid) -> Callable[[Sequence[np.ndarray]], Any]:
    function, _ = parsed(name, text, grid, ["k", *(f"k{axis}" for axis in AXES[: grid.ndim])])
    return lambda k: function(np.sqrt(sum(ki * ki for ki in k)), *k)


def mode_field(name: str, text: str, grid: Grid) -> LazyField:
    """A formula in k = |k|, kx, ky and kz."""
    function = of_wavenumbers(name, text, grid)
    return piecewise(f"{name} {shown(text)}", lambda box: function(grid.wavenumbers(box)), fourier=True)


def exact_coefficients(name: str, text: str, grid: Grid) -> LazyField:
    """Those of exp(ik·x) in a real field, wherever the box lies."""
    function = of_wavenumbers(name, text, grid)

    def shifted(k: Sequence[np.ndarray]) -> Any:
        return function(k) * np.exp(1j * sum(ki * a for ki, a in zip(k, grid.origin, strict=True)))

    def coefficients(box: Box) -> Any:
        # A Nyquist mode stands for both signs of k.
        k, modes = grid.wavenumbers(box), grid.modes(box)
        mirrored = [np.where(2 * m == -n, -ki, ki) for ki, m, n in zip(k, modes, grid.shape, strict=True)]
        return (shifted(k) + shifted(mirrored)) / 2

    return piecewise(f"{name} {shown(text)}", coefficients, fourier=True)


def _times(lazy: LazyField, factors: Callable[[Box], np.ndarray]) -> LazyField:
    return replace(lazy, pieces=lambda box: ((piece, x * factors(piece)) for piece, x in lazy.pieces(box)))


def with_random_phases(lazy: LazyField, grid: Grid, seed: int) -> LazyField:
    """Each mode's phase depends on the seed and the mode alone."""
    return _times(lazy, lambda box: np.exp(2j * np.pi * uniform(mode_keys(seed, Purpose.PHASES, grid.modes(box)))))


def with_normal_factors(lazy: LazyField, grid: Grid, seed: int, purpose: Purpose) -> LazyField:
    """Likewise, but each mode is multiplied by a complex normal number whose mean square is 1."""
    return _times(lazy, lambda box: complex_normal(mode_keys(seed, purpose, grid.modes(box))))


def rough(grid: Grid, exponent: float, seed: int | None = None) -> LazyField:
    """û = (1 + i)(1 + |k|)^−exponent; with a seed, times random phases."""

    def coefficients(box: Box) -> np.ndarray:
        return (1 + 1j) * (1 + np.sqrt(k_squared(grid, box))) ** -exponent

    lazy = replace(piecewise("the initial field", coefficients, fourier=True), is_rough=True)
    return lazy if seed is None else with_random_phases(lazy, grid, seed)
