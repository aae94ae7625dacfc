"""A long-range force, (K∗|u|²)u: gravity, dipoles, or a nonlocal medium."""

from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Self

import numpy as np

from ..foundations.boxes import Box
from ..foundations.errors import InputError
from ..foundations.notices import Notice
from ..inputs import values
from ..inputs.keys import Key
from ..inputs.lazy_fields import LazyField, Pieces
from ..inputs.modes import ModeFunction
from ..inputs.term_inputs import StoredField
from ..symbolic.graph import MODES
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import total
from ..symbolic.symbols import Field
from .reader import Reader
from .spec import Spec, WithComponents
from .term import Attraction, Term

_SMALL_SCALES = 0.25  # of the way out to the highest modes
# A kernel smooths if, in the outer third of the modes, it has fallen to this share of its largest value.
_SMOOTHING = 0.1


@dataclass(frozen=True)
class Kernel(Term):
    """U = −K∗ρ, from a real and even K̂. Where that is positive, it attracts. ρ is the total density."""

    K: StoredField
    at_zero: float
    at_small_scales: tuple[float, float]  # the least and the greatest K̂ there
    attracts: bool
    smooths: bool

    spec = Spec(
        "kernel",
        Key(values.formula, None),
        notation="- (kernel * |u|^2) u",
        example="1.2 * k^2 / (9 + k^2) - 1",
        energy="interaction",
        components=WithComponents.JOINT,
        demands={"kernel": "a kernel"},
        used_through="s.K or s.convolve",
        words="a kernel",
    )

    @classmethod
    def read(cls, value: Any, reader: Reader) -> Self:
        function = reader.mode_function(value)
        samples, at_zero = function.samples(), function.at_zero()
        largest = float(abs(samples.values).max())
        lazy = LazyField(function.lazy.name, lambda box: _even_pieces(function, box, largest), fourier=True)
        if not np.isfinite(at_zero):
            lazy, at_zero = replace(lazy, warnings=(Notice("singular kernel", _singular_warning(function)),)), 0
        outer = samples.values[samples.reach >= min(_SMALL_SCALES, samples.reach.max())]
        return cls(
            StoredField.of(lazy, reader.grid, MODES, transformed=True),
            at_zero.real,
            at_small_scales=(float(outer.min()), float(outer.max())),
            attracts=bool((samples.values[samples.k > 0] > 0).any()),
            smooths=np.max(abs(samples.values), where=samples.reach > 2 / 3, initial=0) < _SMOOTHING * largest,
        )

    @property
    def strength_at_small_scales(self) -> float:
        return max(map(abs, self.at_small_scales))

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return -s.convolved(self.K.symbol, total(rho)).real

    def stiffness(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return self.strength_at_small_scales * total(rho)

    def attraction(self) -> Attraction:
        """At small scales, a kernel that does not smooth acts like a cubic term."""
        like_cubic = not self.smooths and self.at_small_scales[1] > 0
        return Attraction(self.attracts, inwards=1.0 if like_cubic else 0.0)


def _even_pieces(function: ModeFunction, box: Box, largest: float) -> Pieces:
    """A Nyquist mode stands for both signs of k, so there the two values may differ, and their mean is taken."""
    grid = function.grid
    for piece, here, opposite in function.pieces(box):
        modes = grid.modes(piece)
        singular = (sum(abs(m) for m in modes) == 0) & ~np.isfinite(here)
        here, opposite = np.where(singular, 0, here), np.where(singular, 0, opposite)
        function.require_sound(piece, here, largest)
        on_nyquist = sum(2 * m == -n for m, n in zip(modes, grid.shape, strict=True))
        if (uneven := (abs(here - opposite) > 1e-10 * np.maximum(abs(here), largest)) & (on_nyquist == 0)).any():
            raise InputError(
                f"{function.lazy.name} must be even, as the transform of a real force is, but differs between "
                f"{function.place(piece, uneven)} and its opposite"
            )
        yield piece, (here + opposite).real / 2


def _singular_warning(function: ModeFunction) -> str:
    text = f"{function.lazy.name} is not finite at k = 0, where it is taken as 0. "
    if (limit := _limit_at_zero(function)) is None:
        return text + "So the mean density exerts no force, and the box feels its periodic copies"
    return text + f"Near there it tends to {limit:.6g}. If that is meant, give it as where(k > 0, ..., value)"


def _limit_at_zero(function: ModeFunction) -> float | None:
    """If there is one that is the same along the axes and the diagonals, and is not 0."""
    directions = filter(any, product((-1, 0, 1), repeat=function.grid.ndim))
    near = [np.ix_(*([size * x] for x in direction)) for direction in directions for size in (1e-3, 1e-4)]
    try:
        found = np.array([function.at(modes).real.item() for modes in near])
    except IndexError:  # an array has no values between the modes
        return None
    return float(found[-1]) if found[-1] and np.allclose(found, found[-1], 1e-3, 0) else None
