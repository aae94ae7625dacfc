"""Fields as cases and programs give them: numbers, arrays, formulas, functions and files."""

from __future__ import annotations

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..foundations.boxes import Box, pieces, relative, shape_of
from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import node_of
from . import values
from .closures import frozen, is_pure
from .fields import formula_field, mode_field
from .keys import DataFile
from .lazy_fields import LazyField, Pieces
from .parameters import substituted

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Data = Callable[..., ArrayLike] | ArrayLike
FileReader = Callable[[str, DataFile], LazyField]  # gets the dotted key, and the keys of the file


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


def _require_arguments(name: str, function: Callable[..., ArrayLike], arguments: Sequence[str]) -> None:
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):  # compiled functions may not tell theirs
        return
    try:
        signature.bind(*arguments)
    except TypeError:
        raise InputError(f"{name}, as a function, must take the arguments ({', '.join(arguments)})") from None


def _function_field(name: str, function: Callable[..., ArrayLike], grid: Grid, fourier: bool) -> LazyField:
    _require_arguments(name, function, [f"k{axis}" if fourier else axis for axis in AXES[: grid.ndim]])

    def values_on(box: Box) -> np.ndarray:
        axes = grid.wavenumbers(box) if fourier else grid.coordinates(box)
        found = function(*axes)
        try:
            return np.broadcast_to(np.asarray(found, complex), shape_of(box))
        except ValueError:
            raise InputError(
                f"{name} comes from a function that does not give one number for each point. It is called on small "
                "pieces of the grid",
                advice="For several components, give a list of functions",
            ) from None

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

    return LazyField(name, read, fourier, anywhere=None if fourier else _as_formula(function, grid))


def _as_formula(function: Callable[..., ArrayLike], grid: Grid) -> Callable[[Sequence[Any]], Any] | None:
    """The function at any coordinates, if calling it again does no harm and it acts point by point."""
    if not is_pure(function):
        return None
    try:
        node_of(function(*SymbolicGrid(grid).x))
    except Exception:  # whatever cannot be recorded may depend on the grid's own points
        return None
    function = frozen(function)
    return lambda x: function(*x)


def _field_of(name: str, data: Data, grid: Grid, fourier: bool = False, local: bool = False) -> LazyField:
    if isinstance(data, str):
        return (mode_field if fourier else formula_field)(name, data, grid)
    if callable(data):
        return _function_field(name, data, grid, fourier)

    def read(box: Box) -> Pieces:
        array = np.asarray(data)
        expected = shape_of(box) if local else grid.shape
        if array.dtype.kind not in "biufc":
            raise InputError(f"{name} must be numbers, not {array.dtype}")
        if array.shape not in ((), expected):
            raise InputError(f"{name} has shape {array.shape}, where {expected} is needed")
        for piece in pieces(box):
            yield piece, array[relative(piece, box) if local else piece] if array.ndim else array

    return LazyField(name, read, fourier)


@dataclass(frozen=True)
class Arguments:
    """Reads what a case or a program gives, on this grid and at this time.

    A program has ranks, and parameters that are still to be replaced. A case has neither, and can `read_file`.
    """

    grid: Grid
    comm: Intracomm | None = None
    parameters: Mapping[str, float] = dataclasses.field(default_factory=dict)
    time: float = 0.0
    step: float = 0.0
    components: tuple[str, ...] = ()
    read_file: FileReader | None = None

    @property
    def of_case(self) -> bool:
        return self.read_file is not None

    def label(self, key: str, words: str) -> str:
        """What messages call a value: a case's dotted key, or words for a program's argument."""
        return key if self.of_case else words

    def file(self, key: str, file: DataFile) -> LazyField:
        assert self.read_file is not None
        return self.read_file(key, file)

    def number(self, name: str, value: Any, parser: Callable[[Any], float] = values.number) -> float:
        return values.parse(name, parser, substituted(value, self.parameters))

    def matrix(self, name: str, value: Any) -> values.Rows:
        return values.parse(name, values.matrix, substituted(value, self.parameters))

    def is_number(self, value: Any) -> bool:
        """Whether it is meant as one real number, and not as a field."""
        if isinstance(value, str):
            with suppress(InputError):  # such as a constant that is not finite, which `number` will name
                return not isinstance(values.number_or_formula(substituted(value, self.parameters)), str)
        return not callable(value) and not (isinstance(value, np.ndarray | list | tuple) and np.ndim(value))

    def field(self, name: str, data: Data, fourier: bool = False, local: bool = False) -> LazyField:
        if isinstance(data, str):
            data = substituted(data, self.parameters)
        return _field_of(name, data, self.grid, fourier, local)
