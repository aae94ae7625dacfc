"""White noise in time on chosen modes. It depends on the seed, the step and the mode, and not on the ranks."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..engines.base import Engine
from ..foundations.collective import together
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..foundations.hashing import Purpose, complex_normal, component_seed, mode_keys
from ..symbolic import graph
from ..symbolic.graph import MODES, Node
from ..symbolic.symbols import Symbol
from .lazy_fields import LazyField
from .term_inputs import TermInput


@dataclass(frozen=True)
class _ForcedModes:
    """This rank's modes with an amplitude, which are usually few: f(k), a random word, and the index of each."""

    amplitudes: np.ndarray
    words: np.ndarray
    places: tuple[np.ndarray, ...]
    latest: dict[int, np.ndarray] = field(default_factory=dict)  # the noise of recent steps, which is asked for again


def _forced_modes(engine: Engine, amplitude: LazyField, seed: int) -> _ForcedModes:
    grid, box, found = engine.grid, engine.boxes[MODES], []
    with together(engine.comm), np.errstate(all="ignore"):
        for piece, given in amplitude.pieces(box):
            modes = grid.modes(piece)
            words = mode_keys(seed, Purpose.FORCING, modes)
            sizes = np.array(np.broadcast_to(given, words.shape), complex)
            if not np.isfinite(sizes).all():
                raise InputError(f"{amplitude.name} is not finite at every mode")
            for mode, highest in zip(modes, grid.highest_modes, strict=True):
                sizes *= abs(mode) <= highest
            where = np.nonzero(abs(sizes) > 1e-100)
            local = (index + (s.start - whole.start) for index, s, whole in zip(where, piece, box, strict=True))
            found.append((sizes[where], words[where], *local))
    amplitudes, words, *places = map(np.concatenate, zip(*found, strict=True))
    largest = max(engine.comm.allgather(abs(amplitudes).max(initial=0)))
    felt = abs(amplitudes) > 1e-16 * largest
    return _ForcedModes(amplitudes[felt], words[felt], tuple(index[felt] for index in places))


@dataclass(frozen=True, eq=False)
class WhiteNoise(TermInput):
    """f(k) ξ, where ξ is complex normal with mean |ξ|² = 1, and is drawn anew for each step."""

    amplitude: LazyField | _ForcedModes  # the second once it is loaded
    seed: int
    symbol: Symbol  # the field that `draw` fills

    @classmethod
    def of(cls, amplitude: LazyField, seed: int, grid: Grid) -> Self:
        return cls(amplitude, seed, Symbol(graph.field(MODES, grid.ndim)))

    @property
    def leaves(self) -> frozenset[Node]:
        return frozenset([self.symbol.node])

    @property
    def must_be_used(self) -> bool:
        """It is added between the steps."""
        return False

    def for_component(self, index: int) -> Self:
        symbol = Symbol(graph.field(MODES, len(self.symbol.node.axes)))
        return replace(self, seed=component_seed(self.seed, index), symbol=symbol)

    def loaded(self, engine: Engine) -> Self:
        if isinstance(self.amplitude, _ForcedModes):
            return self
        return replace(self, amplitude=_forced_modes(engine, self.amplitude, self.seed))

    @property
    def _modes(self) -> _ForcedModes:
        assert isinstance(self.amplitude, _ForcedModes)
        return self.amplitude

    @property
    def places(self) -> tuple[np.ndarray, ...]:
        """The indices, in this rank's part, of the modes that it touches."""
        return self._modes.places

    def after(self, step: int) -> np.ndarray:
        """Its values at those modes."""
        modes = self._modes
        if step not in modes.latest:
            modes.latest[step] = modes.amplitudes * complex_normal(modes.words, step)
            for old in modes.latest.keys() - {step - 1, step, step + 1}:
                del modes.latest[old]
        return modes.latest[step]

    def draw(self, engine: Engine, step: int) -> None:
        engine.array(self.symbol)[self.places] = self.after(step)
