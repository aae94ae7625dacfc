"""White noise in time on chosen modes. It depends on the seed, the step and the mode, and not on the ranks."""

import numpy as np

from ..engines.base import Engine
from ..foundations.collective import together
from ..foundations.errors import InputError
from ..foundations.hashing import mix, mode_keys, uniform
from ..inputs.sources import Source
from ..symbolic.graph import MODES
from ..symbolic.symbols import Symbol


class Forcing:
    """Holds just the modes that are forced, which are usually few."""

    def __init__(self, engine: Engine, amplitude: Source, seed: int) -> None:
        grid, box, found = engine.grid, engine.boxes[MODES], []
        with together(engine.comm), np.errstate(all="ignore"):
            for piece, values in amplitude.pieces(box):
                keys = mode_keys(seed, 2, modes := grid.modes(piece))
                sizes = np.array(np.broadcast_to(values, keys.shape), complex)
                if not np.isfinite(sizes).all():
                    raise InputError(f"{amplitude.name} is not finite at every mode")
                for mode, highest in zip(modes, grid.highest_modes, strict=True):
                    sizes *= abs(mode) <= highest
                where = np.nonzero(abs(sizes) > 1e-100)
                local = (index + (s.start - whole.start) for index, s, whole in zip(where, piece, box, strict=True))
                found.append((sizes[where], keys[where], *local))
        self._amplitudes, self._keys, *places = map(np.concatenate, zip(*found, strict=True))
        largest = max(engine.comm.allgather(abs(self._amplitudes).max(initial=0)))
        felt = abs(self._amplitudes) > 1e-16 * largest
        self._amplitudes, self._keys, self._places = (
            self._amplitudes[felt],
            self._keys[felt],
            tuple(x[felt] for x in places),
        )
        self._engine = engine

    def draw(self, noise: Symbol, step: int) -> None:
        """f(k) ξ, with ξ complex normal and mean |ξ|² = 1."""
        size, angle = (uniform(mix(self._keys, np.array([2 * step + part]))) for part in (0, 1))
        self._engine.array(noise)[self._places] = (
            self._amplitudes * np.sqrt(-np.log1p(-size)) * np.exp(2j * np.pi * angle)
        )
