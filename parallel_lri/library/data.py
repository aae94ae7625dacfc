"""Fields as Python programs give them: numbers, arrays, formulas and functions."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..case.keys import completed, inner_kind, section
from ..case.sections import Initial, Sampled
from ..case.sources import generated, potential_formula
from ..foundations.boxes import Box, pieces, relative, shape_of
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..inputs.fields import formula_source, mode_source
from ..inputs.sources import Pieces, Source, everywhere
from ..symbolic.graph import REAL
from ..symbolic.symbols import Symbol, apply

Data = Callable[..., ArrayLike] | ArrayLike


def _acts_pointwise(
    values_on: Callable[[Box], np.ndarray], piece: Box, values: np.ndarray, near: tuple[Any, ...]
) -> bool:
    """Whether a few points near an index get the same values when they are asked for alone."""
    starts = [s.start + max(0, min(int(i), s.stop - s.start - 3)) for i, s in zip(near, piece, strict=True)]
    few = tuple(slice(start, min(start + 3, s.stop)) for start, s in zip(starts, piece, strict=True))
    try:
        alone = values_on(few)
        same = np.allclose(
            alone,
            values[relative(few, piece)],
            rtol=1e-6,
            atol=1e-12 * np.nan_to_num(abs(values)).max(),
            equal_nan=True,
        )
        return same or not np.array_equal(alone, values_on(few))  # noise cannot be checked, and needs no check
    except (IndexError, ValueError):
        return False


def _function_source(name: str, function: Callable[..., ArrayLike], grid: Grid, fourier: bool) -> Source:
    def values_on(box: Box) -> np.ndarray:
        axes = grid.wavenumbers(box) if fourier else grid.coordinates(box)
        return np.broadcast_to(np.asarray(function(*axes), complex), shape_of(box))

    def read(box: Box) -> Pieces:
        for piece in pieces(box):
            values = values_on(piece)
            probes = [np.unravel_index(i, values.shape) for i in (0, np.argmax(np.nan_to_num(abs(values))))]
            if values.size < grid.size and not all(_acts_pointwise(values_on, piece, values, near) for near in probes):
                raise InputError(
                    f"{name} comes from a function that does not act point by point, as x.mean() or x.max() do not. "
                    "It is called on small pieces of the grid; take such numbers from grid.length, or pass an array"
                )
            yield piece, values

    return Source(name, read, fourier)


def source_of(name: str, data: Data, grid: Grid, fourier: bool = False, local: bool = False) -> Source:
    if isinstance(data, str):
        return (mode_source if fourier else formula_source)(name, data, grid)
    if callable(data):
        return _function_source(name, data, grid, fourier)

    def read(box: Box) -> Pieces:
        array = np.asarray(data)
        expected = shape_of(box) if local else grid.shape
        if array.dtype.kind not in "biufc":
            raise InputError(f"{name} must be numbers, not {array.dtype}")
        if array.shape not in ((), expected):
            raise InputError(f"{name} has shape {array.shape}, where {expected} is needed")
        for piece in pieces(box):
            yield piece, array[relative(piece, box) if local else piece] if array.ndim else array

    return Source(name, read, fourier)


def _takes_time(function: Callable[..., Any], grid: Grid) -> bool:
    with suppress(TypeError, ValueError):
        kinds = inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD
        arguments = inspect.signature(function).parameters.values()
        return sum(x.kind in kinds and x.default is x.empty for x in arguments) == grid.ndim + 1
    return False


def potential_of(data: Any, grid: Grid, parameters: Mapping[str, float], time: float) -> Source | None:
    """As any field; or a table of the case's keys for a formula; or a function whose last argument is t."""
    name = "the potential"
    if isinstance(data, Mapping) and inner_kind("potential", data) is not Sampled:
        raise InputError(f"{name}, as a dictionary, needs an expression. Pass the contents of a file as an array")
    if isinstance(data, str | Mapping):
        table = data if isinstance(data, Mapping) else {"expression": data}
        return potential_formula(name, section(Sampled, "equation.potential", table, parameters, {}), grid, time)
    if not callable(data) or not _takes_time(data, grid):
        return None if data is None else source_of(name, data, grid)

    def opaque(*arguments: Any) -> Any:
        return np.real(data(*arguments))

    def moving(x: Sequence[Symbol], t: Symbol) -> Symbol:
        # Compiled if it can be recorded, and otherwise called by NumPy at each step.
        with suppress(Exception):
            return everywhere(data(*x, t).real, x)
        return apply(opaque, *x, t, kind=REAL)

    return replace(_function_source(name, lambda *x: data(*x, time), grid, False), moving=moving)


def built_in(data: Any, keys: Mapping[str, Any], grid: Grid, parameters: Mapping[str, float]) -> Source | None:
    """The rough and random data of cases, named by a word and its keys, or by a dictionary like [initial]."""
    named = isinstance(data, str) and data.strip().lower() in ("rough", "random")
    if not named and not isinstance(data, Mapping):
        if keys:
            raise InputError(f'{", ".join(keys)}: only "rough" and "random" data take further keys')
        return None
    initial = completed(section(Initial, "initial", {**({"kind": data} if named else data), **keys}, parameters, {}))
    if initial.kind not in ("rough", "random") or initial.mass or initial.factor:
        raise InputError('a dictionary may describe "rough" or "random" data; mass and factor are arguments of set')
    return generated(initial, grid)
