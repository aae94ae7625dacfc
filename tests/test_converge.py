import csv
from pathlib import Path

import numpy as np
import pytest

import parallel_lri as lri

import oracle
from launch import PROJECT, cli
from runs import case, case_file, contents, initial_state


@pytest.mark.parametrize("weight", ["paper", "sobolev"])
def test_errors_and_orders_are_those_of_the_formulas(weight):
    study = lri.converge(case(), steps=[0.05, 0.1], norms=[1.5], weight=weight, reference_step=0.005)
    u, k2 = initial_state().gather(), sum(k**2 for k in oracle.wavenumbers((12, 10, 9)))
    coarse, fine, reference = (oracle.solve("lri2", u, [0.2 / n] * n, -0.5) for n in (2, 4, 40))
    symbol = (1 + k2**0.5) ** 1.5 if weight == "paper" else (1 + k2) ** 0.75
    errors = [(8 * np.pi**3 * np.mean(abs(oracle.apply(symbol, v - reference)) ** 2)) ** 0.5 for v in (coarse, fine)]
    assert [point.errors[1.5] for point in study.points] == pytest.approx(errors, rel=1e-10)
    assert study.order("lri2", 1.5) == pytest.approx(np.log2(errors[0] / errors[1]))
    assert study.reference_converged
    assert not contents(".")


def test_the_papers_experiment_to_two_digits():
    steps = [2.0**-n for n in range(4, 8)]
    study = lri.converge(PROJECT / "examples" / "paper.toml", steps=steps, norms=[2], reference_step=2.0**-11)
    assert [point.errors[2] for point in study.points] == pytest.approx([4.64e-1, 1.29e-1, 3.57e-2, 9.94e-3], rel=5e-3)


def test_a_coarse_reference_is_called_out():
    with pytest.warns(RuntimeWarning, match="not converged"):
        study = lri.converge(case(grid__shape=32), steps=[0.02, 0.01], reference_step=0.005)
    assert not study.reference_converged
    assert "The reference is not converged" in study.table()


def test_a_failed_reference_ends_the_study():
    with pytest.raises(lri.NumericalError, match="the reference failed"):
        lri.converge(case(grid__shape=32, initial__mass=1e6))


def test_the_command_marks_a_diverged_point_and_goes_on():
    name = case_file(grid__shape=[16, 16], equation__nonlinearity=-4, time__end=1)
    options = ["--schemes=lri2,strang", "--steps", "2^-2", "2^-6", "2^-7", "--norms=0,1", "--reference-step=2^-10"]
    assert cli("converge", name, *options, ranks=3).stdout.count("fitted") == 2
    with Path("run-convergence/convergence.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["scheme"] == "lri2" and row["gamma"] == "0.0"]
    assert [row["status"] for row in rows] == ["diverged", "ok", "ok"]
    order = np.log2(float(rows[1]["error"]) / float(rows[2]["error"]))
    assert [float(rows[2][column]) for column in ("local_order", "fitted_order")] == pytest.approx([order] * 2)
    assert float(rows[-1]["seconds"]) > 0
    before = contents("run-convergence")
    assert all(before[Path(f"error-{axis}.png")].startswith(b"\x89PNG") for axis in ("step", "time"))
    cli("converge", name, *options, status=2)
    assert contents("run-convergence") == before
