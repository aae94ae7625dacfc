"""û in double precision, and the transforms in single."""

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.schemes import SCHEMES
from parallel_lri.terms import TERMS

from support import oracle
from support.launch import cli, program_after
from support.oracle import assert_close, noise
from support.runs import assert_same_run, case, case_file, crash, final

MAIN = "lri2", "lri2-merged", "strang", "splitting4", "rk4ip"


def distance(scheme, steps, grid, precision="mixed", engine="compiled", **terms):
    """From the run in double precision, at t = 1 and relative, in L²."""
    fields = []
    for options in {}, {"precision": precision, "engine": engine}:
        solver = lri.Solver(grid, step=1 / steps, scheme=scheme, **{"nonlinearity": -1} | terms | options)
        solver.set("random", regularity=2)
        solver.advance(1)
        fields.append(solver.gather(fourier=True))
    return np.linalg.norm(fields[1] - fields[0]) / np.linalg.norm(fields[0])


@pytest.mark.parametrize("steps", [1000, 10_000])
@pytest.mark.parametrize("scheme", MAIN)
def test_the_distance_from_double_does_not_grow_with_the_steps(scheme, steps):
    assert 1e-9 < distance(scheme, steps, lri.Grid((32, 32))) < 2e-7


def test_in_single_precision_it_does():
    assert distance("strang", 10_000, lri.Grid((32, 32)), "single") > 1e-5


def own_strang(u_hat, s):
    u = s.ifft(s.flow(s.tau / 2) * u_hat)
    return s.flow(s.tau / 2) * s.fft(np.exp(-1j * s.tau * s.V(s.t)) * u * np.exp(1j * s.tau * s.lam * abs(u) ** 2))


def test_an_own_splitting_gains_as_ours_do():
    assert distance(own_strang, 10_000, lri.Grid(64), potential="cos(x)") < 2e-7


@oracle.UNGUARDED
@pytest.mark.filterwarnings("ignore:.*falls from order")
@pytest.mark.parametrize(("engine", "dealias"), [("compiled", 1), ("compiled", 0.6), ("pfft", 1)])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_with_all_its_terms(scheme, engine, dealias):
    terms = {name: TERMS[name].spec.example for name in SCHEMES[scheme].accepts if name in TERMS and name != "coupling"}
    # Two schemes subtract transforms of the size of û, and so gain nothing over single precision.
    bound = 1e-4 if SCHEMES[scheme].one_dimensional else 1e-6
    assert distance(scheme, 400, lri.Grid(32, dealias=dealias), engine=engine, **terms) < bound


@pytest.mark.parametrize("engine", ["compiled", "pfft"])
@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged"])
def test_restarts_are_bit_for_bit_and_may_change_the_precision(scheme, engine):
    terms = {"equation__potential": "cos(x)", "equation__dissipation": "0.1 * k", "equation__forcing": "0.1 * (k < 2)"}
    tables = case(time__precision="mixed", time__scheme=scheme, parallel__engine=engine, **terms)
    lri.run(tables, {"output.directory": "whole"})
    crash(tables, 8)
    lri.restart("run", {"time.precision": "double", "output.directory": "double"})
    lri.restart("run")
    assert_same_run("run", "whole")
    assert_close(final("double"), final(), 2e-7)
    assert not np.array_equal(final(), final().astype(np.complex64))


@pytest.mark.parametrize(("precision", "ulp"), [("double", 2.0**-52), ("single", 2.0**-23)])
def test_expm1_keeps_its_digits_near_0(precision, ulp):
    z = (np.geomspace(1e-12, 3, 512) * noise((4, 512))).astype(np.complex64).astype(complex)
    z[0], z[1] = z[0].real, 1j * z[1].imag
    for part in (lambda h: h), (lambda h: h.real), (lambda h: 1j * h.imag):
        solver = lri.Solver(
            lri.Grid(z.shape),
            step=1,
            nonlinearity=0,
            precision=precision,
            scheme=lambda h, s, part=part: np.expm1(part(h)),
        )
        solver.set(z, fourier=True)
        solver._evolution.stepper(solver._evolution.parameters(), False)
        exact = np.expm1(part(z))
        assert (abs(solver.gather(fourier=True) - exact) <= 5 * ulp * abs(exact)).all()


@pytest.mark.parametrize(("ranks_a_node", "told"), [("1", 1), ("2", 0)])
def test_a_run_that_waits_for_messages_is_told_once_what_would_send_less(ranks_a_node, told):
    always = "from parallel_lri.runs import traffic\ntraffic.MOSTLY = traffic.ENOUGH_SECONDS = 0"
    out = cli(
        "run", case_file(), ranks=2, program=program_after(always), env={"PARALLEL_LRI_RANKS_A_NODE": ranks_a_node}
    ).stdout
    assert [out.count(words) for words in ("waits for the network", '"mixed" sends half', '"lri2-merged"')] == [
        told
    ] * 3


@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged", "strang"])
def test_a_moving_potential_keeps_its_digits_far_from_the_origin(scheme):
    assert distance(scheme, 200, lri.Grid((16, 8), origin=1e5), potential="2 * cos(x - t + 1e6) * sin(y)") < 3e-7


@pytest.mark.parametrize("scheme", ["strang", "lri2-merged"])
@pytest.mark.parametrize("change", [{"time.precision": "single"}, {"time.scheme": "lri2"}, {"grid.shape": 48}], ids=str)
def test_a_restart_that_changes_the_steps_books_all_of_the_last_kick(scheme, change):
    terms = {"equation__forcing": "2 * (k < 4)", "equation__potential": "20", "equation__dissipation": "0.1"}
    lri.run(case(grid__shape=32, time__scheme=scheme, time__step=1e-3, time__end=0.01, **terms))
    before = {name: column[-1] for name, column in lri.open_run("run").diagnostics.items()}
    lri.restart("run", change | {"time.step": 1e-12, "time.end": 0.01 + 1e-11})
    for name in "energy_by_forcing", "energy_by_dissipation":
        assert lri.open_run("run").diagnostics[name][-1] == pytest.approx(before[name], rel=1e-3)
