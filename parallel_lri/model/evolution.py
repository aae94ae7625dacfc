"""A distributed solution, its equation and its clock: the state that everything above works on."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from math import isfinite, sqrt
from typing import TYPE_CHECKING

import numpy as np

from ..engines.decomposition import decompose
from ..foundations.boxes import Box, pieces, relative
from ..foundations.collective import together
from ..foundations.errors import InputError, NumericalError
from ..foundations.grid import Grid
from ..schemes import SCHEMES, Scheme
from . import memory
from .clock import Clock
from .diagnostics import norm

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class Source:
    """A field that any rank can produce a part of: fill(box, out) writes that part into `out`."""

    name: str
    fill: Callable[[Box, np.ndarray], None]
    fourier: bool = False
    real_part: bool = False  # as a potential, drop an imaginary part instead of refusing it


def piecewise(name: str, values: Callable[[Box], np.typing.ArrayLike], fourier: bool = False) -> Source:
    """A source evaluated in small boxes, so that its temporaries stay small."""

    def fill(box: Box, out: np.ndarray) -> None:
        for piece in pieces(box):
            out[relative(piece, box)] = values(piece)

    return Source(name, fill, fourier)


class Evolution:
    def __init__(
        self,
        grid: Grid,
        comm: Intracomm,
        *,
        lam: float,
        scheme: str,
        tau: float,
        potential: Source | None = None,
        process_grid: Sequence[int] | None = None,
        spare: int = 0,
    ) -> None:
        from ..engines.sweep import Sweep  # starts MPI

        decomposition = decompose(grid.shape, comm.size, process_grid)
        self.bytes_a_rank = memory.bytes_a_rank(decomposition, scheme, potential is not None, spare)
        memory.require(comm, grid.shape, self.bytes_a_rank)
        self.grid, self.comm, self.lam, self.scheme = grid, comm, lam, scheme
        self.clock = Clock(tau)
        self.sweep = Sweep(grid, comm, decomposition)
        self.u_hat = self.sweep.spectral_zeros()
        self.tiles = self.sweep.spectral_tiles(self.u_hat)
        self.V = None if potential is None else self._potential_tiles(potential)
        self._stepper: Scheme | None = None

    def _fill(self, source: Source) -> None:
        """Coefficients go to `u_hat`, and values to the borrowed array."""
        box = self.sweep.spectral_box if source.fourier else self.sweep.physical_box
        out = self.u_hat if source.fourier else self.sweep.borrow()
        with together(self.comm), np.errstate(all="ignore"):
            source.fill(box, out)
            for piece in pieces(box):
                finite = np.isfinite(out[relative(piece, box)])
                if not finite.all():
                    index = (np.argwhere(~finite)[0] + [s.start for s in piece]).tolist()
                    raise InputError(f"{source.name} is not finite at index {index}")

    def _potential_tiles(self, source: Source) -> list[np.ndarray]:
        self._fill(source)
        if source.fourier:
            self.sweep.to_physical(self.u_hat)
            self.u_hat[...] = 0
        tiles = self.sweep.borrowed_tiles
        sizes = np.max([(abs(tile.real).max(), abs(tile.imag).max()) for tile in tiles], axis=0)
        real, imaginary = np.max(self.comm.allgather(sizes), axis=0)
        # Coefficients stored in single precision leave that much of an imaginary part.
        if not source.real_part and imaginary > (1e-6 if source.fourier else 1e-12) * real:
            raise InputError(f"{source.name} has an imaginary part of {imaginary:.3g}; a potential must be real")
        return [tile.real.copy() for tile in tiles]

    def potential_values(self) -> np.ndarray:
        """The local values of V, in a borrowed array."""
        assert self.V is not None
        for target, tile in zip(self.sweep.borrowed_tiles, self.V, strict=True):
            target[...] = tile
        return self.sweep.borrow().real

    @np.errstate(all="ignore")
    def set(self, source: Source, mass: float | None = None) -> None:
        self._fill(source)
        if not source.fourier:
            self.sweep.to_spectral(self.u_hat)
        self.sweep.dealias(self.u_hat)
        size = norm(self.sweep, self.u_hat)
        if not isfinite(size):
            raise InputError(f"{source.name} is so large that its mass overflows")
        if mass is not None:
            if size == 0:
                raise InputError(f"{source.name} is zero, so it cannot be scaled to mass {mass:g}")
            self.u_hat *= sqrt(mass) / size

    @np.errstate(all="ignore")
    def stepper(self, tau: float) -> Scheme:
        kind = SCHEMES[self.scheme]
        if not isinstance(self._stepper, kind) or self._stepper.tau != tau:
            self._stepper = None  # frees the old tables before the new ones are built
            self._stepper = kind(self.sweep, tau, self.lam, self.V)
        return self._stepper

    def steps(self, end: float) -> Iterator[None]:
        """Advance to `end`, pausing after each step."""
        clock = self.clock
        if clock.steps_left(end) < 0:
            raise InputError(f"the end time {end:g} is before the current time {clock.time:g}")
        while clock.steps_left(end) > 0:
            try:
                with np.errstate(all="ignore"):
                    self.stepper(clock.next_size(end)).step(self.tiles)
            except NumericalError as error:
                raise self.failure(f"{error} in the step from") from None
            clock.tick(end)
            # A transform spreads any infinity or NaN to every mode, so one mode a rank tells.
            if not isfinite(self.sweep.total(abs(float(self.u_hat.real.flat[0])))):
                raise self.failure()
            yield

    def require_finite(self) -> None:
        """The thorough check, for a state that is about to be kept."""
        if not isfinite(norm(self.sweep, self.u_hat)):
            raise self.failure()

    def failure(self, what: str = "the solution is not finite at") -> NumericalError:
        collapse = (
            "the solution collapses, as focusing ones can in 2D and 3D (max|u| then soars at the same time "
            "whatever the step)"
            if self.lam > 0 and self.grid.ndim > 1
            else "less likely, collapse, which needs a focusing equation in 2D or 3D"
        )
        return NumericalError(
            f"{what} t = {self.clock.time:.6g} (step {self.clock.step}). Likely causes: the step "
            f"{self.clock.tau:g} is too large for these data (try a smaller time.step); or {collapse}"
        )
