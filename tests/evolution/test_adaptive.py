"""Steps that adapt, on the exact collapse of the Townes profile."""

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.schemes import SCHEMES

from support.launch import cli
from support.runs import assert_same_run, case, case_file, checkpoints, contents, crash
from support.townes import collapsing


def relative_error(solver):
    exact = collapsing(*solver.grid.coordinates(), solver.time)
    return np.linalg.norm(solver.gather() - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged", "strang"])
def test_they_follow_the_pseudoconformal_collapse_at_order_two(scheme):
    def error(bound):
        solver = lri.Solver(lri.Grid((256, 256), 24, origin="centre"), step=0.1, scheme=scheme, adaptive=bound)
        solver.set(lambda x, y: collapsing(x, y, 0))
        history = [(0, solver.diagnostics()["max_abs"])]
        solver.advance(0.6, lambda solver: history.append((solver.time, solver.diagnostics()["max_abs"])))
        t, peak = np.transpose(history)
        phases = (np.diff(t) * peak[:-1] ** 2)[:-1] / bound
        assert t[-1] == 0.6 and peak[-1] == pytest.approx(2.2062 / 0.4, rel=0.01)
        assert phases.min() > 0.99 * 2**-0.25 and phases.max() < 1.01
        return relative_error(solver)

    assert np.log2(error(0.04) / error(0.02)) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_meets_output_times_and_restarts_bit_for_bit(scheme):
    breathing = {
        "grid__shape": 64,
        "initial__kind": "formula",
        "initial__expression": "1 + 0.5 * cos(x)",
        "equation__nonlinearity": 2,
        "checkpoint__every": 30,
    }
    tables = case(time__scheme=scheme, time__adaptive=0.004, time__end=0.35, output__snapshot_interval=0.1, **breathing)
    whole = lri.open_run(lri.run(tables, {"output.directory": "whole"}).directory)
    assert [whole.snapshot(int(path.stem[5:])).shape for path in whole.snapshots] == [(64,)] * 4
    assert [
        float(line.split('"')[1])
        for line in (whole.directory / "snapshots/snapshots.xmf").read_text().splitlines()
        if "Time Value" in line
    ] == [0, 0.1, 0.2, 0.3]
    crash(tables, 33)
    lri.restart("run", {"time.end": 0.3})
    lri.restart("run", {"time.end": 0.35})
    assert_same_run("run", "whole")
    # No step is longer than 0.004/(2 · 1.5²), so the error is at most about that of such fixed steps.
    fixed, exact = (
        lri.open_run(
            lri.run(tables, {"output.directory": name, "time.adaptive": None, "time.step": 0.004 / 4.5, **x}).directory
        ).field()
        for name, x in (("fixed", {}), ("exact", {"time.scheme": "splitting4", "time.step": 2e-4}))
    )
    assert abs(whole.field() - exact).max() < max(abs(fixed - exact).max(), 1e-11)


@pytest.mark.parametrize("scheme", ["lri2", "lri2-merged"])
def test_a_run_finishes_at_a_peak_and_goes_on_to_a_higher_one(scheme):
    growing = {
        "grid__shape": 64,
        "initial__kind": "formula",
        "initial__expression": "1 + 0.1 * cos(x)",
        "equation__nonlinearity": 2,
    }
    name = case_file(
        time__scheme=scheme, time__stop_at_max_abs=1.3, time__end=9, output__diagnostics_every=1, **growing
    )
    assert "where max|u| has reached 1.3" in cli("run", name).stdout
    peaks, before = lri.open_run("run").diagnostics["max_abs"], contents("run")
    assert peaks[:-1].max() < 1.3 <= peaks[-1] and checkpoints()[-1].stem.endswith(str(len(peaks) - 1))
    assert lri.run(name, resume=True).finished and contents("run") == before
    lri.restart("run", higher := {"time.stop_at_max_abs": 1.5})
    lri.run(name, higher | {"output.directory": "whole"})
    assert_same_run("run", "whole")
