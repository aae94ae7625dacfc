"""What schemes and the sweep pass each other, and the plainest kernels."""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np

Tile: TypeAlias = np.ndarray
Kernel = Callable[..., object]


class Tiles(Protocol):
    """Anything that gives an array for each tile of a pass."""

    def __getitem__(self, tile: int, /) -> Tile: ...


def dot(a: np.ndarray, b: np.ndarray) -> float:
    """Re Σ conj(a) b, for arrays of one type. Not through BLAS, which would start threads on every rank."""
    return float(np.einsum("i,i", a.ravel().view(float), b.ravel().view(float)))


def load(f: Tile, g: Tile, t: Tile, source: Tile) -> None:
    f[...] = source


def store(f: Tile, g: Tile, t: Tile, target: Tile) -> None:
    target[...] = f


def multiply(f: Tile, g: Tile, t: Tile, multiplier: Tile) -> None:
    f *= multiplier
