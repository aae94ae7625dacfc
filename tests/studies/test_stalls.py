"""Errors that level off are noticed and explained, and those that only fall slowly are left alone."""

import re

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.case.casefile import parse_assignments

from support.runs import heard

ROUGH = {
    "grid": {"shape": 32},
    "equation": {"nonlinearity": -1},
    "initial": {"kind": "random", "regularity": 1, "mass": 1, "seed": 1},
    "time": {"step": 2**-9, "end": 2**-5},
}
SHORT = {"steps": [2**-9, 2**-10], "norms": [0]}
SOLITON = {
    "grid": {"shape": 128, "length": "20*pi", "origin": "centre"},
    "equation": {"nonlinearity": 2},
    "initial": {"kind": "formula", "expression": "sech(x)"},
    "time": {"scheme": "strang", "step": 0.01, "end": 0.1},
    "guards": {"resolution": False},
}
EXACT = "sech(x) * exp(i*t)"


def test_aliasing_is_named_and_its_cure_restores_the_orders():
    options = {"schemes": ["kos", "wu-yao", "lri2"], **SHORT}
    with heard() as texts:
        study = lri.converge(ROUGH, **options)
    assert list(study.stalls) == ["kos", "wu-yao"] and texts == list(study.stalls.values())
    assert all("The cause is aliasing" in text and text in study.table() for text in texts)
    assert re.search(r"kos +fitted +stalls", study.table()) and not study.is_power_law("kos", 0)
    with pytest.warns(RuntimeWarning, match="with mass near the cut"):
        cured = lri.converge(ROUGH, parse_assignments(texts[0].partition("--set ")[2].split()), **options)
    assert [cured.order(name, 0) for name in options["schemes"]] == pytest.approx([2, 1, 2], abs=0.05)
    assert not cured.stalls


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {"schemes": "strang", "reference_scheme": "kos"}),
        ({}, {"schemes": "kos", "steps": [2**-9]}),
        ({"grid.dealias": 2 / 3}, {"schemes": "kos"}),
    ],
    ids=["in the reference", "one step", "dealiased too little"],
)
def test_aliasing_is_noticed_in_other_studies(changes, options):
    with heard() as texts:
        lri.converge(ROUGH, changes, **SHORT | options)
    assert sum("The cause is aliasing" in text for text in texts) == 1


def test_a_search_for_a_tolerance_gives_up_a_scheme_that_stalls():
    with pytest.raises(lri.NumericalError, match=r"none of the schemes .* The cause is aliasing"):
        lri.converge(ROUGH, schemes="kos", tolerance=1e-6, norms=[0])


def test_an_own_scheme_for_another_equation_stalls():
    def too_strong(u_hat, s):
        u = s.ifft(s.flow(s.tau / 2) * u_hat)
        return s.flow(s.tau / 2) * s.fft(u * np.exp(1.01j * s.tau * s.lam * abs(u) ** 2))

    with pytest.warns(RuntimeWarning, match="different discrete problems. Check the formula"):
        lri.converge(ROUGH, schemes=too_strong, **SHORT)


def test_the_error_of_the_grid_is_named_against_an_exact_solution():
    with pytest.warns(RuntimeWarning, match="stall .* the error of the grid"):
        lri.converge(SOLITON, exact=EXACT, steps=[0.01, 0.005])
    resolved = lri.converge(SOLITON, {"grid.shape": 512}, exact=EXACT, steps=[0.01, 0.005])
    assert resolved.order("strang", 1) == pytest.approx(2, abs=0.01)


def test_the_error_of_the_step_is_named_in_a_study_in_space():
    with pytest.warns(RuntimeWarning, match="stall .* the error of the step"):
        lri.converge(SOLITON, exact=EXACT, shapes=[384, 512])
    assert lri.converge(SOLITON, shapes=[384, 512]).order("strang", 1) > 10


def test_errors_that_fall_slowly_on_rough_data_are_no_stall():
    changes = {"grid.shape": 256, "grid.dealias": 0.9, "initial.regularity": 1.5, "time.end": 0.25}
    with heard() as texts:
        study = lri.converge(ROUGH, changes, schemes="kos", steps=[2**-3, 2**-4], reference_step=2**-12)
    assert study.order("kos", 1) < 1.2 and not study.stalls and not any("stall" in text for text in texts)


@pytest.mark.parametrize("precision", ["double", "mixed", "single"])
def test_round_off_is_no_stall(precision):
    wave = {"grid.length": "2*pi", "grid.shape": 16, "initial.expression": "exp(i*x)", "time.precision": precision}
    study = lri.converge(SOLITON, wave, exact="exp(i*x + i*t)", steps=[0.01, 0.005])
    assert study.points[-1].errors[1] < 1e-4 and not study.stalls
