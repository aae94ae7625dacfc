"""The solver as a library: no case, no files."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..case import values
from ..case.formula import formula_source
from ..foundations.boxes import Box
from ..foundations.collective import together, world
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..model import diagnostics
from ..model.evolution import Evolution, Source, piecewise
from ..schemes import SCHEMES

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Data = Callable[..., ArrayLike] | ArrayLike


def _source(name: str, data: Data, grid: Grid, fourier: bool = False, local: bool = False) -> Source:
    if isinstance(data, str) and not fourier:
        return formula_source(name, data, grid)
    if callable(data):
        axes = grid.wavenumbers if fourier else grid.coordinates
        return piecewise(name, lambda box: data(*axes(box)), fourier)

    def fill(box: Box, out: np.ndarray) -> None:
        array = np.asarray(data)
        expected = out.shape if local else grid.shape
        if array.dtype.kind not in "biufc":
            raise InputError(f"{name} must be numbers, not {array.dtype}")
        if array.shape not in ((), expected):
            raise InputError(f"{name} has shape {array.shape}, where {expected} is needed")
        out[...] = array[box] if array.ndim and not local else array

    return Source(name, fill, fourier)


class Solver:
    """Integrates i u_t + Δu + λ|u|²u − Vu = 0 from t = 0, with λ = `nonlinearity` and V = `potential`.

    Every rank of `comm` (by default, all) must make the same calls.
    """

    def __init__(
        self,
        grid: Grid,
        *,
        step: float,
        nonlinearity: float = 1.0,
        scheme: str = "lri2",
        potential: Data | None = None,
        comm: Intracomm | None = None,
        process_grid: Sequence[int] | None = None,
    ) -> None:
        self._evolution = Evolution(
            grid,
            world(comm),
            lam=values.parse("nonlinearity", values.number, nonlinearity),
            scheme=values.parse("scheme", values.choice(SCHEMES), scheme),
            tau=values.parse("step", values.positive, step),
            potential=None if potential is None else _source("the potential", potential, grid),
            process_grid=process_grid,
        )

    @classmethod
    def _around(cls, evolution: Evolution) -> Solver:
        solver = cls.__new__(cls)
        solver._evolution = evolution
        return solver

    @property
    def grid(self) -> Grid:
        return self._evolution.grid

    @property
    def time(self) -> float:
        return self._evolution.clock.time

    @property
    def steps(self) -> int:
        """The number of steps taken."""
        return self._evolution.clock.step

    def local_box(self, *, fourier: bool = False) -> Box:
        """The slices of the global values, or coefficients, that this rank holds."""
        sweep = self._evolution.sweep
        return sweep.spectral_box if fourier else sweep.physical_box

    def set(self, data: Data, *, fourier: bool = False, local: bool = False, mass: float | None = None) -> None:
        """Set u from f(x, y, z), a formula, a number or an array; with `fourier`, set û from f(kx, ky, kz).

        An array is the global one (a memory map will do), or with `local` just this rank's box.
        """
        mass = None if mass is None else values.parse("mass", values.positive, mass)
        u_hat = self._evolution.u_hat
        before = u_hat.copy() if u_hat.any() else 0
        try:
            self._evolution.set(_source("the field", data, self.grid, fourier, local), mass)
        except Exception:
            u_hat[...] = before
            raise

    def advance(self, end: float, callback: Callable[[Solver], Any] | None = None) -> None:
        """Step to the time `end`, exactly. `callback(solver)` is called after each step."""
        for _ in self._evolution.steps(values.parse("end", values.number, end)):
            if callback is not None:
                callback(self)
        self._evolution.require_finite()

    def local(self, *, fourier: bool = False) -> np.ndarray:
        """A copy of this rank's part of u, or of û."""
        e = self._evolution
        return (e.u_hat if fourier else e.sweep.to_physical(e.u_hat)).copy()

    def gather(self, *, fourier: bool = False) -> np.ndarray:
        """The whole of u, or of û, on every rank."""
        comm, part = self._evolution.comm, self.local(fourier=fourier)
        with together(comm):
            field = np.empty(self.grid.shape, complex)
        for rank, box in enumerate(comm.allgather(self.local_box(fourier=fourier))):
            field[box] = comm.bcast(part, root=rank)
        return field

    def norm(self, s: float = 0, weight: str = "sobolev") -> float:
        """The H^s norm, with the weight (1 + |k|²)^½ ("sobolev") or 1 + |k| ("paper")."""
        weight = values.parse("weight", values.choice(diagnostics.WEIGHTS), weight)
        return diagnostics.norm(self._evolution.sweep, self._evolution.u_hat, s, weight)

    def diagnostics(self) -> dict[str, float]:
        """Mass, energy and its parts, momentum and max|u|, named as in diagnostics.csv."""
        e = self._evolution
        return diagnostics.measure(e.sweep, e.u_hat, e.lam, e.V, diagnostics.moments(e.sweep, e.u_hat))

    def spectrum(self) -> tuple[np.ndarray, np.ndarray]:
        """The |k| of each shell of modes, and the mass in it."""
        return diagnostics.spectrum(self._evolution.sweep, self._evolution.u_hat)
