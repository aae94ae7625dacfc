"""The factors that give a guess its pattern. Each is a periodic function of the angles of an `Outline`."""

from collections.abc import Callable, Sequence
from math import cos, pi, sin
from typing import Any

import numpy as np

from ..foundations.hashing import mix, uniform
from .clouds import Outline
from .extrema import Mode, Place

Pattern = Callable[[Sequence[np.ndarray]], Any]
_WAVES = 12  # in a random pattern


def _phase(mode: Sequence[float], angles: Sequence[np.ndarray]) -> Any:
    return sum(m * angle for m, angle in zip(mode, angles, strict=True))


def wave(mode: Mode, amplitude: complex = 1) -> Pattern:
    return lambda angles: amplitude * np.exp(1j * _phase(mode, angles))


def standing_wave(one: Mode, other: Mode, sign: int, amplitude: complex) -> Pattern:
    return lambda angles: wave(one, amplitude)(angles) + wave(other, sign * amplitude)(angles)


def bump(outline: Outline, place: Place, widths: Sequence[float]) -> Pattern:
    """Near its place it is a Gaussian. An infinite width makes a slab of it."""
    axes = list(zip(place, outline.centre, widths, outline.grid.length, strict=True))

    def pattern(angles: Sequence[np.ndarray]) -> Any:
        pairs = zip(angles, axes, strict=True)
        return np.exp(
            sum((np.cos(a - 2 * pi * (x - c) / L) - 1) * (L / (2 * pi * w)) ** 2 for a, (x, c, w, L) in pairs)
        )

    return pattern


def hollow(pattern: Pattern) -> Pattern:
    return lambda angles: 1.01 - pattern(angles)


def layer(outline: Outline, direction: Sequence[float], position: int, count: int) -> Pattern:
    """One of so many that lie side by side along a direction."""
    axes = list(zip(direction, outline.widths, outline.grid.length, strict=True))

    def pattern(angles: Sequence[np.ndarray]) -> Any:
        if spanned := [
            d * a for axis, (d, a) in enumerate(zip(direction, angles, strict=True)) if d and outline.spans(axis)
        ]:
            return np.exp(count * np.cos(sum(spanned) - 2 * pi * (position + 0.5) / count + pi))
        along = sum(d * np.sin(a) * L / (2 * pi * w) for a, (d, w, L) in zip(angles, axes, strict=True))
        return 1e-3 + np.exp(-((count / 2 * (along - 3 * ((position + 0.5) / count - 0.5))) ** 2))

    return pattern


def crystal(modes: Sequence[Mode], shift: Sequence[float]) -> Pattern:
    """With peaks where those waves are in step. Each is delayed by its `shift`, in turns."""
    return lambda angles: np.exp(
        sum(np.cos(_phase(mode, angles) - 2 * pi * turns) for mode, turns in zip(modes, shift, strict=True))
    )


def lattice_modes(outline: Outline, axes: Sequence[int], k: float, angle: float) -> tuple[Mode, ...]:
    """The nearest to those of a row of peaks along one axis, or of a triangular lattice in the plane of two."""

    def nearest(turned: float) -> Mode:
        along = dict(zip(axes, (k * cos(turned), k * sin(turned)), strict=False))
        return tuple(round(along.get(axis, 0) * L / (2 * pi)) for axis, L in enumerate(outline.grid.length))

    if len(axes) == 1:
        return (nearest(0),)
    one, other = nearest(angle), nearest(angle + 2 * pi / 3)
    return one, other, tuple(-a - b for a, b in zip(one, other, strict=True))


def speckle(outline: Outline, wavenumbers: Sequence[float], seed: int, is_complex: bool) -> Pattern:
    """Random, with about those wavenumbers along the axes. It depends on the seed and not on the ranks."""
    grid = outline.grid
    draws = uniform(mix(np.array([seed], np.uint64), np.arange(1, 1 + _WAVES * (grid.ndim + 1)))).reshape(_WAVES, -1)
    reach = np.minimum(np.maximum(np.multiply(wavenumbers, grid.length) / (2 * pi), 1), grid.highest_modes)
    modes = np.rint((2 * draws[:, 1:] - 1) * reach)

    def pattern(angles: Sequence[np.ndarray]) -> Any:
        waves = (np.exp(1j * (_phase(m, angles) + 2 * pi * turns)) for m, turns in zip(modes, draws[:, 0], strict=True))
        noise: Any = sum(waves) * (2 / _WAVES**0.5)
        return np.exp(noise if is_complex else noise.real)

    return pattern
