"""From a case's keys for a file to a lazy field of its values."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..case.keys import Case, DataFile
from ..evolution.resampling import resampled
from ..foundations.boxes import Box
from ..foundations.collective import on_root, together
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..foundations.notices import Notice
from ..inputs.lazy_fields import LazyField, Pieces, common_modes
from ..inputs.realness import coefficients_are_complex, values_are_complex
from ..storage.checksum import verify
from . import plausibility
from .arrays import StoredArray
from .axes import shapes_differ
from .catalogue import Catalogue, catalogue, explained
from .coordinates import Extent, extent_of, extent_warning, spans_the_box, step_warnings
from .fingerprint import Fingerprinting
from .flattened import unflattened
from .selection import Selection, select
from .tables import as_meant

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def _rising(selection: Selection) -> Selection:
    """The rows of an image run from the top down, and the grid's points do not."""
    array, description = selection.array, selection.description
    for axis, coordinate in enumerate(selection.coordinates):
        if coordinate and coordinate.step < 0:
            array, description = array.reversed_along(axis), f"{description}, turned so that {coordinate.name} rises"
    return replace(selection, array=array, description=description)


def _period(selection: Selection, grid: Grid, resample: bool) -> tuple[int, ...]:
    """The array's sizes without a repeated end."""
    array, period = selection.array, []
    if array.shape == grid.shape:
        return array.shape
    for axis, (n, wanted) in enumerate(zip(array.shape, grid.shape, strict=True)):
        expected = n == wanted + 1 or spans_the_box(selection.coordinates[axis], grid.length[axis])
        may_repeat = n > 2 and (n == wanted + 1 or resample)
        period.append(n - 1 if may_repeat and plausibility.repeats_its_end(array, axis, surely=not expected) else n)
    return tuple(period)


def _other_resolution(selection: Selection, grid: Grid, fourier: bool) -> InputError:
    """Resampling stretches the file's box over the case's, so it is advised only along with the right box."""
    shape = selection.array.shape
    period = shape if fourier else _period(selection, grid, resample=True)
    extent = None if fourier else extent_of(selection.coordinates, period, grid)
    advice = f"Set grid.shape = {list(period)}, or take it through its modes with resample = true"
    if extent and not extent.matches(grid):
        advice += f". Either way its coordinates need {extent}"
    elif not extent and not fourier:
        advice += ". Either way its points must fill the case's box in equal steps"
    return InputError(f"{shapes_differ(shape, grid)}", advice=advice)


def _own_box_warning(found: Catalogue, selection: Selection, case: Case) -> str | None:
    assert found.length is not None and found.origin is not None
    if "grid.length" not in case.given and not np.allclose(found.length, 2 * np.pi, 1e-9, 0):
        origin = f" and grid.origin = {list(found.origin)}" if any(found.origin) else ""
        raise InputError(
            f"was made on a box with grid.length = {list(found.length)}{origin}",
            advice="Give that in the case, which otherwise has the default 2*pi",
        )
    # A snapshot whose stride does not divide its grid covers another length than its run did.
    extent = extent_of(selection.coordinates, selection.array.shape, case.grid)
    if extent is None and len(found.length) == case.grid.ndim:
        extent = Extent(found.origin, found.length)
    return extent_warning(extent, (), case.grid)


def _box_warning(selection: Selection, period: tuple[int, ...], grid: Grid) -> str | None:
    array, coordinates = selection.array, selection.coordinates
    long = [axis for axis, n in enumerate(array.shape) if n > 4]
    if period == array.shape and long and all(plausibility.repeats_its_end(array, axis, surely=True) for axis in long):
        shorter = [n - 1 if axis in long else n for axis, n in enumerate(period)]
        extent = extent_of(coordinates, shorter, grid)
        box = f", with {extent}" if extent and not extent.matches(grid) else ""
        return (
            "its last points repeat its first, as with linspace's endpoint. A periodic grid leaves that point "
            f"out: use grid.shape = {shorter}{box}"
        )
    return extent_warning(extent_of(coordinates, period, grid), coordinates, grid)


def _order_warning(array: StoredArray, space: str) -> str | None:
    if plausibility.looks_centred(array) != (space == "fourier"):
        return None
    other = "fourier-centred" if space == "fourier" else "fourier"
    return f'its largest coefficients are its highest modes. It may need space = "{other}"'


def _examined(
    found: Catalogue, selection: Selection, data: DataFile, space: str, case: Case
) -> tuple[tuple[int, ...], list[str]]:
    """The sizes of one period, and all that the user should be told."""
    grid, fourier = case.grid, space != "physical"
    warnings: list[str | None] = [*selection.notices, *(() if fourier else step_warnings(selection.coordinates))]
    period = selection.array.shape if fourier else _period(selection, grid, bool(data.resample))
    if len(case.components) == 2 and data.axes is None and selection.joins_parts:
        warnings.append(
            "its axis of length 2 is taken for real and imaginary parts, and not for the components. To confirm that, "
            'set `axes` with a "c". Otherwise give each component its own `frame`, and `axes` with a "t"'
        )
    if period != grid.shape and not data.resample:
        raise _other_resolution(selection, grid, fourier)
    if found.kind:
        warnings.append(_own_box_warning(found, selection, case))
    elif fourier:
        warnings.append(_order_warning(selection.array, space))
    else:
        warnings.append(_box_warning(selection, period, grid))
    return period, list(filter(None, warnings))


def _with_its_component(key: str, data: DataFile, found: Catalogue) -> DataFile:
    """From one of our files with components, a component takes the one with its own name."""
    prefix = "u_hat_" if found.kind == "checkpoint" else "u_"
    stored = [name for name in found.arrays if found.kind and name.startswith(prefix)]
    if not stored or data.dataset or key.endswith("potential"):
        return data
    if key.startswith("components.") and (name := prefix + key.split(".")[1]) in stored:
        return replace(data, dataset=name)
    raise InputError(f"has several components; choose one with `dataset`, from {', '.join(stored)}")


def file_field(key: str, data: DataFile, case: Case, comm: Intracomm | None) -> LazyField:
    """Without a communicator, checksums are not verified."""
    path, grid, name = Path(data.path), case.grid, f"{key}: {data.path}"
    with together(comm), explained(name):
        found = unflattened(as_meant(catalogue(path), data, grid), data, grid)
        data = _with_its_component(key, data, found)
        selection = select(found, data, grid, is_potential=key.endswith("potential"))
        is_fourier = selection.array.fourier
        space = data.space or ("fourier" if is_fourier else "physical")
        if is_fourier is not None and space != ("fourier" if is_fourier else "physical"):
            raise InputError(f'is a {found.kind} whose array is not in "{data.space}" space; leave `space` out')
        if space == "physical":
            selection = _rising(selection)
        array = selection.array

    @explained(name)
    def examine() -> tuple[tuple[int, ...], list[str]]:
        return _examined(found, selection, data, space, case)

    def read(box: Box) -> Iterator[tuple[Box, np.ndarray]]:
        with explained(name):
            yield from array.read(box)

    if found.kind and comm is not None:
        verify(path, comm)
    period, warnings = on_root(comm, examine)
    description = selection.description
    if period != array.shape:
        description += ", without its repeated end"
    if period != grid.shape:
        description += ", resampled"
    summing = None if comm is None else Fingerprinting(read, period, comm)
    is_read_in_shares = period == grid.shape and space != "fourier-centred"
    pieces: Callable[[Box], Pieces] = summing.read if summing and is_read_in_shares else read
    if space == "fourier-centred":
        pieces = common_modes(read, period, period, centred=True)
    lazy = LazyField(
        name,
        pieces,
        space != "physical",
        warnings=tuple(Notice(f"doubt {n} about {key}", f"{name}: {text}") for n, text in enumerate(warnings)),
        description=description,
        fingerprint=summing.fingerprint if summing else None,
        earlier_steps=found.earlier_steps,
    )
    if period == grid.shape:
        return lazy
    # Resampling leaves a small imaginary part, which a potential drops. One that the file holds must be refused.
    may_be_complex = key.endswith("potential") and (lazy.fourier or array.is_complex)
    test = coefficients_are_complex if lazy.fourier else values_are_complex
    is_complex = may_be_complex and on_root(comm, lambda: test(pieces, period))
    return replace(resampled(lazy, period, grid, comm, case.backend), real_part=not is_complex)
