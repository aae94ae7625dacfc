"""Whoever follows the refusal of a complex or negative term must get the equation that was meant."""

import re

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import parallel_lri as lri

from support.oracle import assert_close
from support.runs import case

x, k = 2 * np.pi * np.arange(32) / 32, np.fft.fftfreq(32, 1 / 32)
START, END = 1 + 0.3 * np.exp(1j * x), 0.2


def solved(**terms):
    start = {"initial__kind": "formula", "initial__expression": "1 + 0.3*exp(i*x)"}
    equation = {f"equation__{key}": value for key, value in ({"nonlinearity": 0} | terms).items()}
    lri.run(case(grid__shape=32, time__scheme="rk4ip", time__step=2e-3, time__end=END, **start, **equation))
    return lri.open_run("run").field()


def exact(V=lambda t: 0, omega=k**2):
    def rate(t, u):
        return -1j * (np.fft.ifft(omega * np.fft.fft(u)) + V(t) * u)

    return solve_ivp(rate, (0, END), START, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]


def advice_for(**terms):
    with pytest.raises(lri.InputError) as refusal:
        solved(**terms)
    return refusal.value.advice


def settings(advice, formula):
    """The keys that a sentence sets, with the user's formula in place of its letter."""
    pairs = re.findall(r'(\w+) = "?(.+?)"?(?=,| and |$)', advice)
    return {key: re.sub(r"\([VWAD]\)", f"({formula})", value) for key, value in pairs}


@pytest.mark.parametrize(
    ("key", "formula", "meant"),
    [
        ("potential", "cos(x) - i*sin(x)^2", {"V": lambda t: np.cos(x) - 1j * np.sin(x) ** 2}),
        ("potential", "cos(x) + i*sin(x)/3", {"V": lambda t: np.cos(x) + 1j * np.sin(x) / 3}),
        ("dispersion", "k^2 - 0.1*i*(k^2 - 1)", {"omega": k**2 - 0.1j * (k**2 - 1)}),
        ("dispersion", "(1 - 0.1*i) * k^2", {"omega": (1 - 0.1j) * k**2}),
        ("dispersion", "0.5 - 0.1*i", {"omega": (0.5 - 0.1j) * k**2}),
        ("dispersion", 0.5 - 0.1j, {"omega": (0.5 - 0.1j) * k**2}),
        ("potential", 1 + 0.5j, {"V": lambda t: 1 + 0.5j}),
    ],
)
def test_a_complex_term(key, formula, meant):
    assert_close(solved(**settings(advice_for(**{key: formula}), formula)), exact(**meant), 1e-8)


def test_a_complex_potential_that_moves():
    formula = "cos(x - t) - i*sin(x)^2"
    real, still, _ = advice_for(potential=formula).split(". ")
    found = solved(**settings(real, formula), **settings(still, "-i*sin(x)^2"))
    assert_close(found, exact(lambda t: np.cos(x - t) - 1j * np.sin(x) ** 2), 1e-8)


def test_an_imaginary_part_that_moves():
    def with_gain(u_hat, s):
        t, half = s.t + s.tau / 2, s.flow(s.tau / 2)
        return half * s.fft(np.exp(s.tau * (np.sin(s.x[0] - t) - 1j * s.V(t))) * s.ifft(half * u_hat))

    assert "a scheme of your own" in advice_for(potential="exp(i*(x - t))")
    terms = {"nonlinearity": 0, "potential": "real(exp(i*(x - t)))"}
    solver = lri.Solver(lri.Grid(32), step=2e-4, scheme=with_gain, guards={"drift": False}, **terms)
    solver.set(START)
    solver.advance(END)
    assert_close(solver.gather(), exact(lambda t: np.exp(1j * (x - t))), 1e-7)


def test_a_negative_absorption():
    advice = advice_for(absorption="cos(x) / 3")
    added = re.search(r"add (\S+) to the absorption", advice)[1]
    found = solved(absorption=f"cos(x) / 3 + {added}", **settings(advice, ""))
    assert_close(found, exact(lambda t: -1j * np.cos(x) / 3), 1e-8)


@pytest.mark.parametrize(
    ("terms", "advice"),
    [
        ({"potential": -1j * np.ones(32)}, "absorption = -imag"),
        ({"potential": lambda x, t: np.exp(1j * (x - t))}, "absorption = -imag"),
        ({"dispersion": 1 - 0.5j}, r'dispersion = 1.0 and dissipation = "0.5 \* k\^2"'),
        ({"dispersion": lambda k: k**2 - 1j * k**2}, "dissipation = -imag"),
        ({"absorption": -2}, "dissipation = -2,"),
        ({"absorption": "1 + i"}, r"add imag\(A\) to `potential`"),
        ({"dissipation": "i * k^2"}, r"add imag\(D\) to .* `dispersion`"),
    ],
)
def test_a_solver_gets_the_same_advice(terms, advice):
    with pytest.raises(lri.InputError, match=advice):
        lri.Solver(lri.Grid(32), step=0.01, **terms)


def test_resampling_does_not_hide_the_imaginary_part_of_a_file():
    np.save("V.npy", np.cos(x[::2]) - 0.5j)
    assert "absorption = -imag(V)" in advice_for(potential={"path": "V.npy", "resample": True})
    np.save("V.npy", np.cos(x[::2]) + 0j)
    assert_close(solved(potential={"path": "V.npy", "resample": True}), exact(lambda t: np.cos(x)), 1e-8)


@pytest.mark.parametrize(("space", "order"), [("fourier", np.asarray), ("fourier-centred", np.fft.fftshift)])
def test_nor_that_of_its_coefficients(space, order):
    file = {"path": "V.npy", "resample": True, "space": space}
    np.save("V.npy", order(np.fft.fft(np.cos(x[::2]) - 0.01j * np.sin(2 * x[::2]), norm="forward")))
    assert "absorption" in advice_for(potential=file)
    np.save("V.npy", order(np.fft.fft(np.cos(x[::2] - 1), norm="forward")))
    assert_close(solved(potential=file), exact(lambda t: np.cos(x - 1)), 1e-8)
