"""Passes over a distributed field, with a scheme's arithmetic applied to each tile while it is in cache."""

import numpy as np
from mpi4py import MPI

from ..foundations.boxes import runs, shape_of
from ..foundations.collective import total
from ..foundations.grid import Grid
from .decomposition import Decomposition
from .fft import Transform, aligned, plan
from .routes import FIELDS, Routes
from .tables import Radial, Separable, Symbol
from .tiles import Kernel, Tiles, load, multiply, store


class Sweep:
    """Spectral and physical passes alternate, with up to two fields in flight between them.

    A kernel is called for each tile as kernel(f, g, t, *operands). It finds the arriving fields in f and g,
    leaves the departing ones there, and may use t freely. Transforms are unnormalised, so a field that makes
    the round trip comes back multiplied by `grid.size`.
    """

    def __init__(self, grid: Grid, comm: MPI.Intracomm, decomposition: Decomposition) -> None:
        self.grid, self.comm, self.decomposition = grid, comm, decomposition
        scratch = [aligned(decomposition.tile_points) for _ in range(FIELDS + 1)]
        self._routes = routes = Routes(comm, decomposition, scratch)
        self.meter = routes.meter
        self.spectral_box = routes.spectral_box[-grid.ndim :]
        self.physical_box = routes.physical_box[-grid.ndim :]
        self._in_flight = 0

        n, lines = routes.work[0].shape
        self._work_tiles = [[work[:, run] for work in routes.work] for run in runs(0, lines, decomposition.tile_width)]
        self.borrowed_tiles = [work[0] for work in self._work_tiles]
        self._by_width: dict[int, tuple[list[np.ndarray], list[Transform], Transform]] = {}
        for width in {tile.shape[1] for tile in self.borrowed_tiles}:
            arrays = [flat[: n * width].reshape(n, width) for flat in scratch]
            inverses = [plan(array, array, 0, forward=False) for array in arrays[:FIELDS]]
            self._by_width[width] = arrays, inverses, plan(arrays[0], arrays[0], 0, forward=True)

        self._kept = None
        if grid.dealias < 1:
            modes = zip(grid.modes(self.spectral_box), grid.highest_modes, strict=True)
            self._kept = Separable([abs(m) <= highest for m, highest in modes], routes.row_ranges)

    def spectral(self, kernel: Kernel, *operands: Tiles | None, send: int = 0, dealias: bool = True) -> None:
        """Finish the transform of a returning field, apply `kernel`, and send `send` fields to the points."""
        returning, self._in_flight = self._in_flight, 0
        kept = self._kept if dealias else None
        for round_ in self._routes.rounds:
            if returning:
                for move in round_.back:
                    move()
            for index, tile in round_.tiles:
                if returning:
                    tile.back()
                    if kept is not None:
                        np.multiply(tile.arrays[0], kept[index], tile.arrays[0])
                kernel(*tile.arrays, *[x if x is None else x[index] for x in operands])
                for transform in tile.out[:send]:
                    transform()
            for moves in round_.out[:send]:
                for move in moves:
                    move()
        self._in_flight = send

    def physical(self, kernel: Kernel, *operands: Tiles | None, send: bool = True) -> None:
        """Finish the transforms of the arriving fields, apply `kernel`, and send f back."""
        arriving, self._in_flight = self._in_flight, 0
        for index, work in enumerate(self._work_tiles):
            arrays, inverses, forward = self._by_width[work[0].shape[1]]
            for field in range(arriving):
                arrays[field][...] = work[field]
                inverses[field]()
            kernel(*arrays, *[x if x is None else x[index] for x in operands])
            if send:
                forward()
                work[0][...] = arrays[0]
        self._in_flight = int(send)

    def total(self, value: float) -> float:
        """The sum of each rank's value."""
        return total(self.comm, value)

    def spectral_zeros(self) -> np.ndarray:
        return aligned(*shape_of(self.spectral_box))

    def spectral_tiles(self, array: np.ndarray) -> list[np.ndarray]:
        """Views of a contiguous array of local coefficients."""
        lines = array.reshape(-1, array.shape[-1])
        return [lines[rows] for rows in self._routes.row_ranges]

    def propagator(self, tau: float, factor: float = 1.0) -> Separable:
        """`factor` times exp(iτΔ)."""
        first, *rest = (np.exp(-1j * tau * k**2) for k in self.grid.wavenumbers(self.spectral_box))
        return Separable([factor * first, *rest], self._routes.row_ranges)

    def multiplier(self, symbol: Symbol) -> Radial:
        """The multiplier whose value is symbol(|k|²)."""
        return Radial(symbol, self.grid.wavenumbers(self.spectral_box), self._routes.row_ranges)

    def filtered(self, values: Tiles, symbol: Symbol) -> list[np.ndarray]:
        """Tiles of F⁻¹[symbol(|k|²) F values]."""
        self.physical(load, values)
        self.spectral(multiply, self.multiplier(lambda k2: symbol(k2) / self.grid.size), send=1, dealias=False)
        result: list[np.ndarray] = []
        self.physical(lambda f, g, t: result.append(f.copy()), send=False)
        return result

    def borrow(self) -> np.ndarray:
        """A work array shaped as the local values, whose tiles are `borrowed_tiles`. The next pass overwrites it."""
        return self._routes.values.reshape(shape_of(self.physical_box))

    def to_physical(self, u_hat: np.ndarray) -> np.ndarray:
        """The local values of a field, in a borrowed array."""
        self.spectral(load, self.spectral_tiles(u_hat), send=1)
        self.physical(store, self.borrowed_tiles, send=False)
        return self.borrow()

    def to_spectral(self, u_hat: np.ndarray) -> None:
        """Fill `u_hat` with all coefficients of the values in the borrowed array."""
        self.physical(load, self.borrowed_tiles)
        self.spectral(store, self.spectral_tiles(u_hat), dealias=False)
        u_hat *= 1 / self.grid.size

    def dealias(self, u_hat: np.ndarray) -> None:
        """Zero the modes that the grid does not keep."""
        if self._kept is not None:
            for index, tile in enumerate(self.spectral_tiles(u_hat)):
                tile *= self._kept[index]
