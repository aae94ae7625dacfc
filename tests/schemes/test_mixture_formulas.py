"""The formulas for components against their transcription. Only rough data and long steps show a wrong filter."""

import numpy as np
import pytest

import parallel_lri as lri

from support.mixture_oracle import Mixture
from support.oracle import assert_close, noise, points, wavenumbers
from support.solvers import QUIET

SHAPE, NAMES = (6, 5), "abc"
LAMBDA = [[-1.0, 0.7, -0.4], [0.7, 0.5, -0.9], [-0.4, -0.9, -1.3]]
PLAIN = 1, lambda kx, ky: kx**2 + ky**2
HEAVY = 0.4, lambda kx, ky: 0.4 * (kx**2 + ky**2)
SKEW = "k^2 + 0.3*kx^3 + 0.5", lambda kx, ky: kx**2 + ky**2 + 0.3 * kx**3 + 0.5
MOVING = "0.6*k^2 - 1.5*ky", lambda kx, ky: 0.6 * (kx**2 + ky**2) - 1.5 * ky
DISPERSIONS = {
    "equal": [PLAIN] * 3,
    "two equal": [PLAIN, HEAVY, PLAIN],
    "odd": [SKEW, MOVING, HEAVY],
    "two equal and odd": [SKEW, SKEW, MOVING],
}


@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged"])
@pytest.mark.parametrize(("dispersions", "others"), [("equal", 0), *((name, 1) for name in DISPERSIONS)])
def test_steps_are_those_of_the_transcription(scheme, dispersions, others):
    """`others` switches on a kernel, and a potential and losses that differ between the components."""
    (x, y), k2 = points(SHAPE), sum(k**2 for k in wavenumbers(SHAPE))
    keys, omegas = zip(*DISPERSIONS[dispersions], strict=True)
    K, V = others * (1.5 / (1 + k2) - 0.4), others * 4 * noise((3, *SHAPE), 1).real
    Gamma = others * np.array([0.3 * (1 + np.cos(x)), 0.2 * (1 + np.sin(x + y)), 0 * x])
    D = others * np.array([0.02 * k2, 0 * k2, 0.1 + 0.05 * k2])
    own = [{"potential": V[j], "absorption": Gamma[j], "dissipation": D[j]} if others else {} for j in range(3)]
    for terms, key in zip(own, keys, strict=True):
        terms |= {} if key == keys[0] else {"dispersion": key}  # two formulas count as equal only if they are shared
    solver = lri.Solver(
        lri.Grid(SHAPE),
        step=0.15,
        scheme=scheme,
        nonlinearity=LAMBDA,
        kernel="1.5 / (1 + k^2) - 0.4" if others else None,
        dispersion=keys[0],
        components=dict(zip(NAMES, own, strict=True)),
        guards=QUIET,
    )
    solver.set(u := noise((3, *SHAPE)))
    solver.advance(0.4)
    expected = Mixture(SHAPE, omegas, LAMBDA, K, V, Gamma, D).solve(scheme, u, [0.15, 0.15, 0.1])
    assert_close(solver.gather(), expected)
