"""Runs some examples and draws the README's pictures. It takes about ten minutes."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib import colormaps
from matplotlib.image import imsave
from scipy.ndimage import zoom
from scipy.signal import resample

import parallel_lri as lri

from script import PROJECT, main

SIDE = 360  # pixels


@contextmanager
def results_of(example: str) -> Iterator:
    print(example, file=sys.stderr)
    with TemporaryDirectory() as scratch:
        lri.run(PROJECT / "examples" / f"{example}.toml", {"output.directory": scratch})
        yield lri.open_run(scratch)


def refined(values: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    """By Fourier interpolation."""
    for axis, count in enumerate(shape):
        values = resample(values, count, axis=axis)
    return values


def save(path: Path, colours: np.ndarray) -> None:
    """From an array that is indexed [x, y]."""
    imsave(path, np.clip(colours[..., :3], 0, 1).swapaxes(0, 1)[::-1], pil_kwargs={"quality": 88})


def by_phase(u: np.ndarray, light: np.ndarray) -> np.ndarray:
    return (0.2 + 0.8 * colormaps["twilight_shifted"](np.angle(u) / (2 * np.pi) + 0.5)) * light[..., None]


def by_size(values: np.ndarray) -> np.ndarray:
    return colormaps["magma"](values / values.max())


def middle(values: np.ndarray, share: float) -> np.ndarray:
    """That share of a square, at the picture's size."""
    side = round(SIDE / share)
    cut = slice((side - SIDE) // 2, (side + SIDE) // 2)
    return refined(values, (side, side))[cut, cut]


def wake(folder: Path) -> None:
    with results_of("obstacle") as results:
        u = refined(results.field(), (1536, 512))
    save(folder / "wake.jpg", by_phase(u, abs(u) ** 3))


def lattice(folder: Path) -> None:
    with results_of("lattice") as results:
        save(folder / "lattice.jpg", by_size(abs(middle(results.field(), 0.65)) ** 2))


def mixture(folder: Path) -> None:
    with results_of("mixture") as results:
        a, b = (abs(middle(u, 1)) ** 2 for u in results.field())
    save(folder / "mixture.jpg", colormaps["RdBu"](0.5 + 0.45 * (a - b) / (a + b)))


def gravity(folder: Path) -> None:
    with results_of("gravity") as results:
        u = results.snapshot(1600)[:, :, 0]
    save(folder / "gravity.jpg", by_size(abs(middle(u, 0.45)) ** 0.7))


def solitons(folder: Path) -> None:
    with results_of("solitons") as results:
        history = abs(results.to_xarray().u.values).T
    save(folder / "solitons.jpg", by_size(zoom(history, np.divide(SIDE, history.shape), order=1)))


if __name__ == "__main__":
    main(__doc__, {draw.__name__: draw for draw in (wake, lattice, mixture, gravity, solitons)})
