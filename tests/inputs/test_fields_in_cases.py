"""What a Solver takes as a field, given to a run or a study in nested dictionaries."""

import numpy as np
import pytest

import parallel_lri as lri

from support.oracle import assert_close
from support.runs import contents

X = np.arange(16) * np.pi / 8
TABLES = {
    "grid": {"shape": 16},
    "equation": {"nonlinearity": -1},
    "initial": {"kind": "formula", "expression": "2 + cos(x)"},
    "time": {"step": 0.01, "end": 0.02},
}
TERMS = "potential", "nonlinearity", "dispersion", "response", "kernel", "absorption", "source", "forcing"
KEYS = "initial.expression", "initial.factor", "initial.noise", *(f"equation.{name}" for name in TERMS)


@pytest.mark.parametrize("call", [lri.run, lri.converge])
@pytest.mark.parametrize(("data", "kind"), [(np.cos(X), "an array"), (np.cos, "a function")])
def test_arrays_and_functions_are_refused_for_what_they_are(call, data, kind):
    for key in KEYS:
        with pytest.raises(lri.InputError, match=f"^{key}: .* not {kind}. .* only what a case file can") as caught:
            call(TABLES, {key: data})
        assert "numpy.save" in caught.value.advice and "Solver" in caught.value.advice
    with pytest.raises(lri.InputError, match="a case is the path of a case file, or nested dictionaries"):
        call(data)
    assert not contents(".")


@pytest.mark.parametrize("exact", [np.cos(X), lambda x, t: x])
def test_so_is_an_exact_solution(exact):
    with pytest.raises(lri.InputError, match="as a formula, and not as an array or a function"):
        lri.converge(TABLES, exact=exact)


def test_the_advice_to_save_an_array_works():
    np.save("u.npy", 2 + np.cos(X))
    np.save("V.npy", np.sin(X))
    files = {"initial.kind": "file", "initial.path": "u.npy", "equation.potential.path": "V.npy"}
    saved, typed = (lri.converge(TABLES, data, steps=[0.01]) for data in (files, {"equation.potential": "sin(x)"}))
    assert saved.points[0].errors == pytest.approx(typed.points[0].errors, rel=1e-8)


def test_a_complex_number_is_taken():
    lri.run(TABLES, {"initial.expression": 1 + 2j, "equation.source": -3j, "equation.nonlinearity": 0})
    assert_close(lri.open_run("run").field(), np.full(16, 1 + 2j - 0.02 * 3j))
