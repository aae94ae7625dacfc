"""The library's surface, and its clock."""

import signal
from fractions import Fraction
from math import ceil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import parallel_lri as lri
from parallel_lri.engines.decomposition import decompose
from parallel_lri.evolution.clock import Clock

from support.oracle import assert_close, noise
from support.runs import case


def test_five_lines_write_no_file():
    solver = lri.Solver(lri.Grid((16, 16)), step=1e-3, nonlinearity=-1)
    solver.set(lambda x, y: np.exp(1j * (x + y)))
    times = []
    solver.advance(0.0035, lambda solver: times.append(solver.time))
    assert solver.norm(1) == pytest.approx(2 * np.pi * 3**0.5)
    assert times == [0.001, 0.002, 0.003, 0.0035]
    assert not list(Path().iterdir())


def test_reading_the_state_does_not_disturb_it():
    def look(solver):
        solver.diagnostics(), solver.spectrum(), solver.gather(), solver.local().fill(0)

    results = []
    for callback in None, look:
        solver = lri.Solver(lri.Grid((9, 8)), step=0.01, potential="cos(x)")
        solver.set(noise((9, 8)))
        solver.advance(0.05, callback)
        results.append(solver.gather())
    assert np.array_equal(*results)


def test_coefficients_from_a_function_of_k():
    solver = lri.Solver(lri.Grid(8, np.pi), step=1)
    solver.set(lambda k: k == -4, fourier=True)
    assert_close(solver.gather(), np.exp(-4j * np.pi * np.arange(8) / 8))


def test_a_refused_field_leaves_the_old_one():
    solver = lri.Solver(lri.Grid(8), step=1)
    solver.set(u := noise((8,)))
    for data, options in (np.nan, {}), (np.nan, {"fourier": True}), (0, {"mass": 1}), (1e200, {}), ([1, 2], {}):
        with pytest.raises(lri.InputError):
            solver.set(data, **options)
        assert_close(solver.gather(), u)


def test_the_library_raises_and_leaves_signals_and_output_alone(capsys):
    handlers = [signal.getsignal(number) for number in (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)]
    lri.run(case())
    assert handlers == [signal.getsignal(number) for number in (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)]
    assert capsys.readouterr() == ("", "")
    solver = lri.Solver(lri.Grid(8), step=1)
    with pytest.raises(lri.InputError, match="before the current time"):
        solver.advance(-1)
    solver.set(10)
    with pytest.warns(RuntimeWarning, match="too large"), pytest.raises(lri.NumericalError, match="10-fold by t = 1 "):
        solver.advance(1000)
    solver.set(1e70)
    with pytest.warns(RuntimeWarning, match="too large"), pytest.raises(lri.NumericalError, match="finite at t = 2 "):
        solver.advance(1000)
    assert not np.isfinite(solver.diagnostics()["mass"])


@given(st.integers(1, 999), st.integers(1, 9999), st.integers(1, 3))
def test_decimal_times_take_the_steps_that_exact_arithmetic_does(step, end, digits):
    clock, ratio = Clock(step / 10**digits), Fraction(end * 10**digits, 100 * step)
    assert clock.plan(end / 100) == (ceil(ratio), ratio.denominator > 1)
    clock.step = ceil(ratio) - 1
    clock = clock.ticked(end / 100)
    assert (clock.time, clock.steps_left(end / 100)) == (end / 100, 0)


@pytest.mark.parametrize(
    ("shape", "ranks", "expected"),
    [((256,) * 3, 2, (2, 1)), ((1024,) * 3, 64, (64, 1)), ((1024,) * 3, 4096, (64, 64)), ((64, 64), 7, (7,))],
)
def test_the_process_grid_chosen(shape, ranks, expected):
    assert decompose(shape, ranks).process_grid == expected


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (((64,), 2), "runs on 1 rank"),
        (((8, 6), 7), "counts that fit are 4, 5, 6;"),
        (((4, 4, 4), 7), "counts that fit are 3, 4, 6, 8, 9;"),
        (((8, 8, 8), 4, (3, 2)), r"use one of \[1, 4\], \[2, 2\], \[4, 1\]"),
    ],
)
def test_ranks_that_do_not_fit(arguments, cause):
    with pytest.raises(lri.InputError, match=cause):
        decompose(*arguments)
