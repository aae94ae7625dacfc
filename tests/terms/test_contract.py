"""A new term is one file. Each is tried in a copy of the package that differs by that file alone."""

import shutil
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import parallel_lri as lri
from parallel_lri.equation.equation import Equation
from parallel_lri.terms import TERMS
from parallel_lri.terms.term import Term

from support import oracle
from support.launch import PROJECT, SUPPORT, call, cli, message
from support.oracle import assert_close
from support.runs import assert_same_run, case_file

DELAY = (SUPPORT / "delay.py").read_text()
SOLITON = {
    **{"grid__shape": 256, "grid__length": 40, "grid__origin": "centre"},
    **{"equation__dispersion": 0.5, "equation__nonlinearity": 1},
    **{"initial__kind": "formula", "initial__expression": "sech(x)"},
    **{"time__scheme": "splitting4", "time__step": 0.01, "time__end": 4, "checkpoint__every": 0},
}


def install(text):
    """A command that is started in this folder then imports the copy."""
    package = Path(shutil.copytree(PROJECT / "parallel_lri", "parallel_lri"))
    (package / "terms" / "new.py").write_text(text)


def variant(old, new):
    assert old in DELAY
    return DELAY.replace(old, new)


def with_physics(method):
    """The same key, with that method in place of its own, and with an energy."""
    return variant("energy=None,", "").partition("    def self_potential")[0] + textwrap.indent(method, "    ")


def program(text):
    opening = "import warnings, numpy as np, parallel_lri as lri\nwarnings.simplefilter('error', RuntimeWarning)\n"
    return call([sys.executable, "-c", opening + textwrap.dedent(text)]).stdout


def members(kind):
    declared = [name for base in kind.__mro__ for name in getattr(base, "__annotations__", ())]
    return {name for name in {*dir(kind), *declared} if not name.startswith("_")}


def descendants(kind):
    return [one for child in kind.__subclasses__() for one in (child, *descendants(child))]


def test_the_contract_is_short():
    assert len(members(Term)) <= 13 and len(descendants(Term)) >= len(TERMS)
    assert [kind for kind in (Equation, *descendants(Term)) if len(members(kind)) > 25] == []


def test_a_delayed_term_prints_conserves_no_energy_and_shifts_a_solitons_frequency():
    install(DELAY)
    run = cli("run", case_file(**SOLITON), "--set", "equation.delay=0.05")
    assert "delay 0.05" in run.stdout
    assert "+ delay (d/dx |u|^2) u, which conserves no energy because of the delay" in run.stdout
    assert "(not conserved, because of the delay)" in run.stdout and run.stderr == ""

    (x,), (k,) = oracle.points((256,), 40), oracle.wavenumbers((256,), 40)

    def slope(t, u):
        U = 0.05 * oracle.apply(1j * k, abs(u) ** 2).real - abs(u) ** 2
        return -1j * (U * u + oracle.apply(k**2 / 2, u))

    exact = solve_ivp(slope, (0, 4), 1 / np.cosh(x - 20) + 0j, "DOP853", rtol=1e-11, atol=1e-11).y[:, -1]
    shown = program("print(*lri.open_run('run').field())")
    assert_close(np.array([complex(word) for word in shown.split()]), exact, 1e-8)
    rows = np.genfromtxt("run/diagnostics.csv", delimiter=",", names=True)
    assert rows["momentum_x"][-1] / rows["mass"][-1] == pytest.approx(8 / 15 * 0.05 * 4, rel=0.01)  # Gordon, 1986
    assert rows["energy"][-1] - rows["energy"][0] > 0.01 * rows["kinetic"][0]  # which a guard would have told


def test_it_restarts_and_is_refused_where_it_has_no_formula():
    install(DELAY)
    name, delay = case_file(**SOLITON), ("--set", "equation.delay=0.05")
    cli("run", name, *delay, "time.end=0.2", "output.directory=whole")
    cli("run", name, *delay, "time.end=0.1")
    for change, cause in [
        ("equation.delay=0.1", "equation.delay was 0.05, now 0.1"),
        ("time.scheme=lri2", "lri2 cannot take delay; these can: strang, splitting4, rk4ip"),
    ]:
        assert cause in message(cli("restart", "run", "--set", "time.end=0.2", change, status=2))
    cli("restart", "run", "--set", "time.end=0.2")
    assert_same_run("run", "whole")
    start = "initial.kind=ground_state", "initial.mass=2"
    assert "no ground state with the delay" in message(cli("info", name, *delay, *start, status=2))


def test_in_a_solver_it_acts_on_the_total_density_and_no_scheme_may_ignore_it():
    install(DELAY)
    program("""
        grid, options = lri.Grid(128, 30, origin="centre"), dict(step=0.01, dispersion=0.5, delay=0.05)
        one, two = (lri.Solver(grid, scheme="strang", components=x, **options) for x in (None, ["a", "b"]))
        one.set("sech(x)")
        two.set(["0.6 * sech(x)", "0.8j * sech(x)"])
        for solver in one, two:
            solver.advance(0.5)
            solver.delay = -0.1
            solver.advance(1)
        assert abs(two.gather() - np.outer([0.6, 0.8j], one.gather())).max() < 1e-13
        assert one.diagnostics()["momentum_x"] < -0.02 and one.delay == -0.1
        try:
            one.scheme = lambda u_hat, s: s.flow(s.tau) * s.fft(s.ifft(u_hat) * s.lam)
        except lri.InputError as error:
            assert "cannot take delay: its formula never uses s.total_potential" in str(error)
        else:
            raise AssertionError
    """)


def test_a_term_that_says_nothing_of_components_is_refused_with_them():
    install(variant("components=WithComponents.JOINT,", ""))
    Path("case.toml").write_text(Path(case_file(**SOLITON)).read_text() + "[components.a]\n[components.b]\n")
    refusal = message(cli("info", "case.toml", "--set", "equation.delay=0.05", status=2))
    assert "delay is not supported with components" in refusal


@pytest.mark.parametrize(
    ("method", "usual", "scheme"),
    [
        ("def potential(self, s, t):\n    return self.T.symbol * s.x[0] ** 2", "potential='0.1 * x^2'", "lri2"),
        ("def loss(self, s, rho, t):\n    return self.T.symbol * s.x[0] ** 2", "absorption='0.1 * x^2'", "lri2-merged"),
        ("def potential(self, s, t):\n    return self.T.symbol", "potential=0.1", "lri2-merged"),
        ("def potential(self, s, t):\n    return self.T.symbol * t * s.x[0] ** 2", "potential='0.1 * t * x^2'", "lri2"),
        ("def damping(self, s):\n    return self.T.symbol * s.k2", "dissipation='0.1 * k^2'", "lri2"),
        ("def loss(self, s, rho, t):\n    return self.T.symbol * rho", "nonlinearity=1 + 0.1j", "strang"),
    ],
    ids=["potential", "loss", "uniform", "moving", "damping", "nonlinear loss"],
)
def test_each_part_reaches_the_steps_and_the_budget(method, usual, scheme):
    install(with_physics(method))
    program(f"""
        rows = []
        for terms in dict(delay=0.1), dict({usual}):
            solver = lri.Solver(lri.Grid(128, 20, origin="centre"), step=0.002, scheme="{scheme}", **terms)
            solver.set("exp(-x^2)")
            solver.advance(0.2)
            rows.append(list(solver.diagnostics().values()))
        assert np.allclose(*rows, rtol=1e-11, atol=1e-13), rows
    """)


def test_the_numbers_and_constants_of_a_term_and_of_its_components_stay_apart():
    gain = """
        @classmethod
        def read(cls, value, reader):
            return cls(*map(reader.number, value[:2]), value[2])

        def loss(self, s, rho, t):
            return self.sigma.symbol * rho**self.power - self.T.symbol
    """
    text = with_physics(textwrap.dedent(gain)).replace("JOINT", "OWN")
    install(text.replace("    T: Number\n", "    T: Number\n    sigma: Number\n    power: int\n"))
    program("""
        own = {"a": {"delay": (2, 0.25, 1)}, "b": {"delay": (3, 0.75, 1)}}
        solver = lri.Solver(lri.Grid(4), step=0.004, scheme="strang", nonlinearity=0, components=own)
        solver.guards = {"step": False}  # which takes the error of a fast transient for that of the whole run
        solver.set(1)
        solver.advance(6)
        assert np.allclose(abs(solver.gather()) ** 2, [[8], [4]], rtol=1e-3)
        solver.components = {"b": {"delay": (3, 0.75, 2)}}
        solver.advance(12)
        assert np.allclose(abs(solver.gather()) ** 2, [[8], [2]], rtol=1e-3)
        three_body = dict(step=0.1, scheme="strang", nonlinearity=0, delay=(0, 5, 2), adaptive=0.02)
        (solver := lri.Solver(lri.Grid(4), **three_body)).set(2)
        solver.advance(0.1)
        assert np.allclose(abs(solver.gather()) ** 2, (1 / 16 + 2) ** -0.5, rtol=1e-3)
    """)


def test_the_package_itself_has_no_such_term():
    with pytest.raises(TypeError, match="delay"):
        lri.Solver(lri.Grid(8), step=1, delay=1)
