"""The general equation's steps, against exact solutions and their literal formulas."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad

import parallel_lri as lri
from parallel_lri.evolution.costs import transforms_a_step
from parallel_lri.inputs.arguments import Arguments
from parallel_lri.schemes import SCHEMES
from parallel_lri.terms.reader import Reader
from parallel_lri.terms.response import Response, _at

from support import oracle
from support.oracle import UNGUARDED, apply, assert_close, noise, table
from support.solvers import QUIET

MAIN = "lri2", "lri2-merged", "strang", "splitting4", "rk4ip"

# The grid, the terms, u(x, t) and the end.
EXACT = {
    "quintic": ((768, 60), {"response": "rho^2"}, lambda x, t: 3**0.25 / np.cosh(2 * x) ** 0.5 * np.exp(1j * t), 1),
    "droplet": (
        (256, 160),
        {"response": "sqrt(rho) - rho", "dispersion": 0.5},
        lambda x, t: 0.6 * np.exp(0.2j * t) / (1 + 0.1**0.5 * np.cosh(0.4**0.5 * x)),
        5,
    ),
    "loss": ((16, 5), {"response": "i * rho^2 / 2"}, lambda x, t: 0 * x + (1 + 2 * t) ** -0.25, 1),
    "quartic dispersion": (
        (256, 140),
        {"dispersion": "k^4 + k^2 + kx"},
        lambda x, t: 0.3**0.5 / np.cosh((x - t) / 20**0.5) ** 2 * np.exp(0.16j * t),
        5,
    ),
    "logarithmic": ((128, 20), {"response": "log(rho)"}, lambda x, t: np.exp(-x * x / 2 - 1j * t), 1),
    "manufactured": (
        (16, 2 * np.pi),
        {"nonlinearity": "cos(x + t)", "source": "(1 + i * (1 + t) * (1 - cos(x + t) * (1 + t)^2)) * exp(i*x)"},
        lambda x, t: (1 + t) * np.exp(1j * x),
        0.5,
    ),
}


def error(name, scheme, steps):
    (points, length), terms, exact, end = EXACT[name]
    grid = lri.Grid(points, length, origin="centre")
    solver, (x,) = lri.Solver(grid, step=end / steps, scheme=scheme, guards=QUIET, **terms), grid.coordinates()
    solver.set(exact(x, 0))
    solver.advance(end)
    return np.linalg.norm(solver.gather() - exact(x, end)) / np.linalg.norm(exact(x, end))


@pytest.mark.parametrize("scheme", MAIN)
@pytest.mark.parametrize("name", [name for name in EXACT if name != "logarithmic"])
def test_exact_solutions_at_the_declared_order(name, scheme):
    if (name, scheme) == ("loss", "splitting4"):
        with pytest.raises(lri.InputError, match="a nonlinear loss; these can: lri2, lri2-merged, strang, rk4ip"):
            error(name, scheme, 1)
        return
    steps = {"splitting4": 40, "rk4ip": 100}.get(scheme, 400) * (4 if name == "quintic" else 1)
    coarse, fine = (error(name, scheme, n) for n in (steps, 2 * steps))
    assert fine < 1e-4
    assert np.log2(coarse / fine) > SCHEMES[scheme].order - 0.15 or coarse < 1e-9


@pytest.mark.parametrize("scheme", MAIN)
def test_the_gausson_of_a_response_that_is_unbounded_at_zero(scheme):
    coarse, fine = (error("logarithmic", scheme, steps) for steps in (500, 1000))
    assert fine < 1e-5 and (np.log2(coarse / fine) > 1.85 or fine < 1e-9)


@pytest.mark.parametrize("scheme", MAIN[:3])
@pytest.mark.parametrize(
    "response", ["maximum(rho - 90, 0)^1.5", "sqrt(maximum(rho - 90, 0))", "maximum(rho - 90, 0)^1.3"]
)
def test_a_response_has_no_slope_below_its_threshold(response, scheme):
    assert_close(stepped(scheme, response=response, adaptive=0.1).gather(), stepped(scheme, nonlinearity=0).gather())


@pytest.mark.parametrize("scheme", MAIN)
def test_a_ripple_grows_at_the_rate_of_jeans(scheme):
    with pytest.warns(RuntimeWarning, match="not finite at k = 0, where it is taken as 0"):
        terms = {"nonlinearity": 0, "dispersion": 0.5, "kernel": "4*pi/k^2"}
        solver = lri.Solver(lri.Grid(16), step=2e-4, scheme=scheme, guards=QUIET, **terms)
    solver.set("1 + 1e-7 * cos(x)")
    solver.advance(1)
    growth = np.mean(abs(solver.gather()) ** 2 * np.cos(oracle.points((16,))[0])) / 1e-7
    assert np.arccosh(growth) == pytest.approx(np.sqrt(4 * np.pi - 0.25), rel=1e-5)


class Literal:
    """The formulas of docs/method.md on global arrays, for one equation that has every general term but the source."""

    shape = (7, 9)
    terms = {  # noqa: RUF012
        "dispersion": "k^2 + 0.1*kx^3 + 0.3*kx*ky + sqrt(1 + (ky - 1)^2)",
        "nonlinearity": "-1 - 0.5 * (x < 2)",
        "response": "rho - 0.2*rho^2 - 0.1j*rho",
        "kernel": "1 / (2 + k^2 + kx*ky)",
        "potential": "sin(x + y)",
    }

    def __init__(self):
        (x, y), (kx, ky) = oracle.points(self.shape), oracle.wavenumbers(self.shape)

        def omega(kx, ky):
            return kx**2 + ky**2 + 0.1 * kx**3 + 0.3 * kx * ky + np.hypot(1, ky - 1)

        self.omega, self.single = omega(kx, ky), omega(kx, ky) - omega(0, 0)
        self.pair = omega(kx, ky) + omega(-kx, -ky) - 2 * omega(0, 0)
        self.lam, self.V, self.K = -1 - 0.5 * (x < 2), np.sin(x + y), 1 / (2 + kx**2 + ky**2 + kx * ky)
        self.f = np.polynomial.Polynomial([0, 1 - 0.1j, -0.2])

    def G(self, rho, sigma, multiplier, hidden=0):
        local = self.f(rho) + self.f.deriv()(rho) * (sigma - rho + 2 * hidden)
        return apply(multiplier, self.lam) * local + apply(self.K, sigma) - apply(multiplier, self.V)

    def lri2(self, u, tau):
        E, P, rho = np.exp(-1j * tau * self.omega), 2 * table("phi2", 1j * tau * self.pair), abs(u) ** 2
        sigma = u * apply(P.conj(), u).conj() - 2 * tau * rho * (self.lam * self.f(rho)).imag
        rate = self.lam * self.f(rho) + apply(self.K, sigma).real - self.V
        A = 0.5j * tau * self.G(rho, sigma, 2 * table("phi2", 1j * tau * self.single)) - tau**2 / 2 * rate**2
        w = apply(E, u)
        B = 0.5j * tau * self.G(abs(w) ** 2, w * apply(P, w).conj(), 2 * table("phi2", -1j * tau * self.single))
        return apply(E, u + A * u) + B * w

    def merged(self, y, before, after):
        def hat(phase):
            return (before * table("phi2", -1j * before * phase) + after * table("phi2", 1j * after * phase)) / h

        h = (before + after) / 2
        S, m, theta = hat(-self.pair), hat(self.single), after * self.pair / 2
        v, decay = apply(S, y), np.exp(-h * (self.lam * self.f(abs(y) ** 2)).imag)
        rho, sigma = abs(y) ** 2 * decay, y * v.conj() * decay
        hidden = (1 - S.real) * abs(np.fft.fftn(y, norm="forward")) ** 2
        G = self.G(rho, sigma, m, hidden.sum()) + ((self.K + self.K[0, 0]) * hidden).sum()
        q = h * apply(m, self.lam) * self.f.deriv()(rho) * sigma
        added = h * self.K * (2 * np.mean(q * sigma.conj()).real + h * self.K * np.mean(abs(sigma) ** 2))
        c = np.sinc(theta / np.pi)
        C = 0.5j * (1 - c**3 * np.cos(theta)) / (theta + (theta == 0)) - c**2 * (1 - c**2) / 2
        shift = 1 + (before * after > 0) * C * (np.mean(abs(q) ** 2) + added) - added * (1 - S.real) / 2
        return apply(np.exp(-1j * after * self.omega) * shift, np.exp(1j * h * G) * (y - q * q / 2 * (y - v)))


@pytest.mark.filterwarnings("ignore:a formula jumps")
@pytest.mark.parametrize("engine", ["compiled", "pfft"])
@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged"])
def test_the_literal_formulas(scheme, engine):
    literal, u, taus = Literal(), noise(Literal.shape), [0.05, 0.05, 0.02]
    solver = lri.Solver(lri.Grid(u.shape), step=0.05, scheme=scheme, engine=engine, guards=QUIET, **literal.terms)
    solver.set(u)
    solver.advance(0.12)
    for sizes in zip(taus) if scheme == "lri2" else pairwise([0, *taus, 0]):
        u = (literal.lri2 if scheme == "lri2" else literal.merged)(u, *sizes)
    assert_close(solver.gather(), u)


def stepped(scheme="lri2-merged", grid=None, **terms):
    solver = lri.Solver(grid or lri.Grid((7, 9)), step=0.02, scheme=scheme, guards=QUIET, **terms)
    solver.set(noise(solver.grid.shape))
    solver.advance(0.07)
    return solver


@pytest.mark.parametrize("dealias", [1, 0.7])
@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged"])
def test_for_the_cubic_term_they_are_the_printed_formulas(scheme, dealias):
    terms = {"grid": lri.Grid((7, 9), dealias=dealias), "potential": "cos(x - t)", "absorption": "1 + cos(y)"}
    general = stepped(scheme, response="2 * rho", nonlinearity=-1, dispersion=lambda kx, ky: kx**2 + ky**2, **terms)
    assert_close(general.gather(), stepped(scheme, nonlinearity=-2, **terms).gather())


def test_every_way_to_give_a_term():
    (x, y), (kx, ky) = oracle.points((7, 9)), oracle.wavenumbers((7, 9))
    ways = {
        "dispersion": ["k^2 + kx^3/9 + 2", lambda kx, ky: kx**2 + ky**2 + kx**3 / 9 + 2, kx**2 + ky**2 + kx**3 / 9 + 2],
        "kernel": ["exp(-k^2)", lambda kx, ky: np.exp(-(kx**2) - ky**2), np.exp(-(kx**2) - ky**2)],
        "nonlinearity": ["cos(x) + 0.1j", lambda x, y: np.cos(x) + 0.1j, np.cos(x) + 0.1j],
        "response": ["tanh(rho)", np.tanh, lambda rho: 1 - 2 / (np.exp(2 * rho) + 1)],
        "source": ["exp(i*(y - t))", lambda x, y, t: np.exp(1j * (y - t)), lambda x, y, t: np.exp(1j * (y - float(t)))],
    }
    results = [stepped(**{name: some[n] for name, some in ways.items()}).gather() for n in range(3)]
    assert_close(results[1], results[0])
    assert_close(results[2], results[0])
    assert_close(
        stepped(source=2j, nonlinearity="1 + t").gather(),
        stepped(source=2j + 0 * y, nonlinearity=lambda x, y, t: 1 + t + np.sin(0 * x + t) - np.sin(t)).gather(),
    )


def test_a_formula_that_is_the_papers_equation_is_run_as_that():
    solver = stepped("lri2-symmetric", response="(rho)", dispersion="(kx^2 + ky*ky) / 4 + k^2/4", nonlinearity="-Lx/pi")
    assert (solver.dispersion, solver.nonlinearity) == (0.5, -2)
    assert not solver._evolution.equation.traits.is_general


def test_only_a_kernel_or_a_term_that_moves_adds_transforms():
    def transforms(**terms):
        return [transforms_a_step(stepped(scheme, **terms)._evolution.problem) for scheme in MAIN[:3]]

    still = {"response": "rho^1.5 + i*rho", "dispersion": "k^2 + kx^3/99", "nonlinearity": "cos(x)", "source": "sin(y)"}
    assert transforms(**still) == transforms(nonlinearity="cos(t)", source="exp(i*t)") == [6, 3, 2]
    assert transforms(nonlinearity=1, kernel="k^2 / (1 + k^2)") == [10, 5, 4]


@pytest.mark.parametrize(
    ("terms", "gain"),
    [
        ({"response": "rho - rho^2/2"}, 20),
        ({"response": "rho - rho^1.5"}, 20),
        ({"nonlinearity": "-1 - 0.5 * (abs(x - pi) < 1)"}, 100),
        ({"nonlinearity": -1, "dispersion": "k^2 + 0.002*kx^3"}, 10),
    ],
    ids=str,
)
def test_on_rough_data_the_merged_step_beats_strang_for_the_same_transforms(terms, gain):
    weight = np.hypot(1, oracle.wavenumbers((512,))[0])

    def solved(scheme, steps):
        solver = lri.Solver(lri.Grid(512), step=0.25 / steps, scheme=scheme, guards=QUIET, **terms)
        solver.set("random", amplitude="(1 + k^2)^-1.25", mass=2 * np.pi)
        solver.advance(0.25)
        return weight * solver.gather(fourier=True)

    exact = solved("splitting4", 8000)
    assert np.linalg.norm(solved("strang", 240) - exact) > gain * np.linalg.norm(solved("lri2-merged", 160) - exact)


SMOOTH = st.recursive(
    st.sampled_from(["rho", "sqrt(rho)", "rho^1.3", "0.7", "rho^2", "2^rho"]),
    lambda parts: st.builds(
        str.format,
        st.sampled_from(
            [
                *("({} + {})", "({} - 0.5j * {})", "({} * {})", "({} / (2 + abs({})^2))", "tanh(real({}))"),
                *("log(1 + abs({})^2)", "exp(-abs({})^2)", "sin(tanh(imag({})))", "cos(tanh(real({}))) * conj({})"),
                *("maximum(real({}), -1e9)", "where(rho < 1e9, {}, {})", "sech(tanh(real({})))"),
            ]
        ),
        parts,
        parts,
    ),
    max_leaves=4,
)


@settings(max_examples=80)
@given(SMOOTH, st.floats(0.05, 1.5))
def test_slopes_and_integrals_of_random_responses(text, rho):
    f = Response.read(f"rho^2 + {text}", Reader("response", Arguments(lri.Grid(4))))

    def value(rho):
        return complex(_at(f.formula, np.array(rho)))

    slope = (8 * (value(rho + 1e-4) - value(rho - 1e-4)) - value(rho + 2e-4) + value(rho - 2e-4)) / 12e-4
    assert complex(_at(f._slope, np.array(rho))) == pytest.approx(slope, rel=1e-7, abs=1e-7)
    nodes, weights = np.polynomial.legendre.leggauss(f._rule[0])
    x, power = (nodes + 1) / 2, f._rule[1]
    ours = rho * (weights / 2 * power * x ** (power - 1)) @ _at(f.formula, rho * x**power)
    assert ours == pytest.approx(quad(value, 0, rho, complex_func=True, epsabs=1e-11)[0], rel=1e-7, abs=1e-7)


@UNGUARDED
def test_an_own_scheme_gets_the_terms_or_is_refused():
    def midpoint(u_hat, s):
        u = s.ifft(s.drift(u_hat, s.t, s.tau / 2))
        rho, t = abs(u) ** 2, s.t + s.tau / 2
        return s.drift(s.fft(u * np.exp(1j * s.tau * (s.lam_at(t) * s.f(rho) + s.convolve(rho)))), t, s.tau / 2)

    def cubic(u_hat, s):
        u = s.ifft(u_hat)
        return np.exp(-1j * s.tau * s.alpha * s.k2) * s.fft(u * np.exp(1j * s.tau * s.lam * abs(u) ** 2))

    def lossless(u_hat, s):
        u = s.ifft(u_hat)
        return s.flow(s.tau) * s.fft(u * np.exp(-1j * s.tau * s.total_potential(abs(u) ** 2, s.t)))

    with pytest.raises(lri.InputError, match=r"never uses s\.total_loss"):
        stepped(lossless, nonlinearity=1 + 1j)
    terms = {"response": "rho^2", "kernel": "exp(-k)", "source": "cos(x - t)", "dispersion": "k^3"}
    both = [stepped(scheme, nonlinearity="cos(x + t)", **terms).gather() for scheme in (midpoint, "strang")]
    assert_close(*both)
    for name, member in ("response", "s.f"), ("kernel", "s.K"), ("source", "s.source"), ("dispersion", "s.alpha"):
        with pytest.raises(lri.InputError, match=f"uses {member}"):
            stepped(cubic, nonlinearity=1, **{name: terms[name]})
