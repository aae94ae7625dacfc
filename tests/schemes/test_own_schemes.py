"""A user's function as a scheme."""

import math

import numpy as np
import pytest

import parallel_lri as lri

from support.launch import cli, message
from support.oracle import assert_close
from support.runs import assert_same_run, case, case_file, contents, crash, final


def exponential_euler(u_hat, s):
    u = s.ifft(u_hat)
    rate = s.fft(1j * (s.lam * abs(u) ** 2 - s.V(s.t)) * u)
    return s.flow(s.tau) * u_hat + s.tau * lri.phi1(-1j * s.theta(s.tau)) * rate


def my_lie(u_hat, s):
    u = s.ifft(u_hat)
    u *= np.exp(1j * s.tau * s.lam * np.abs(u) ** 2)
    return np.exp(-1j * s.tau * s.k2) * s.fft(u)


def test_it_runs_and_restarts_bit_for_bit():
    lri.run(case(output__directory="whole"), scheme=my_lie)
    lri.run(case(output__directory="ours", time__scheme="lie"))
    assert_close(final("whole"), final("ours"))
    crash(case(), 12, scheme=my_lie)
    before = contents("run")
    assert "own:my_lie is somebody's own function" in message(cli("restart", "run", ranks=2, status=2))
    assert contents("run") == before
    assert "own:my_lie" in cli("info", "run").stdout
    lri.restart("run", scheme=my_lie)
    assert_same_run("run", "whole")


def test_a_study_measures_its_order():
    study = lri.converge(case(grid__shape=16, equation__potential="cos(x)"), schemes=[exponential_euler, "strang"])
    assert [study.order(name, 1) for name in ("own:exponential_euler", "strang")] == pytest.approx([1, 2], abs=0.05)


@pytest.mark.parametrize("name", ["os.system", "own:print", "numpy:exp", "lambda u, s: u"])
def test_a_case_file_never_names_code(name):
    with pytest.raises(lri.InputError, match=r"time\.scheme"):
        lri.run(case_file(time__scheme=name))


@pytest.mark.parametrize("engine", ["compiled", "pfft"])
@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        (lambda h, s: h * s.ifft(h), "combines values at the points with Fourier coefficients"),
        (lambda h, s: s.ifft(h), "returns values at the points"),
        (lambda h, s: None, "returns no field"),
        (lambda h, s: s.fft(h), "applies s.fft to Fourier coefficients"),
        (lambda h, s: h if s.tau > 1 else -h, "branches on a value"),
        (lambda h, s: h[::-1], "indexes a field"),
        (lambda h, s: h * math.exp(s.tau), "turns a symbol into a Python number"),
        (lambda h, s: h * np.ones(8), "uses an array of its own"),
        (lambda h, s: np.fft.fftn(np.fft.ifftn(h)), "ifftn, .* use s.ifft"),
        (lambda h, s: h / h.sum(), "sum, .* use s.sum"),
        (lambda h, s: np.roll(h, 1), "roll, which does not act point by point"),
        (lambda h, s: np.multiply(h, 2, out=h), "passes out= to multiply"),
        (lambda h, s: np.arctan(h), "applies arctan to the solution"),
        (lambda h, s: np.sqrt(h), "applies sqrt to complex values"),
        (lambda h, s: h / s.max(h), "s.max to complex values"),
        (lambda h: h, "the two arguments u_hat and s"),
        (my_lie, "own:my_lie cannot take a potential: its formula never uses s.V"),
    ],
)
def test_what_a_formula_may_not_do_is_named(formula, cause, engine):
    with pytest.raises(lri.InputError, match=cause):
        lri.Solver(lri.Grid(8), step=1, scheme=formula, potential="cos(x)", engine=engine)
