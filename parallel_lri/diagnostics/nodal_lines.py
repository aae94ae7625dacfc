"""Nodal lines and surfaces, as in a dark soliton or a standing wave, told apart from vortices.

Across one, u is a real function that changes sign, times a smooth phase. If that phase varies, the linear interpolant
has isolated zeros there. Around a vortex, no smooth phase makes u real.
"""

from itertools import combinations_with_replacement, product

import numpy as np

_WIDTH = 4  # of a patch: a cell's corners, and one more point on each side
_UNEXPLAINED = 0.1  # the share of the imaginary part that a smooth phase may leave, by root mean square


def _levelled(patches: np.ndarray) -> np.ndarray:
    """With the modulus capped at its median, so that the bright side of a steep cloud does not outweigh the rest."""
    sizes = abs(patches)
    return patches / np.maximum(sizes, np.median(sizes, axis=1, keepdims=True)).clip(1e-100)


def _turned_real(patches: np.ndarray) -> np.ndarray:
    """Times the constant phase that leaves the least imaginary part."""
    return patches * np.exp(-0.5j * np.angle((patches**2).sum(1, keepdims=True)))


def _without_flow(patches: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The flow is measured on u², which has no jump where u changes sign."""
    squares = patches**2
    for place in places.T:
        steps = squares[:, place > place.min()] * squares[:, place < place.max()].conj()
        patches = patches * np.exp(-0.5j * np.angle(steps.sum(1, keepdims=True)) * np.arange(_WIDTH))[:, place]
    return patches


def _misfit(patches: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The sum of squares of Im u - p Re u, for the best quadratic p: the tangent of a smooth phase."""
    factors = [np.ones(len(places)), *(places - places.mean()).T]
    terms = np.array([one * other for one, other in combinations_with_replacement(factors, 2)])
    real, imaginary, count = patches.real, patches.imag, len(terms)
    normal = (real**2 @ (terms[:, None] * terms).reshape(count**2, -1).T).reshape(-1, count, count)
    # Where u vanishes at most points, the equations alone would be singular.
    weights = np.linalg.solve(normal + 1e-10 * np.eye(count), ((real * imaginary) @ terms.T)[..., None])[..., 0]
    return ((imaginary - real * (weights @ terms)) ** 2).sum(1)


def is_nodal(block: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """For the patch of a block that begins at each row of `starts`: whether a smooth phase makes it real."""
    places = np.array(list(product(range(_WIDTH), repeat=block.ndim)))
    windows = np.lib.stride_tricks.sliding_window_view(block, (_WIDTH,) * block.ndim)
    patches = _levelled(windows[*starts.T].reshape(-1, len(places)))
    before = (_turned_real(patches).imag ** 2).sum(1)
    return _misfit(_turned_real(_without_flow(patches, places)), places) <= _UNEXPLAINED**2 * before
