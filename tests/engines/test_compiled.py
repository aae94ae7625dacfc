"""The stages of the compiled engine, on one rank."""

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.engines.compiled.passes import cut
from parallel_lri.equation.equation import cubic_equation
from parallel_lri.evolution.problem import Problem
from parallel_lri.evolution.recording import record
from parallel_lri.schemes import SCHEMES
from parallel_lri.symbolic.graph import MODES
from parallel_lri.symbolic.grid import SymbolicGrid

from support import oracle
from support.launch import cli, message, program_after
from support.oracle import assert_close, noise
from support.runs import assert_same_run, case, case_file, crash, final


@pytest.mark.parametrize(
    ("scheme", "passes", "arrays"), [("lri2", 5, 2), ("lri2-merged", 3, 2), ("lri1", 3, 2), ("strang", 3, 1)]
)
def test_schemes_need_no_more_passes_or_arrays_than_by_hand(scheme, passes, arrays):
    symbolic = SymbolicGrid(lri.Grid((8, 8)))
    step = record(Problem(symbolic.grid, cubic_equation(1), SCHEMES[scheme]), symbolic, symbolic.field(MODES)).step
    schedule = cut(step.outputs, step.results)
    assert (len(schedule.passes), schedule.work_arrays, schedule.temporaries) == (passes, arrays, [])


@pytest.mark.parametrize("n", [*range(1, 42), 49, 121, 125, 143, 210, 256, 289, 509, 961, 1009, 2018, 4096, 8 * 1009])
def test_every_kind_of_length_transforms_as_numpy_does(n):
    for shape in (n,), (3, n), (n, 2, 3):
        solver = lri.Solver(lri.Grid(shape), step=1)
        solver.set(u := noise(shape))
        assert_close(solver.gather(fourier=True), np.fft.fftn(u, norm="forward"), 3e-15)
        assert_close(solver.gather(), u, 3e-15)


@pytest.mark.parametrize(("precision", "ulp"), [("double", 2.0**-52), ("single", 2.0**-23)])
@pytest.mark.parametrize(("function", "most"), [(np.exp, 80), (np.sin, 1e4), (np.cos, 1e4), (np.tanh, 30)])
def test_elementary_functions_reach_round_off(function, most, precision, ulp):
    x = np.geomspace(1e-9, most, 2048) * [[-1], [1]]
    x = x.astype(np.float32).astype(float)
    solver = lri.Solver(
        lri.Grid(x.shape), step=1, nonlinearity=0, precision=precision, scheme=lambda h, s: function(h.real)
    )
    solver.set(x, fourier=True)
    solver._evolution.stepper(solver._evolution.parameters(), False)
    scale = abs(function(x)) if function in (np.exp, np.tanh) else np.maximum(1, abs(x) / 100)
    assert (abs(solver.gather(fourier=True) - function(x)) / scale).max() < 5 * ulp


@pytest.mark.parametrize("engine", ["compiled", "pfft"])
def test_single_precision_restarts_bit_for_bit_and_stays_near_double(engine):
    tables = case(time__precision="single", equation__potential="cos(x)", parallel__engine=engine)
    lri.run(tables, {"output.directory": "whole"})
    crash(tables, 8)
    lri.restart("run")
    assert_same_run("run", "whole")
    lri.run(tables, {"output.directory": "double", "time.precision": "double"})
    assert 1e-9 < abs(final() - final("double")).max() / abs(final()).max() < 3e-6


@pytest.mark.parametrize("engine", ["compiled", "pfft"])
def test_sums_of_single_precision_fields_are_formed_in_double(engine):
    u_hat = noise((40, 40, 40)).astype(np.complex64).astype(complex)
    solver = lri.Solver(lri.Grid(u_hat.shape, 1), step=1, precision="single", engine=engine)
    solver.set(u_hat, fourier=True)
    weight = 1 + sum(k**2 for k in oracle.wavenumbers(u_hat.shape, 1))
    for s in 0, 20:  # the second's weight is beyond single precision
        assert solver.norm(s) == pytest.approx(np.sum(weight**s * abs(u_hat) ** 2) ** 0.5, rel=1e-13)


def test_without_llvmlite_a_run_falls_back_with_one_notice():
    result = cli("run", case_file(), ranks=2, program=program_after("sys.modules['llvmlite'] = None"))
    assert result.stderr.count("code cannot be generated") == 1 and "NumPy on PFFT" in result.stdout
    lri.run("case.toml", {"output.directory": "compiled"})
    assert_same_run("run", "compiled", 1e-12)


def test_a_wrong_switch_is_named():
    assert "VECTOR_BITS must be one of" in message(
        cli("run", case_file(), env={"PARALLEL_LRI_VECTOR_BITS": "3"}, status=2)
    )
