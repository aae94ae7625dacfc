"""The examples of ensembles, against theory. Any warning fails a test, so neither raises a false alarm."""

import numpy as np
import pytest

import parallel_lri as lri

from support.launch import PROJECT

EXAMPLES = PROJECT / "examples"


def run(name, overrides):
    return lri.open_run(lri.run(EXAMPLES / f"{name}.toml", overrides).directory)


def second_order_growth(time, s, lam=-0.1, n=0.05**2, highest=63, length=128 * np.pi):
    """Of the mean square of the H^s norm: the example's formula, with each term renamed to have n₁n₂n₃."""
    k = 2 * np.pi / length * np.arange(-highest, highest + 1)
    k1, k2, k3 = np.meshgrid(k, k, k, indexing="ij", sparse=True)
    k0 = k1 - k2 + k3
    w0, w1, w2, w3 = ((1 + q * q) ** s for q in (k0, k1, k2, k3))
    duration = time * np.sinc((k1**2 - k2**2 + k3**2 - k0**2) * time / (2 * np.pi))
    return length * 2 * lam**2 * n**3 * np.sum((w0 - w1 + w2 - w3) * duration**2)


def test_the_mean_norm_of_gaussian_data_grows_as_perturbation_theory_says():
    results = run("norm-growth", {"ensemble.members": 100, "time.end": 0.5})
    means, norms = results.diagnostics, [lri.open_run(path).diagnostics["norm_h6"] for path in results.members]
    squares = means["norm_h6"] ** 2 + 99 * means["norm_h6_error"] ** 2
    errors = np.std([norm**2 - norm[0] ** 2 for norm in norms], axis=0) / 10
    for row in 3, 6, 10:
        theory = second_order_growth(means["time"][row], 6)
        assert errors[row] < 0.06 * theory
        assert squares[row] - squares[0] == pytest.approx(theory, abs=3 * errors[row])


def test_a_condensate_grows_from_nothing_and_its_high_modes_share_the_energy():
    results = run("thermal", {"ensemble.members": 4})
    density = results.diagnostics["mass"] / 32
    assert density[0] == 0 and density[-1] == pytest.approx(1, abs=0.1)
    k = results.spectra[0][0]
    late = np.mean([mass for time, (_, mass) in results.spectra.items() if time > 12], axis=0)
    energy = (k**2 + 1) * late / 2  # a shell holds the modes k and −k
    # Each band has about 1300 independent samples, so its standard error is 3%.
    for band in (k > 4) & (k < 6), (k > 6) & (k < 8):
        assert np.mean(energy[band]) == pytest.approx(0.02, rel=0.09)
