"""Gaussian data, and noise on data of any kind."""

import numpy as np
import pytest
from scipy import stats

import parallel_lri as lri
from parallel_lri.case.casefile import load

from support.oracle import assert_close, wavenumbers
from support.runs import case, initial_state

GRID = lri.Grid((64, 64))
SIZES = 1 / (1 + np.hypot(*wavenumbers(GRID.shape)))


def drawn(data, grid=GRID, **options):
    solver = lri.Solver(grid, step=1)
    solver.set(data, **options)
    return solver.gather(fourier=True)


def test_modes_are_complex_normal_and_independent():
    gaussian, other_seed = (
        drawn("random", amplitude="1 / (1 + k)", distribution="gaussian", seed=seed) / SIZES for seed in (0, 1)
    )
    noise, phases = drawn(0, noise="1 / (1 + k)") / SIZES, drawn("random", amplitude=1)
    for xi in gaussian, noise:
        for part in xi.real, xi.imag:
            assert stats.kstest(part.ravel() * 2**0.5, "norm").pvalue > 1e-3
        assert stats.kstest(abs(xi.ravel()) ** 2, "expon").pvalue > 1e-3
    mirrored = np.roll(gaussian[::-1, ::-1], 1, (0, 1))
    for partner in other_seed, noise, phases, gaussian.conj(), np.roll(gaussian, 1, 0), mirrored, mirrored.conj():
        assert abs(np.mean(gaussian * partner.conj())) < 4 / 64  # four standard deviations


@pytest.mark.parametrize(
    "keys",
    [
        {"initial__kind": "random"},
        {"initial__kind": "rough"},
        {"initial__kind": "formula", "initial__expression": "cos(x)", "initial__factor": "exp(i*y)"},
        {"initial__kind": "ground_state", "equation__potential": "cos(x)"},
    ],
    ids=lambda keys: keys["initial__kind"],
)
def test_noise_is_added_last_to_data_of_any_kind(keys):
    options = {"grid__shape": [24, 16], "grid__dealias": 0.75, "initial__mass": 2, **keys}
    quiet, noisy = (initial_state(**options, initial__noise=noise).gather(fourier=True) for noise in (None, 0.1))
    assert_close(noisy - quiet, drawn(0, lri.Grid((24, 16), dealias=0.75), noise=0.1, seed=3))
    assert np.count_nonzero(noisy) == 17 * 11


def test_a_solver_takes_noise_as_a_case_does():
    assert_close(drawn("rough", noise=0.1, seed=2) - drawn("rough"), drawn(0, noise=0.1, seed=2))
    solver = lri.Solver(GRID, step=1, nonlinearity=-1)
    solver.ground_state(GRID.volume, noise=0.1, seed=2)
    assert_close(solver.gather(fourier=True), drawn(1, noise=0.1, seed=2), 1e-10)
    with pytest.raises(lri.InputError, match=r"the noise .* is not finite"):
        solver.set(2, noise="1 / k")
    assert_close(solver.gather(fourier=True), drawn(1, noise=0.1, seed=2), 1e-10)


def test_a_member_has_its_number_added_to_every_seed():
    keys = {"parameters__s": 4, "initial__seed": "s", "equation__forcing": "k < 2", "ensemble__members": 9}
    member = load(load(case(**keys)).member(5).tables(as_written=True))
    assert (member.initial.seed, member.equation["forcing"].seed, member.ensemble.members) == (9, 5, None)
