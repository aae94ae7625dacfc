"""What surrounds a step of the general equation: energies, budgets, guards, ground states, restarts and refusals."""

import numpy as np
import pytest
from scipy.special import xlogy

import parallel_lri as lri

from support import oracle, solvers
from support.launch import cli
from support.oracle import apply, assert_close, noise
from support.runs import assert_same_run, case, case_file, crash, heard

GRID = lri.Grid((16, 12))
WAVES = "1 + 0.5 * exp(i*x) + 0.3j * cos(x - y)"
CONSERVATIVE = {
    "dispersion": "k^2 + 0.02*kx^3 + 2",
    "nonlinearity": "-1 - 0.5*cos(x)",
    "response": "rho / (1 + rho)",
    "kernel": "0.5 * kx^2 / (1 + k^2)",
    "potential": "cos(y)",
}
OPEN = CONSERVATIVE | {"response": "rho / (1 + rho) - 0.2j*rho", "source": "0.5 * exp(i*(x - t))"}


def as_keys(terms):
    return {f"equation__{name}": value for name, value in terms.items()}


def solver_with(data=WAVES, grid=GRID, step=1e-3, **options):
    return solvers.started(grid, data, step=step, **options)


@pytest.mark.parametrize(
    ("response", "integral"),
    [
        ("rho - rho^3/9", lambda rho: rho**2 / 2 - rho**4 / 36),
        ("sqrt(rho) + i*rho", lambda rho: rho**1.5 / 1.5),
        ("rho^0.3", lambda rho: rho**1.3 / 1.3),
        ("1e4 * rho / (1 + 1e4 * rho)", lambda rho: rho - np.log1p(1e4 * rho) / 1e4),
        ("log(rho)", lambda rho: xlogy(rho, rho) - rho),
    ],
)
def test_the_energies_and_the_flux(response, integral):
    u = noise((7, 9))
    solver = solver_with(u, lri.Grid(u.shape), **CONSERVATIVE | {"response": response})
    (x, y), (kx, ky), rho = oracle.points(u.shape), oracle.wavenumbers(u.shape), abs(u) ** 2
    lam, Phi = -1 - 0.5 * np.cos(x), apply(0.5 * kx**2 / (1 + kx**2 + ky**2), rho).real
    densities = {
        "kinetic": u.conj() * apply(kx**2 + ky**2 + 0.02 * kx**3 + 2, u),
        "interaction": -lam * integral(rho) - Phi * rho / 2,
    }
    for name, density in densities.items():
        assert solver.diagnostics()[name] == pytest.approx(4 * np.pi**2 * density.real.mean(), rel=1e-10)
    f = (integral(rho * (1 + 1e-5)) - integral(rho * (1 - 1e-5))) / (2e-5 * rho)
    u_hat, change = (np.fft.fftn(v, norm="forward") for v in (u, 1j * (lam * f + Phi - np.cos(y)) * u))
    outflow = -8 * np.pi**2 * (u_hat.conj() * change).real[np.hypot(kx, ky) < 2.5].sum()
    assert solver.spectrum("mass_flux")[1][2] == pytest.approx(outflow, rel=1e-7)


@pytest.mark.parametrize("dealias", [1, 0.6])
@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged", "strang"])
def test_the_budget_closes_to_second_order(scheme, dealias):
    def unexplained(step):
        solver = solver_with(
            grid=lri.Grid((24, 16), dealias=dealias), step=step, scheme=scheme, dissipation="0.1*k", **OPEN
        )
        start = solver.diagnostics()
        solver.advance(0.4)
        end = solver.diagnostics()
        assert end["mass_by_nonlinearity"] < -1 and abs(end["energy_by_source"]) > 1
        causes = "nonlinearity", "source", "dissipation"
        return [end[x] - start[x] - sum(end[f"{x}_by_{cause}"] for cause in causes) for x in ("mass", "energy")]

    assert np.log2(np.divide(unexplained(4e-3), unexplained(2e-3))) == pytest.approx([2, 2], abs=0.1)


def test_forcing_and_dissipation_are_booked_beside_conservative_general_terms():
    solver = solver_with(scheme="lri2-merged", dissipation="0.3*k", forcing="0.1 * (k < 2)", **CONSERVATIVE)
    start = solver.diagnostics()
    solver.advance(0.5)
    end = solver.diagnostics()
    for name in "mass", "energy":
        booked = end[f"{name}_by_forcing"], end[f"{name}_by_dissipation"]
        assert abs(end[name] - start[name] - sum(booked)) < 1e-3 * max(map(abs, booked))


def test_a_loss_is_booked_before_the_kick_that_follows_it():
    """White noise from nothing, which is rough from the first step on and is no sign of a coarse grid."""
    solver = solver_with(0, lri.Grid(64), 0.01, scheme="strang", nonlinearity=0, absorption=2, forcing=0.1)
    solver.advance(3)
    row = solver.diagnostics()
    for name in "mass", "energy":
        assert row[name] == pytest.approx(row[f"{name}_by_forcing"] + row[f"{name}_by_absorption"], rel=1e-10)


def test_a_steady_pump_is_exact_however_stiff_the_mode():
    terms = {"nonlinearity": 0, "dissipation": "1 + k^4", "dispersion": "k^2 + 30", "source": "1 + cos(5*x)"}
    for scheme in "lri2", "lri2-merged", "strang":
        solver = solver_with(0, step=0.5, scheme=scheme, guards={"drift": False}, **terms)
        solver.advance(40)
        assert solver.gather(fourier=True)[[0, 5], 0] == pytest.approx([1 / (1 + 30j), 0.5 / (626 + 55j)], rel=1e-12)


@pytest.mark.parametrize(("precision", "tolerance"), [("mixed", 3e-7), ("single", 1e-4)])
@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged", "strang"])
def test_lower_precisions(scheme, precision, tolerance):
    solvers = [solver_with(scheme=scheme, precision=one, **OPEN) for one in ("double", precision)]
    for solver in solvers:
        solver.advance(0.5)
    assert_close(*(solver.gather() for solver in solvers), tolerance)


@pytest.mark.parametrize(
    "keys", [{"time__scheme": "lri2-merged"}, {"time__adaptive": 0.003, "grid__dealias": 0.7}], ids=str
)
def test_a_restart_is_bit_for_bit_and_holds_the_equation(keys):
    options = {**as_keys(OPEN), **keys, "time__end": 0.1, "output__extras": ["angular_momentum", "flux"]}
    lri.run(case(**options, output__directory="unbroken"))
    crash(case(**options), 7)
    for name in "dispersion", "nonlinearity", "response", "kernel", "source":
        with pytest.raises(lri.InputError, match=f"equation.{name} was"):
            lri.restart("run", {f"equation.{name}": f"2 * ({OPEN[name]})"})
    lri.restart("run")
    assert_same_run("run", "unbroken")


def test_setters_and_copies():
    solver, fresh = solver_with(scheme="lri2-merged"), solver_with(scheme="lri2-merged", **OPEN)
    lam = -1 - 0.5 * np.cos(oracle.points(GRID.shape)[0])
    solver.nonlinearity = lam
    lam[:] = 7  # the solver has its own
    solver.response = "rho^3"
    for name in "response", "kernel", "source", "dispersion", "potential":
        setattr(solver, name, OPEN[name])
    with pytest.raises(lri.InputError, match="not finite"):
        solver.source = "1/x"
    copy = solver.copy()
    for one in solver, fresh, copy:
        one.advance(0.02)
    assert np.array_equal(solver.gather(), copy.gather())
    assert_close(solver.gather(), fresh.gather())


@pytest.mark.parametrize(
    ("terms", "rate"),
    [({"response": "rho^2"}, 32), ({"nonlinearity": "3*cos(x)"}, 12), ({"nonlinearity": 0, "kernel": "5/(1 + k)"}, 20)],
    ids=str,
)
def test_adaptive_steps_and_the_guards_know_the_nonlinear_rate(terms, rate):
    solver, times = solver_with(2, step=1, scheme="strang", adaptive=1e-3, **terms), []
    solver.advance(1e-3, lambda solver: times.append(solver.time))
    assert 2**-0.25 * 1e-3 < times[0] * rate <= 1e-3
    with heard() as texts:
        solver_with(2, step=0.1, scheme="strang", **terms).advance(0.1)
    assert f"step * the largest nonlinear rate = {rate / 10:g}," in texts[0]
    name = case_file(initial__kind="formula", initial__expression=2, **as_keys({"nonlinearity": 1} | terms))
    assert f"step * the largest nonlinear rate = {rate / 100:g}\n" in cli("info", name, "--ranks", "1").stdout


@pytest.mark.parametrize(
    ("terms", "told"),
    [
        ({"nonlinearity": 0, "kernel": "1 / (1 + k^2)"}, "a kernel that smooths"),
        ({"dispersion": "k"}, "grows no faster"),
        ({"dispersion": "k^2 + 0.2*kx^3"}, "the odd part"),
        ({"nonlinearity": -1, "kernel": "1 / (1 + k^2)"}, None),
        ({"nonlinearity": 0, "kernel": "k^2 / (1 + k^2)"}, None),
        ({"dispersion": "k^2 + 0.002*kx^3"}, None),
    ],
    ids=str,
)
def test_a_poor_scheme_is_told(terms, told):
    with heard() as texts:
        for scheme in "lri2", "strang":
            lri.Solver(lri.Grid(256), step=1, scheme=scheme, **terms)
    assert [told in text and 'time.scheme = "strang"' in text for text in texts] == ([True] if told else [])


@pytest.mark.parametrize(
    ("terms", "told"),
    [
        ({"kernel": "k^2 / (1 + k^2)"}, "has the default nonlinearity = 1"),
        ({"nonlinearity": 0, "kernel": "(1 - cos(3*k)) / k^2"}, "taken as 0. Near there it tends to 4.5"),
        ({"response": "minimum(rho, 1)"}, "the interaction energy has a relative error"),
        ({"source": "x"}, "jumps at the edge"),
        ({"nonlinearity": "cos(11*x)"}, "the grid cannot hold the nonlinearity"),
    ],
    ids=str,
)
def test_what_may_surprise_is_told(terms, told):
    with heard() as texts:
        solver_with(scheme="strang", **terms).advance(2e-3)
    assert len(texts) == 1 and told in texts[0]


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"equation__response": "rho^-0.25"}, "is not finite near rho = 0"),
        ({"equation__response": "1/rho"}, "response '1/rho' is not finite near rho = 0"),
        ({"equation__response": "sqrt(1e-3 - rho)"}, "is not finite at rho = 0.00"),
        ({"equation__response": "rho * x"}, "unknown name 'x'"),
        ({"equation__response": "arctan(rho)"}, "cannot be compiled"),
        ({"equation__response": "2"}, "must depend on rho"),
        ({"equation__response": "rho^2", "parameters__rho": 2}, "rho is the variable of the response"),
        ({"equation__nonlinearity": "1/x"}, r"nonlinearity '1/x' is not finite at index \[0"),
        ({"equation__nonlinearity": "1/t"}, "nonlinearity '1/t' is not finite"),
        ({"equation__source": "log(t) * cos(x)"}, "source .* is not finite"),
        ({"equation__dispersion": "1/k"}, r"dispersion '1/k' is not finite at k = \(0, 0, 0\)"),
        ({"equation__dispersion": "1/(kx - 2)"}, r"is not finite at k = \(2, 0, 0\)"),
        ({"equation__dispersion": "k^2 - i*k"}, "is not real at k"),
        ({"equation__kernel": "1/kx^2"}, r"kernel .* is not finite at k = \(0, 0, 1\)"),
        ({"equation__kernel": "kx"}, "must be even"),
        (
            {"equation__kernel": "1e-50", "time__precision": "mixed"},
            "single precision cannot work with equation.kernel",
        ),
        ({"equation__dispersion": "k^4", "output__extras": "energies"}, "needs a dispersion that is a multiple"),
        ({"grid__shape": 8, "output__extras": "angular_momentum"}, "needs two or three dimensions"),
    ],
)
def test_impossible_terms_are_named(changes, cause):
    with pytest.raises(lri.InputError, match=cause):
        lri.run(case(**changes))


def test_a_parameter_may_be_named_rho_and_a_run_prints_its_equation(capsys):
    lri.run(case(parameters__rho=2, equation__nonlinearity="-rho/4"), {"time.end": 0})
    lri.run(case(**as_keys(OPEN), time__end=0), overwrite=True, verbose=True)
    shown = "i u_t = dispersion(k) u - lambda response(|u|^2) u - (kernel * |u|^2) u + potential u + i source\n"
    assert shown in capsys.readouterr().out


def test_a_response_that_the_solution_outgrows_is_named():
    solver = solver_with(0.9, scheme="strang", response="sqrt(1 - rho)", dissipation=-1)
    with pytest.raises(lri.NumericalError, match="the response at its density, is not finite"), heard():
        solver.advance(1)


@pytest.mark.filterwarnings("ignore:.*is a poor scheme")
def test_converge_finds_a_step_for_a_tolerance():
    tables = case(**as_keys(OPEN), grid__shape=[12, 10])
    assert lri.converge(tables, tolerance=1e-5).cheapest.scheme in ("rk4ip", "strang", "lri2-merged", "lri2")


@pytest.mark.parametrize(
    ("terms", "data"),
    [({"nonlinearity": "-200*t"}, "1 + 0.3*cos(x)"), ({"nonlinearity": -1, "source": "10 + cos(x)"}, 0)],
    ids=str,
)
def test_adaptive_steps_see_a_rate_that_rises_within_the_step(terms, data):
    ours = solver_with(
        data, lri.Grid(32), step=0.1, scheme="strang", adaptive=0.01, guards={"step": False, "drift": False}, **terms
    )
    exact = solver_with(data, lri.Grid(32), step=1e-4, scheme="rk4ip", **terms)
    for solver in ours, exact:
        solver.advance(0.3)
    assert_close(ours.gather(), exact.gather(), 3e-3)


@pytest.mark.parametrize("scheme", ["lri2-merged", "strang"])
def test_single_precision_in_astronomical_units(scheme):
    def solved(length, time, size, precision):
        terms = {"dispersion": "l^2/s", "nonlinearity": 0, "source": "a/s * cos(x/l - 3*t/s)"}
        terms |= {"kernel": "exp(-(k*l)^2/9) / (a^2 * s)", "parameters": {"l": length, "s": time, "a": size}}
        solver = solver_with(
            size,
            lri.Grid(32, 2 * np.pi * length),
            time / 100,
            scheme=scheme,
            precision=precision,
            guards={"step": False},
            **terms,
        )
        solver.advance(0.3 * time)
        return solver.gather() / size

    for units in (1e19, 1e15, 1e-11), (1, 1, 1e10):
        assert_close(solved(*units, "single"), solved(1, 1, 1, "double"), 1e-5)


@pytest.mark.parametrize("constant", [{"dispersion": "k^2 + 100"}, {"potential": -100}], ids=str)
def test_a_constant_does_not_hide_a_drift_of_the_energy(constant):
    with pytest.warns(RuntimeWarning, match="the energy has drifted"):
        options = {"nonlinearity": "-5*cos(10*x)", "scheme": "strang", "guards": {"step": False, "resolution": False}}
        solver_with(1, lri.Grid(32), 0.01, **options, **constant).advance(2)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"source": lambda x, t: x - t}, "gets the coordinate y as its argument t"),
        ({"nonlinearity": lambda t: 1 + t}, r"a function takes \(x, y, t\)"),
        ({"kernel": lambda k: k}, r"must take the arguments \(kx, ky\)"),
        ({"potential": lambda x: x}, r"must take the arguments \(x, y\)"),
    ],
)
def test_a_function_with_the_wrong_arguments_is_refused(terms, cause):
    with pytest.raises(lri.InputError, match=cause):
        lri.Solver(GRID, step=1, **terms)


class TestGroundStates:
    def test_a_response_with_a_kink(self):
        solver = lri.Solver(lri.Grid(256, 40), step=1, response="minimum(rho, 1)", guards={"resolution": False})
        found, u, (k,) = solver.ground_state(5), solver.gather(), oracle.wavenumbers((256,), 40)
        assert abs(u).max() > 1
        assert_close(apply(k**2, u) - np.minimum(abs(u) ** 2, 1) * u, found.mu * u, 1e-8)

    def test_the_soliton_of_gravity(self):
        terms = {"nonlinearity": 0, "dispersion": 0.5, "kernel": "2*pi * 28^2 * sinc(14*k)^2"}
        found = lri.Solver(lri.Grid((48,) * 3, 56), step=1, scheme="strang", **terms).ground_state(1)
        assert (found.energy, found.mu) == pytest.approx((-0.054256, -0.162769), abs=5e-7)

    @pytest.mark.parametrize(
        ("terms", "profile", "mu"),
        [
            ({"response": "sqrt(rho) - rho", "dispersion": 0.5}, "0.6 / (1 + sqrt(0.1) * cosh(sqrt(0.4) * x))", -0.2),
            ({"response": "log(rho)", "nonlinearity": 0.25}, "exp(-x^2/8)", 0.25),
            ({"dispersion": "k^4 + k^2 - 3"}, "sqrt(0.3) * sech(x / sqrt(20))^2", -3.16),
        ],
        ids=str,
    )
    def test_exact_profiles(self, terms, profile, mu):
        solver = solver_with(profile, lri.Grid(384, 100, origin="centre"), **terms)
        exact = solver.diagnostics()
        found = solver.ground_state(exact["mass"])
        assert (found.energy, found.mu) == pytest.approx((exact["energy"], mu), abs=1e-8)

    @pytest.mark.parametrize(
        ("rotation", "energy", "turns"), [(0, 8.51184, 0), (-0.25, 8.51059, -1), (0.5, 8.01967, None)]
    )
    def test_a_rotating_cloud(self, rotation, energy, turns):
        terms = {"nonlinearity": -500, "dispersion": 0.5, "potential": "(x^2 + y^2) / 2"}
        solver = lri.Solver(lri.Grid((96, 96), 20, origin="centre"), step=1, **terms)
        assert solver.ground_state(1, rotation=rotation).energy == pytest.approx(energy, abs=5e-6)
        row = solver.diagnostics(["angular_momentum"])
        assert row["energy"] - rotation * row["angular_momentum"] == pytest.approx(energy, abs=5e-6)
        assert turns is None or row["angular_momentum"] == pytest.approx(turns, abs=1e-6)

    def test_an_oval_trap_without_interaction_has_its_normal_modes(self):
        terms = {"nonlinearity": 0, "dispersion": 0.5, "potential": "(x^2 + 1.44*y^2 + 4*z^2) / 2"}
        solver = lri.Solver(lri.Grid((28, 28, 24), (13, 13, 8), origin="centre"), step=1, **terms)
        frequencies = np.sqrt(np.roots([1, -(2.44 + 2 * 0.25), (1 - 0.25) * (1.44 - 0.25)]))
        found = solver.ground_state(1, "exp(-x^2 - y^2 - z^2)", rotation=0.5)
        assert found.energy == pytest.approx(frequencies.sum() / 2 + 1, abs=1e-8)

    @pytest.mark.parametrize(
        ("changes", "error", "cause"),
        [
            ({"initial__rotation": 2}, lri.InputError, "must be faster than the rotation"),
            ({"initial__rotation": 0.1, "equation__potential": None}, lri.InputError, "does not outweigh"),
            ({"initial__rotation": 0.1, "grid__origin": 0}, lri.InputError, "not inside the box"),
            ({"equation__dispersion": "kx^2 - ky^2"}, lri.InputError, "least at a mode well inside"),
            ({"equation__dispersion": "k^2 + kx^3"}, lri.InputError, "least at a mode well inside"),
            ({"equation__response": "rho^2", "equation__nonlinearity": 90}, lri.NumericalError, "collapses"),
        ],
    )
    def test_one_that_cannot_exist(self, changes, error, cause):
        trap = {"grid__shape": [32, 32], "grid__origin": "centre", "equation__potential": "x^2 + y^2"}
        with pytest.raises(error, match=cause):
            lri.run(case(**trap | changes, initial__kind="ground_state", initial__mass=1))
