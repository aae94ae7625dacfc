"""Forcing: white noise in time on chosen modes. It depends on the seed, the step and the mode, and not on the ranks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..engines.base import Engine
from ..foundations.collective import together
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..foundations.hashing import Purpose, complex_normal, component_seed, mode_keys
from ..inputs import values
from ..inputs.arguments import Arguments
from ..inputs.fields import mode_field
from ..inputs.keys import Key, key
from ..inputs.lazy_fields import LazyField
from ..symbolic import graph
from ..symbolic.graph import MODES, Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field, Symbol
from .term import FileReader, Term, formula_text


@dataclass(frozen=True)
class ForcingKeys:
    """The keys of equation.forcing."""

    amplitude: str = key(values.formula)
    seed: int = key(values.count, 0)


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
class Forcing(Term):
    """A kick of √τ f(k) ξ after each step. The field `noise` holds f ξ, with ξ complex normal and mean |ξ|² = 1."""

    amplitude: LazyField | _ForcedModes  # the second once it is loaded
    seed: int
    field: Symbol

    name = phrase = "forcing"
    key = Key(lambda amplitude: ForcingKeys(values.formula(amplitude)), None, tables=(ForcingKeys,))
    example = "0.01 * (k < 3)"
    notation = "+ i forcing"
    exchanges = True
    random = True

    @classmethod
    def of(cls, amplitude: LazyField, seed: int, grid: Grid) -> Self:
        return cls(amplitude, seed, Symbol(graph.field(MODES, grid.ndim)))

    @classmethod
    def from_case(cls, value: ForcingKeys | None, grid: Grid, read_file: FileReader) -> Self | None:
        if value is None:
            return None
        return cls.of(mode_field("equation.forcing.amplitude", value.amplitude, grid), value.seed, grid)

    @classmethod
    def from_argument(cls, value: Any, arguments: Arguments) -> Self | None:
        table = value if isinstance(value, Mapping) else {"amplitude": value}
        if set(table) - {"seed"} != {"amplitude"}:
            raise InputError("forcing takes an amplitude, and may take a seed")
        seed = values.parse("the forcing's seed", values.count, table.get("seed", 0))
        if table["amplitude"] is None:
            return None
        return cls.of(arguments.field("the forcing", table["amplitude"], fourier=True), seed, arguments.grid)

    def for_component(self, index: int) -> Self:
        noise = Symbol(graph.field(MODES, len(self.field.node.axes)))
        return replace(self, seed=component_seed(self.seed, index), field=noise)

    def loaded(self, engine: Engine) -> Self:
        if isinstance(self.amplitude, _ForcedModes):
            return self
        return replace(self, amplitude=_forced_modes(engine, self.amplitude, self.seed))

    @classmethod
    def describe(cls, value: ForcingKeys | None) -> str:
        return "" if value is None else f"forcing with seed {value.seed}, {formula_text(value.amplitude)}"

    @property
    def leaves(self) -> frozenset[Node]:
        return frozenset([self.field.node])

    def noise(self, s: SymbolicGrid, h: Field) -> Field:
        return np.sqrt(h) * self.field

    @property
    def _modes(self) -> _ForcedModes:
        assert isinstance(self.amplitude, _ForcedModes)
        return self.amplitude

    def forced_modes(self) -> tuple[np.ndarray, ...]:
        return self._modes.places

    def noise_at(self, step: int) -> np.ndarray:
        modes = self._modes
        if step not in modes.latest:
            modes.latest[step] = modes.amplitudes * complex_normal(modes.words, step)
            for old in modes.latest.keys() - {step - 1, step, step + 1}:
                del modes.latest[old]
        return modes.latest[step]

    def draw(self, engine: Engine, step: int) -> None:
        engine.array(self.field)[self.forced_modes()] = self.noise_at(step)
