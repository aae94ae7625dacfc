"""Several components, on any grid of ranks."""

import pytest
from mpi4py import MPI

import parallel_lri as lri
from parallel_lri.engines.decomposition import process_grids
from parallel_lri.foundations.collective import on_root

from support.oracle import UNGUARDED, assert_close
from support.runs import assert_same_run, case, crash

pytestmark = pytest.mark.mpi


@UNGUARDED
@pytest.mark.filterwarnings("ignore:the grid cannot hold")
@pytest.mark.parametrize(
    ("engine", "scheme", "io", "which"), [("compiled", "lri2-merged", "auto", -1), ("pfft", "strang", "serial", 0)]
)
def test_a_mixture_restarts_bit_for_bit_and_ignores_the_ranks_and_the_engine(comm, engine, scheme, io, which):
    components = {
        "a": {"potential": "cos(x) * sin(y)", "initial": {"kind": "ground_state", "mass": 100, "noise": 0.01}},
        "b": {"dispersion": 0.5, "absorption": "1 + cos(z)", "forcing": "0.05 * (abs(k - 2) < 1)"},
    }
    tables = case(
        equation__nonlinearity=[[-1, -0.6], [-0.6, -0.8]],
        equation__coupling=[[0.5, "2 - i"], ["2 + i", 0]],
        time__end=0.08,
        time__scheme=scheme,
        output__extras=["vortices", "widths"],
        output__snapshot_every=4,
        output__io=io,
        parallel__engine=engine,
        parallel__process_grid=process_grids((12, 10, 9), comm.size)[which],
    ) | {"components": components}
    lri.run(tables, {"output.directory": "whole"})
    crash(tables, 7)
    lri.restart("run")
    assert_same_run("run", "whole")
    other = {"output.directory": "alone", "parallel.engine": "pfft", "parallel.process_grid": None}
    on_root(comm, lambda: lri.run(tables, other, comm=MPI.COMM_SELF))
    assert_same_run("run", "alone", 1e-9)
    results = lri.open_run("run")
    assert_close(results.snapshot(), results.field())
