"""Integrals and norms of a distributed field. Every rank gets the same result."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import hypot, pi, sqrt
from typing import TYPE_CHECKING

import numpy as np

from ..engines.tiles import Tile, Tiles, dot, load
from ..foundations.boxes import Box, pieces, relative
from ..foundations.collective import total
from ..foundations.grid import AXES, Grid, k_squared

if TYPE_CHECKING:
    from ..engines.sweep import Sweep

# Each gives the square of the weight of H^s, from |k|².
WEIGHTS = {"sobolev": lambda k2, s: (1 + k2) ** s, "paper": lambda k2, s: (1 + np.sqrt(k2)) ** (2 * s)}


@dataclass(frozen=True)
class Moments:
    """What follows from |û|² without a transform."""

    mass: float
    kinetic: float
    momentum: tuple[float, ...]
    tail: float  # the largest share of the mass in the outer third of an axis's kept modes


@np.errstate(all="ignore")
def moments(sweep: Sweep, u_hat: np.ndarray) -> Moments:
    grid, box = sweep.grid, sweep.spectral_box
    parts = u_hat.reshape(-1, u_hat.shape[-1]).view(float)
    lines = np.einsum("ij,ij->i", parts, parts).reshape(u_hat.shape[:-1])
    marginals = [lines.sum(axis=tuple(set(range(lines.ndim)) - {axis})) for axis in range(lines.ndim)]
    marginals.append(np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(axis=1))
    sums = [
        (power.sum(), dot(power, k), dot(power, k * k), power[3 * abs(m.ravel()) > 2 * top].sum())
        for power, k, m, top in zip(marginals, grid.wavenumbers(box), grid.modes(box), grid.highest_modes, strict=True)
    ]
    masses, momentum, kinetic, tails = (grid.volume * total(sweep.comm, np.array(sums))).T.tolist()
    return Moments(masses[0], sum(kinetic), tuple(momentum), max(tails) / masses[0] if masses[0] else 0.0)


def _powers(sweep: Sweep, u_hat: np.ndarray) -> Iterator[tuple[Box, np.ndarray]]:
    for piece in pieces(sweep.spectral_box):
        part = u_hat[relative(piece, sweep.spectral_box)]
        yield piece, part.real**2 + part.imag**2


@np.errstate(all="ignore")
def norm(sweep: Sweep, u_hat: np.ndarray, s: float = 0, weight: str = "sobolev") -> float:
    """The H^s norm, (volume)^½ ‖weight^s û‖₂."""
    if s == 0:
        local = dot(u_hat, u_hat)
    else:
        squared = WEIGHTS[weight]
        local = sum(dot(squared(k_squared(sweep.grid, box), s), p) for box, p in _powers(sweep, u_hat))
    return sqrt(sweep.grid.volume * sweep.total(local))


def shells(grid: Grid) -> np.ndarray:
    """The |k| at the middle of each shell: 0, 1, 2, ... times 2π/L on a cube.

    In general the width is that which gives the finest axis as many shells as the longest one has modes.
    """
    highest = [2 * pi / L * (n // 2) for n, L in zip(grid.shape, grid.length, strict=True)]
    width = max(highest) / (max(grid.shape) // 2) if grid.size > 1 else 1.0
    return width * np.arange(max(2, int(hypot(*highest) / width + 0.5 + 1e-9) + 1))


@np.errstate(all="ignore")
def spectrum(sweep: Sweep, u_hat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each shell's |k|, and the mass in it."""
    k = shells(sweep.grid)
    sums = np.zeros(len(k))
    for box, power in _powers(sweep, u_hat):
        shell = (np.sqrt(k_squared(sweep.grid, box)) / k[1] + 0.5).astype(np.intp)
        sums += np.bincount(shell.ravel(), power.ravel(), len(k))
    return k, sweep.grid.volume * total(sweep.comm, sums)


def _physical_sums(sweep: Sweep, u_hat: np.ndarray, V: Tiles | None) -> tuple[float, float, float]:
    """∫|u|⁴, ∫V|u|² and max|u|, from one transform and no stored field."""
    quartic = potential = peak = 0.0

    def accumulate(u: Tile, g: Tile, t: Tile, V: Tile | None) -> None:
        nonlocal quartic, potential, peak
        squares = np.square(u.ravel().view(float), t.ravel().view(float))
        density = np.add(squares[::2], squares[1::2], g.ravel().view(float)[: u.size])
        quartic += dot(density, density)
        peak = max(peak, density.max())
        if V is not None:
            potential += dot(density, V)

    sweep.spectral(load, sweep.spectral_tiles(u_hat), send=1)
    sweep.physical(accumulate, V, send=False)
    gathered = np.array(sweep.comm.allgather((quartic, potential, peak)))
    quartic, potential = (gathered[:, :2].sum(axis=0) * sweep.grid.volume / sweep.grid.size).tolist()
    return quartic, potential, sqrt(gathered[:, 2].max())


@np.errstate(all="ignore")
def measure(
    sweep: Sweep, u_hat: np.ndarray, lam: float, V: Tiles | None, spectral: Moments, norms: Sequence[float] = ()
) -> dict[str, float]:
    """A row of diagnostics.csv, without its step and time."""
    quartic, potential, peak = _physical_sums(sweep, u_hat, V)
    interaction = -lam / 2 * quartic
    return {
        "mass": spectral.mass,
        "energy": spectral.kinetic + potential + interaction,
        "kinetic": spectral.kinetic,
        "potential": potential,
        "interaction": interaction,
        **{f"momentum_{axis}": p for axis, p in zip(AXES, spectral.momentum, strict=False)},
        "max_abs": peak,
        **{f"norm_h{s:g}": norm(sweep, u_hat, s) for s in norms},
    }
