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


def remembering(depth, kept=lambda u_hat, s: s.fft(1j * s.lam * abs(s.ifft(u_hat)) ** 2 * s.ifft(u_hat))):
    """It starts with one-step formulas, until it has a history of that depth."""
    history = []

    def scheme(u_hat, s):
        history.append(kept(u_hat, s))
        new = exponential_euler(u_hat, s)
        return new + s.tau * (history[-1] - history[-1 - depth]) / 2 if len(history) > depth else new

    return scheme


class Counting:
    def __init__(self, formula):
        self.formula, self.calls, self.cache = formula, 0, {}

    def __call__(self, u_hat, s):
        self.calls, self.last = self.calls + 1, u_hat
        return self.formula(self, u_hat, s)


def rescaled_to_its_first_mass(self, u_hat, s):
    new = exponential_euler(u_hat, s)
    return new * np.sqrt(self.cache.setdefault("mass", s.sum(abs(u_hat) ** 2)) / s.sum(abs(new) ** 2))


def caching(self, u_hat, s):
    flow, V = self.cache.setdefault("tables", (s.flow(s.tau), s.V(s.t)))
    u = s.ifft(u_hat)
    return flow * s.fft(np.exp(1j * s.tau * (s.lam * abs(u) ** 2 - V)) * u)


@pytest.mark.parametrize(
    ("scheme", "cause"),
    [
        (remembering(1), "keeps a value from an earlier call"),
        (remembering(5), "keeps a value from an earlier call"),
        (remembering(1, lambda u_hat, s: s.fft(s.V(s.t))), "keeps a value from an earlier call"),
        (Counting(rescaled_to_its_first_mass), "keeps a value from an earlier call"),
        (Counting(lambda self, h, s: exponential_euler(h, s) * np.exp(1j * self.calls * s.tau)), "changes its formula"),
    ],
)
def test_a_scheme_with_a_memory_is_refused(scheme, cause):
    with pytest.raises(lri.InputError, match=f"the scheme own:scheme {cause}"):
        lri.Solver(lri.Grid(8), step=0.01, scheme=scheme, potential="cos(x - t)")


@pytest.mark.parametrize("moves", [False, True])
def test_a_scheme_may_cache_its_tables_and_count_its_calls(moves):
    potential = "cos(x - t)" if moves else "cos(x)"
    solver = lri.Solver(lri.Grid(16), step=0.01, scheme=Counting(caching), potential=potential)
    x, k = 2 * np.pi * np.arange(16) / 16, np.fft.fftfreq(16, 1 / 16)
    solver.set(u := 1 + 0.1 * np.exp(1j * x))
    solver.advance(0.05)
    for n in range(5):
        kicked = np.exp(0.01j * (abs(u) ** 2 - np.cos(x - moves * 0.01 * n))) * u
        u = np.fft.ifft(np.exp(-0.01j * k**2) * np.fft.fft(kicked))
    assert_close(solver.gather(), u)


def test_a_table_that_was_cached_for_another_box_is_refused():
    scheme = Counting(caching)
    for _ in range(2):
        lri.Solver(lri.Grid(8), step=0.01, scheme=scheme)
    with pytest.raises(lri.InputError, match="keeps a table from an earlier call, which was for another grid"):
        lri.Solver(lri.Grid(8, 3), step=0.01, scheme=scheme)
