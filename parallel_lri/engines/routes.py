"""The way of a field between tiles of coefficients and the array in which axis 0 is whole.

Coefficients travel in rounds of a few planes. A round is transformed along every axis but the first while it
is in cache, and is sent straight into the receiver's work array, so no field-sized send buffer exists.
"""

from dataclasses import dataclass
from math import prod

import numpy as np
from mpi4py import MPI
from mpi4py_fft.pencil import Pencil, Subcomm

from ..foundations.boxes import Box, runs, share
from .decomposition import Decomposition, padded
from .exchange import Exchange, Meter
from .fft import Transform, aligned, plan

FIELDS = 2  # in flight at once: no row of any scheme needs more


def _release(comm: MPI.Comm, key: int, cache: dict[tuple[int, ...], Subcomm]) -> None:
    for subcomm in cache.values():
        subcomm.destroy()


_SUBCOMMS = MPI.Comm.Create_keyval(delete_fn=_release)


def _subcomm(comm: MPI.Intracomm, process_grid: tuple[int, ...]) -> Subcomm:
    """Kept with `comm` and freed with it, since freeing is collective and cannot be left to the collector."""
    cache = comm.Get_attr(_SUBCOMMS)
    if cache is None:
        comm.Set_attr(_SUBCOMMS, cache := {})
    assert isinstance(cache, dict)
    if process_grid not in cache:
        plain = comm.Split(0, comm.rank)  # sheds a topology, which Subcomm would take as the process grid
        cache[process_grid] = Subcomm(plain, process_grid, reorder=False)
        plain.Free()
    return cache[process_grid]


def _box(pencil: Pencil) -> Box:
    return tuple(slice(i, i + n) for i, n in zip(pencil.substart, pencil.subshape, strict=True))


def _deal(array: np.ndarray, axis: int, parts: int) -> list[np.ndarray]:
    return [array[(slice(None),) * axis + (share(array.shape[axis], parts, j),)] for j in range(parts)]


@dataclass
class RowTile:
    """Scratch arrays for some lines along the last axis, with their transforms to and from the round."""

    arrays: tuple[np.ndarray, ...]
    out: list[Transform]
    back: Transform


@dataclass
class Round:
    tiles: list[tuple[int, RowTile]]
    out: list[list[Transform]]  # for each field, the moves that follow the tiles
    back: list[Transform]  # for the returning field, the moves that precede them


class Routes:
    def __init__(self, comm: MPI.Intracomm, decomposition: Decomposition, scratch: list[np.ndarray]) -> None:
        shape = decomposition.shape
        self._subcomm = _subcomm(comm, decomposition.process_grid)
        spectral = Pencil(self._subcomm, shape, axis=-1)
        middle = spectral.pencil(1)
        physical = middle.pencil(0)
        self.spectral_box, self.physical_box = _box(spectral), _box(physical)
        self.meter = Meter()

        *leading, columns = physical.subshape
        pitch = decomposition.pitch(columns)
        lines = prod(leading[1:]) * pitch
        self.work = [aligned(shape[0], padded(lines))[:, :lines] for _ in range(FIELDS)]
        self._far = [work.reshape(*leading, pitch) for work in self.work]
        self.values = self._far[0][..., :columns]

        def staging(local: tuple[int, ...]) -> np.ndarray:
            return aligned(decomposition.batch, *local[1:-1], padded(local[-1]) if len(shape) == 3 else local[-1])

        self._scratch = scratch
        buffers = [staging(spectral.subshape) for _ in range(FIELDS)]
        self._rows = [buffer[..., : shape[-1]] for buffer in buffers]
        self._carried = [buffer[..., : decomposition.pitch(shape[-1])] for buffer in buffers]
        self._middle = staging(middle.subshape)[..., :columns] if decomposition.is_pencil else None

        self.row_ranges: list[slice] = []
        self.rounds: list[Round] = []
        shared: dict[int, tuple[list[tuple[slice, RowTile]], list[list[Transform]], list[Transform]]] = {}
        shares = [share(shape[0], self._subcomm[0].size, j) for j in range(self._subcomm[0].size)]
        for first in range(0, decomposition.rounds * decomposition.batch, decomposition.batch):
            # A rank with fewer planes may have an empty last round. It still takes part, to receive.
            planes = [slice(s.start + first, min(s.start + first + decomposition.batch, s.stop)) for s in shares]
            count = min(decomposition.batch, spectral.subshape[0] - first)
            if count not in shared:
                shared[count] = (self._row_tiles(count, decomposition.tile_rows), *self._middle_axis(count))
            tiles, out, back = shared[count]
            exchanges = [self._first_axis(field, count, planes) for field in range(FIELDS)]
            self.rounds.append(
                Round(
                    [(len(self.row_ranges) + i, tile) for i, (_, tile) in enumerate(tiles)],
                    [[*moves, exchange.out] for moves, exchange in zip(out, exchanges, strict=True)],
                    [exchanges[0].back, *back],
                )
            )
            offset = first * prod(spectral.subshape[1:-1])
            self.row_ranges += [slice(offset + rows.start, offset + rows.stop) for rows, _ in tiles]

    def _row_tiles(self, planes: int, height: int) -> list[tuple[slice, RowTile]]:
        n = self._rows[0].shape[-1]
        staged = [rows[:planes].reshape(-1, n) for rows in self._rows]
        tiles = []
        for rows in runs(0, len(staged[0]), height):
            arrays = tuple(flat[: (rows.stop - rows.start) * n].reshape(-1, n) for flat in self._scratch)
            out = [plan(arrays[field], staged[field][rows], 1, forward=False) for field in range(FIELDS)]
            tiles.append((rows, RowTile(arrays, out, plan(staged[0][rows], arrays[0], 1, forward=True))))
        return tiles

    def _middle_axis(self, planes: int) -> tuple[list[list[Transform]], list[Transform]]:
        """In three dimensions: make axis 1 whole, which on slabs it already is, and transform it."""
        out: list[list[Transform]] = [[] for _ in range(FIELDS)]
        back: list[Transform] = []
        if len(self.spectral_box) == 2 or planes == 0:
            return out, back
        comm = self._subcomm[1]
        for field, rows in enumerate(self._rows):
            source = rows[:planes]
            returns: list[Transform] = []
            if self._middle is not None:
                near, source = source, self._middle[:planes]
                exchange = Exchange(comm, _deal(near, 2, comm.size), _deal(source, 1, comm.size), self.meter)
                out[field].append(exchange.out)
                returns.append(exchange.back)
            out[field].append(plan(source, source, 1, forward=False))
            if field == 0:
                back = [plan(source, source, 1, forward=True), *returns]
        return out, back

    def _first_axis(self, field: int, count: int, planes: list[slice]) -> Exchange:
        comm = self._subcomm[0]
        near = (self._carried[field] if self._middle is None else self._middle)[:count]
        return Exchange(comm, _deal(near, 1, comm.size), [self._far[field][s] for s in planes], self.meter)
