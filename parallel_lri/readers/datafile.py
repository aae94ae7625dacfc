"""From a case's keys for a file to a source of its values."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..case.keys import Case, DataFile
from ..foundations.boxes import Box
from ..foundations.collective import on_root, together
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..inputs.sources import Pieces, Source, common_modes
from ..model.resampling import resampled
from ..storage.checksum import verify
from . import plausibility
from .arrays import StoredArray
from .catalogue import Catalogue, catalogue, explained
from .fingerprint import fingerprint
from .selection import misfit_error, select

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def _period(array: StoredArray, data: DataFile, grid: Grid, fourier: bool) -> tuple[int, ...]:
    """The array's sizes without a repeated end."""
    if array.shape == grid.shape:
        return array.shape
    closed = [
        n > 2 and not fourier and (n == m + 1 or bool(data.resample))
        for n, m in zip(array.shape, grid.shape, strict=True)
    ]
    closed = [
        may and plausibility.repeats_its_end(array, axis, surely=array.shape[axis] != grid.shape[axis] + 1)
        for axis, may in enumerate(closed)
    ]
    period = tuple(n - repeats for n, repeats in zip(array.shape, closed, strict=True))
    if period != grid.shape and not data.resample:
        raise misfit_error(array.shape, grid)
    return period


def _warnings(found: Catalogue, array: StoredArray, period: tuple[int, ...], space: str, case: Case) -> list[str]:
    warnings, grid = [], case.grid
    if found.length is not None and found.origin is not None:
        if "grid.length" not in case.given and not np.allclose(found.length, 2 * np.pi, 1e-9, 0):
            raise InputError(
                f"was made on a box with grid.length = {list(found.length)}. "
                "Give that in the case, which otherwise has the default 2*pi"
            )
        box = list(found.origin), list(found.length)
        warnings.append(plausibility.box_warning(box, grid) if len(found.length) == grid.ndim else None)
    elif space == "physical":
        warnings.append(plausibility.box_warning(plausibility.box_of(found, array.shape, period), grid))
        long = [axis for axis, n in enumerate(array.shape) if n > 4]
        if (
            period == array.shape
            and long
            and all(plausibility.repeats_its_end(array, axis, surely=True) for axis in long)
        ):
            warnings.append(
                "its last points repeat its first, as with linspace's endpoint. A periodic grid leaves that point "
                f"out: use grid.shape = {[n - (axis in long) for axis, n in enumerate(period)]}"
            )
    elif plausibility.looks_centred(array) == (space == "fourier"):
        other = "fourier-centred" if space == "fourier" else "fourier"
        warnings.append(f'its largest coefficients are its highest modes. It may need space = "{other}"')
    return list(filter(None, warnings))


def file_source(key: str, data: DataFile, case: Case, comm: Intracomm | None) -> Source:
    """Without a communicator, checksums are not verified."""
    path, grid, name = Path(data.path), case.grid, f"{key}: {data.path}"
    with together(comm), explained(name):
        found = catalogue(path)
        ours = "potential" if key == "equation.potential" else "u_hat" if found.kind == "checkpoint" else "u"
        selection = select(found, data, grid, ours if found.kind else None)
        array = selection.array
        space = data.space or ("fourier" if array.fourier else "physical")
        if array.fourier is not None and space != ("fourier" if array.fourier else "physical"):
            raise InputError(f'is a {found.kind} whose array is not in "{data.space}" space; leave `space` out')

    @explained(name)
    def examine() -> tuple[tuple[int, ...], list[str]]:
        period = _period(array, data, grid, space != "physical")
        return period, _warnings(found, array, period, space, case)

    def read(box: Box) -> Pieces:
        with explained(name):
            yield from array.read(box)

    if found.kind and comm is not None:
        verify(path, comm)
    period, warnings = on_root(comm, examine)
    description = (
        selection.description
        + ", without its repeated end" * (period != array.shape)
        + ", resampled" * (period != grid.shape)
    )
    pieces = common_modes(read, period, period, centred=True) if space == "fourier-centred" else read
    source = Source(
        name,
        pieces,
        space != "physical",
        warnings=tuple(f"{name}: {text}" for text in warnings),
        description=description,
        fingerprint=None if comm is None else partial(fingerprint, read, period, comm),
    )
    return source if period == grid.shape else resampled(source, period, grid, comm, case.backend)
