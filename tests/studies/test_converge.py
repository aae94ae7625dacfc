import csv
import re
from pathlib import Path

import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.case.casefile import parse_assignments
from parallel_lri.studies import tolerance as search
from parallel_lri.studies.measuring import Measurement
from parallel_lri.studies.orders import Point
from parallel_lri.studies.study import Study

from support import oracle
from support.launch import PROJECT, cli
from support.runs import case, case_file, contents, final, heard, initial_state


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


SOLITON = {
    "parameters": {"v": 1},
    "grid": {"shape": 512, "length": "20*pi", "origin": "centre"},
    "equation": {"nonlinearity": 2},
    "initial": {"kind": "formula", "expression": "sech(x) * exp(0.5j*v*x)"},
    "time": {"step": 0.02, "end": 1},
}
EXACT = "sech(x - v*t) * exp(i * (v*x/2 + (1 - v^2/4) * t))"


def test_an_exact_solution_replaces_the_reference():
    exact, computed = (
        lri.converge(SOLITON, steps=[0.02, 0.01], **x) for x in ({"exact": EXACT}, {"reference_scheme": "splitting4"})
    )
    assert [p.errors[1] for p in exact.points] == pytest.approx([p.errors[1] for p in computed.points], rel=1e-6)
    assert "against the exact solution" in exact.table()


def test_space_is_refined():
    # With λ = 0 the error is the tail that a grid lacks, which for H^s data falls as N^−s.
    study = lri.converge(case(grid__shape=8, equation__nonlinearity=0), shapes=[32, 64, 128, 1024], norms=[0])
    k = np.fft.fftfreq(8192, 1 / 8192)
    tails = [
        np.sqrt(4 * np.pi * np.sum((1 + abs(k[(k < -n / 2) | (k >= n / 2)])) ** -5.0)) for n in (32, 64, 128, 1024)
    ]
    assert [point.errors[0] for point in study.points] == pytest.approx(tails, rel=1e-9)
    assert study.order("lri2", 0) == pytest.approx(2, abs=0.05) and "on 8192" in study.table()
    spectral = lri.converge(SOLITON, {"time.scheme": "splitting4"}, shapes=[64, 128, 256], exact=EXACT)
    assert spectral.points[-1].errors[1] < 1e-3 * spectral.points[0].errors[1] and "no power law" in spectral.table()


def test_seeds_give_a_mean_and_a_spread():
    options = {"steps": [0.05, 0.025], "norms": [0]}
    each = [lri.converge(case(grid__shape=32, initial__seed=seed), **options).points[1].errors[0] for seed in (1, 2, 5)]
    study = lri.converge(case(grid__shape=32), seeds=[1, 2, 5], **options)
    assert (study.points[1].errors[0], study.points[1].spread[0]) == pytest.approx(
        (np.mean(each), np.std(each, ddof=1))
    )
    assert "means over 3 seeds" in repr(study)


def test_no_order_is_printed_for_points_that_are_no_power_law():
    errors = 2.0 ** -np.cumsum([0, 0.93, 0.33, 0.63, 7.17])
    study = Study(
        [Point.of("strang", 2.0**-n, [({1: e}, 1)]) for n, e in enumerate(errors)],
        "paper",
        "lri2",
        1e-9,
        {1: 1},
        {1: 0},
    )
    assert study.order("strang", 1) == pytest.approx(1.91, abs=0.005)
    assert "1.91" not in study.table() and "no power law" in study.table()
    assert study.plot().axes[0].lines[0].get_label() == "strang"


def test_the_figure_of_the_default_ladder_is_legible():
    figure = lri.converge(case(grid__shape=16), norms=[0]).plot()
    figure.draw_without_rendering()
    (ax,) = figure.axes
    low, high = ax.get_xlim()
    labels = [x for x in ax.get_xticklabels(which="both") if x.get_text() and low <= x.get_position()[0] <= high]
    boxes = [label.get_window_extent() for label in labels]
    assert len(boxes) >= 3 and all(box.count_overlaps(boxes) == 1 for box in boxes)
    assert ax.get_ylabel() == "error in $L^2$" and {"slope 1", "slope 2"} < {line.get_label() for line in ax.lines}


@pytest.mark.parametrize(
    "changes", [{}, {"equation__dissipation": "k^2/20", "initial__regularity": 4}], ids=["rough", "damped"]
)
def test_a_tolerance_ends_with_settings_that_reach_it(changes):
    name = case_file(grid__shape=[32, 32], **changes)
    last = cli("converge", name, "--tolerance", "1e-5", "--norms", "0", ranks=2 * bool(changes)).stdout.splitlines()[-1]
    assert re.fullmatch(r"--set time.scheme=\S+ time.step=[\d.e-]+( time.precision=mixed)?", last)
    cli("run", name, *last.split())
    lri.run(name, {"output.directory": "fine", "time.scheme": "rk4ip", "time.step": 1e-4})
    assert 1e-6 < np.linalg.norm(final() - final("fine")) / np.linalg.norm(final("fine")) <= 1e-5


def test_the_choice_is_the_quickest_run_within_the_tolerance():
    study = lri.converge(SOLITON, tolerance=1e-8, exact=EXACT, schemes=["strang", "splitting4"])
    within = [point for point in study.points if point.errors[1] <= 1e-8 * study.reference_norms[1]]
    assert study.cheapest in within and study.cheapest.scheme == "splitting4"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tolerance": 1e-20}, "from 1e-13"),
        ({"tolerance": 1e-3, "steps": [0.1]}, "finds its own"),
        ({"seeds": [1]}, "has a seed"),
        ({"shapes": ["8x8"]}, "1 size"),
        ({"shapes": [8], "schemes": ["lie", "strang"]}, "one scheme"),
        ({"exact": "y"}, "unknown name 'y'"),
    ],
)
def test_impossible_studies_are_named(options, cause):
    with pytest.raises(lri.InputError, match=cause):
        lri.converge(SOLITON, **options)


def test_a_tolerance_on_a_dealiased_grid_is_found_in_a_bounded_search():
    data = {"initial__amplitude": "(1 + k^2)^-0.5", "initial__mass": 4 * np.pi**2, "equation__nonlinearity": -10}
    study = lri.converge(case(grid__shape=[32, 32], grid__dealias=2 / 3, **data), tolerance=1e-5, norms=[0])
    assert study.cheapest.errors[0] <= 1e-5 * study.reference_norms[0]
    assert {point.scheme for point in study.points} == {"lri2", "lri2-merged", "strang", "rk4ip"}
    assert max(point.step for point in study.points if point.errors[0] <= 1e-5 * 2 * np.pi) > 0.2 / 250
    assert min(point.step for point in study.points) > 0.2 / 10_000


def test_a_scheme_that_cannot_reach_the_tolerance_is_given_up_early(monkeypatch):
    steps = []
    monkeypatch.setattr(
        Measurement, "note", lambda self, point, note=Measurement.note: steps.append(point.step) or note(self, point)
    )
    with pytest.raises(lri.NumericalError, match="none of the schemes reaches"):
        lri.converge(SOLITON, tolerance=1e-11, exact=EXACT, schemes=["lie"])
    assert min(steps) > 1e-4


def test_a_chosen_step_that_will_resonate_later_says_so():
    dark = {"initial__kind": "formula", "initial__expression": "tanh(x + 20) * tanh(x - 20)", "grid__origin": "centre"}
    tables = case(
        grid__shape=512, grid__length=80, equation__dispersion=0.5, equation__nonlinearity=-1, time__end=2, **dark
    )
    with pytest.warns(RuntimeWarning, match="will not last"):
        study = lri.converge(tables, tolerance=1e-5, norms=[0], schemes=["splitting4"])
    assert study.cheapest.step > 0.05 and study.caveat in study.table()
    onset, step = re.search(r"by t = ([\d.]+),.* time.step = ([\d.]+)", study.caveat).groups()
    for tau, lasts in (study.cheapest.step, False), (step, True):
        with heard() as texts:
            lri.run(tables, {"time.scheme": "splitting4", "time.step": tau, "time.end": onset}, overwrite=True)
        assert (abs(abs(lri.open_run("run").field()).max() - 1) < 1e-3) == lasts == (not texts)


@pytest.mark.parametrize(
    ("tolerance", "quicker", "precision"), [(1e-5, 1e3, "mixed"), (1e-5, 0, None), (1e-9, 1e3, None)]
)
def test_mixed_precision_is_chosen_where_it_is_quicker_and_good_enough(monkeypatch, tolerance, quicker, precision):
    monkeypatch.setattr(search, "QUICKER", quicker)  # so that no timing decides
    tables = case(grid__shape=[16, 16], equation__potential="cos(x)")
    study = lri.converge(tables, tolerance=tolerance, norms=[0], schemes="splitting4")
    assert study.cheapest.precision == precision
    lri.run(tables, parse_assignments(study.table().splitlines()[-1].split()[1:]))
    lri.run(tables, {"output.directory": "fine", "time.scheme": "splitting4", "time.step": 5e-4})
    assert lri.open_run("run").case["time"]["precision"] == (precision or "double")
    assert np.linalg.norm(final() - final("fine")) <= tolerance * np.linalg.norm(final("fine"))


@pytest.mark.parametrize(
    ("potential", "end", "step"),
    [
        ("100 * cos(x) * exp(-((t - 0.3) / 0.004)^2)", 1, 1e-3),
        ("3 * cos(x) * cos(64 * pi * t)", 1, 0.5),
        ("0.3 * cos(x)", 16 * np.pi, 5),
    ],
    ids=["a pulse", "a drive", "a revival"],
)
def test_a_reference_is_not_fooled_by_steps_that_miss_the_potential(potential, end, step):
    start = {"initial__kind": "formula", "initial__expression": 1, "equation__nonlinearity": 0}
    tables = case(grid__shape=16, equation__potential=potential, time__end=end, time__step=step, **start)
    best = lri.converge(tables, tolerance=1e-2, norms=[0]).cheapest
    lri.run(tables, {"time.scheme": best.scheme, "time.step": best.step, "guards.step": False, "guards.drift": False})
    lri.run(tables, {"time.scheme": "splitting4", "time.step": end / 2000, "output.directory": "fine"})
    assert np.linalg.norm(final() - final("fine")) <= 1e-2
