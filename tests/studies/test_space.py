"""Studies in space: the reference is good enough or warned of, and every grid has the same ground state."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w

import parallel_lri as lri
from parallel_lri.studies import grids

from support.launch import cli

ROUGH = {
    "grid": {"shape": 16},
    "equation": {"nonlinearity": 0},
    "initial": {"kind": "random", "regularity": 0.5},
    "time": {"step": 0.1, "end": 0.1},
}
SMOOTH = ROUGH | {"equation": {"nonlinearity": -1}, "initial": {"kind": "formula", "expression": "1 / (2 + cos(x))"}}


def errors(study, gamma=0):
    return [point.errors[gamma] for point in study.points]


def tails(sizes, shapes, reference=1 << 20):
    """Without a nonlinearity, the error in L² is that of the modes which a grid lacks."""
    k = np.arange(-reference // 2, reference // 2)
    return [np.sqrt(2 * np.pi * np.sum(sizes(abs(k[(k < -n / 2) | (k >= n / 2)])) ** 2)) for n in shapes]


def rough(k):
    return 2**0.5 / (1 + k)


def test_the_reference_of_rough_data_is_made_finer_until_it_serves():
    study = lri.converge(ROUGH, shapes=[16, 32, 64, 128], norms=[0])
    assert errors(study) == pytest.approx(tails(rough, [16, 32, 64, 128]), rel=3e-3)
    assert study.local_order(study.points[-1], 0) == pytest.approx(0.49, abs=0.005)
    assert study.reference_converged


def test_a_faint_rough_tail_under_smooth_data_is_not_missed():
    data = {"initial.regularity": None, "initial.amplitude": "exp(-k^2/4) + 1e-4 / (1 + k)^1.5"}
    study = lri.converge(ROUGH, data, shapes=[8, 16], norms=[0])
    assert errors(study) == pytest.approx(tails(lambda k: np.exp(-k * k / 4) + 1e-4 / (1 + k) ** 1.5, [8, 16]), 0.01)


def test_a_given_reference_is_used_as_it_is_and_checked():
    Path("case.toml").write_text(tomli_w.dumps(ROUGH))
    done = cli("converge", "case.toml", "--shapes", "64", "128", "--norms=0", "--reference-shape=300")
    assert "warning: The reference is not converged" in done.stderr and "--reference-shape" in done.stderr
    found = np.loadtxt("run-convergence/convergence.csv", delimiter=",", skiprows=1, usecols=3)
    assert found == pytest.approx(tails(rough, [64, 128], 300), rel=1e-10)


def test_a_reference_that_would_cost_too_much_is_warned_of(monkeypatch):
    monkeypatch.setattr(grids, "MOST_POINTS", 200)
    with pytest.warns(RuntimeWarning, match="not converged"):
        study = lri.converge(ROUGH, shapes=[16, 32], norms=[0])
    assert study.reference_shape == (128,) and not study.reference_converged


def test_each_seed_is_measured_against_a_reference_that_serves():
    study = lri.converge(ROUGH, {"initial.regularity": 2}, shapes=[16], norms=[0], seeds=[1, 2])
    assert errors(study) == pytest.approx(tails(lambda k: 2**0.5 / (1 + k) ** 2.5, [16]), rel=1e-3)


def test_the_reference_is_finer_than_every_grid_on_every_axis():
    flat = {"grid.shape": [8, 8], "initial.expression": "1 + cos(9 * x)", "equation.nonlinearity": 0}
    study = lri.converge(SMOOTH, flat | {"guards.resolution": False}, shapes=["32x2", "8x16"], norms=[0])
    assert study.reference_shape == (64, 32) and errors(study)[0] < 1e-12


@pytest.mark.parametrize(("shapes", "precision"), [([16, 32], "double"), ([64, 256], "double"), ([16, 64], "single")])
def test_smooth_data_need_no_finer_reference_even_at_round_off(shapes, precision):
    changes = {"time.precision": precision, "time.step": 0.002}
    study = lri.converge(SMOOTH, changes, shapes=shapes, norms=[0, 2])
    assert study.reference_converged and study.reference_shape == (2 * shapes[-1],)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"reference_shape": 64}, "for a study in space"),
        ({"reference_shape": 32, "shapes": [16, 32]}, "must be finer than 32"),
        ({"reference_shape": 24, "shapes": [16, 32]}, "must be finer than 32"),
        ({"reference_shape": "64x64", "shapes": [16]}, "1 size"),
        ({"reference_shape": 2**31, "shapes": [16]}, "reference shape: "),
    ],
)
def test_an_impossible_reference_is_refused(options, cause):
    with pytest.raises(lri.InputError, match=cause):
        lri.converge(ROUGH, **options)


def ground_state(ndim, length, equation, **initial):
    return {
        "grid": {"shape": [16] * ndim, "length": length, "origin": "centre"},
        "equation": equation,
        "initial": {"kind": "ground_state", **initial},
        "time": {"scheme": "strang", "step": 1e-3, "end": 1e-3},
    }


def distance(coarse, fine, volume):
    """In L², between two arrays of coefficients."""
    fine = fine.copy()
    fine[np.ix_(*(np.fft.fftfreq(n, 1 / n).round().astype(int) for n in coarse.shape))] -= coarse
    return np.sqrt(volume) * np.linalg.norm(fine)


def test_a_soliton_stays_in_its_place_on_every_grid():
    """So each error is near the part of sech(x) that the grid lacks, whose square is 4 exp(−π k_max)."""
    tables = ground_state(1, 30, {"nonlinearity": 2}, mass=2, expression="sech(x - 0.37)", factor="exp(2j*pi*x/30)")
    shapes = np.array([48, 63, 96])
    study = lri.converge(tables, shapes=list(shapes), reference_shape=256, norms=[0])
    ratios = errors(study) / (2 * np.exp(-(np.pi**2) * shapes / 60))
    assert np.all((ratios > 1) & (ratios < 3))
    assert (48,) in study.drifted and "before the drift" in study.table()


def test_a_lattice_of_vortices_is_not_turned():
    trap = {"dispersion": 0.5, "nonlinearity": -100, "potential": "(x^2 + y^2) / 2"}
    tables = ground_state(2, 14, trap, mass=1, rotation=0.7)
    study = lri.converge(tables, shapes=[24, 32, 40], reference_shape=64, norms=[0])
    solver = lri.Solver(lri.Grid((64, 64), 14, origin="centre"), step=1, **trap)
    solver.ground_state(1, rotation=0.7)
    power, modes = 14**2 * abs(solver.gather(fourier=True)) ** 2, np.maximum(*map(abs, solver.grid.modes()))
    ratios = errors(study) / np.sqrt([power[modes > n / 2].sum() for n in (24, 32, 40)])
    assert np.all((ratios > 1) & (ratios < 5))


def test_separated_components_keep_their_places():
    tables = ground_state(1, 20, {"nonlinearity": [[-10, -15], [-15, -10]]}, mass=2)
    sides = {"a": "1 + cos(pi*x/10 - 0.4)", "b": "1 - cos(pi*x/10 - 0.4)"}
    tables["components"] = {name: {"initial": {"expression": guess}} for name, guess in sides.items()}
    study = lri.converge(tables, shapes=[16, 21, 32], norms=[0])
    assert study.order("strang", 0) > 6 and errors(study)[0] < 0.01


@pytest.mark.parametrize("potential", ["x^2", "20 * (abs(x) > 2.1)"])
@pytest.mark.filterwarnings("ignore:The reference is not converged")
def test_a_unique_ground_state_has_the_errors_of_searches_that_know_nothing_of_each_other(potential):
    equation, found = {"nonlinearity": -2, "potential": potential}, {}
    for n in 16, 24, 256:
        options = {"scheme": "strang", "guards": {"resolution": False, "step": False}, **equation}
        solver = lri.Solver(lri.Grid(n, 10, origin="centre"), step=1e-3, **options)
        solver.ground_state(2, factor="1 + sin(pi*x/5) / 2")
        solver.advance(1e-3)
        found[n] = solver.gather(fourier=True)
    tables = ground_state(1, 10, equation, mass=2, factor="1 + sin(pi*x/5) / 2")
    study = lri.converge(tables, shapes=[16, 24], reference_shape=256, norms=[0])
    assert errors(study) == pytest.approx([distance(found[n], found[256], 10) for n in (16, 24)], rel=1e-4)
    assert not study.drifted
