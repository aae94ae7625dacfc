import numpy as np
import pytest
from scipy.linalg import circulant

import parallel_lri as lri
from parallel_lri.starts import descent

from support.launch import cli, message
from support.oracle import assert_close
from support.runs import case_file


@pytest.mark.parametrize(
    ("shape", "side", "lam", "energy", "mu"),
    [
        ((512,), 32, -400, 21.3600696961, 35.5774608892),
        ((128, 128), 16, -200, 5.4624579218, 8.0688836029),
        ((64, 64, 64), 16, -200, 3.5623881569, 4.7349616037),
        ((64, 64), 16, 0, 1, 1),
    ],
)
def test_harmonic_traps(shape, side, lam, energy, mu):
    trap = " + ".join(f"{x}^2/2" for x in "xyz"[: len(shape)])
    solver = lri.Solver(
        lri.Grid(shape, side, origin="centre"), step=1, nonlinearity=lam, dispersion=0.5, potential=trap
    )
    found = solver.ground_state(1)
    assert (found.energy, found.mu) == pytest.approx((energy, mu), rel=0, abs=1e-9)
    assert found.iterations < 100 and found.residual < 1e-9
    assert [solver.diagnostics()[name] for name in ("mass", "energy")] == pytest.approx([1, energy], rel=1e-10)


@pytest.mark.parametrize(("guess", "centre"), [(None, 0), ("exp(-(x - 3)^2)", 3)])
@pytest.mark.parametrize(("precision", "tolerance"), [("double", 1e-8), ("single", 2e-3)])
def test_the_soliton(guess, centre, precision, tolerance):
    solver = lri.Solver(lri.Grid(512, 64, origin="centre"), step=1, nonlinearity=2, precision=precision)
    found = solver.ground_state(2, guess)
    assert (found.energy, found.mu) == pytest.approx((-2 / 3, -1), abs=tolerance)
    assert_close(solver.gather(), 1 / np.cosh(solver.grid.coordinates()[0] - centre), tolerance)


GROUND = {"initial__kind": "ground_state", "grid__origin": "centre", "grid__length": 12, "time__step": 1e-3}


def test_a_run_shows_progress_and_the_state_stays():
    name = case_file(
        grid__shape=[32, 32], initial__mass=3, equation__potential="x^2 + y^2", time__scheme="strang", **GROUND
    )
    out = cli("run", name, ranks=2).stdout
    assert "ground state, iteration 10: energy" in out and out.count("mu ") >= 3 and "residual" in out
    stages = [line.rpartition(" (")[2] for line in out.splitlines() if "iteration 0:" in line]
    assert stages == ["first guess)", "check 1 for a saddle)"]
    peaks = lri.open_run("run").diagnostics["max_abs"]
    assert peaks == pytest.approx(peaks[0], rel=1e-6)


@pytest.mark.parametrize(
    ("changes", "status", "cause"),
    [
        (
            {"grid__shape": [32, 32], "initial__mass": 12, "equation__nonlinearity": 1},
            2,
            "no minimiser from the Townes mass on",
        ),
        ({"grid__shape": [24, 24, 24], "initial__mass": 90, "equation__nonlinearity": 1}, 3, "collapses to the grid"),
        ({"initial__mass": 1, "equation__dispersion": -1}, 2, "no minimiser"),
        ({}, 2, "initial.mass is missing"),
    ],
)
def test_no_minimiser_is_a_clear_error(changes, status, cause):
    assert cause in message(cli("run", case_file(**GROUND, **changes), status=status))


def test_no_convergence_is_a_clear_error_and_leaves_the_field(monkeypatch):
    monkeypatch.setattr(descent, "MOST_ITERATIONS", 3)
    solver = lri.Solver(lri.Grid(64), step=1, nonlinearity=-9, potential="5*cos(x)")
    solver.set(2)
    with pytest.raises(lri.NumericalError, match=r"did not converge in 3 iterations .*residual"):
        solver.ground_state(1)
    assert_close(solver.gather(), np.full(64, 2))


def centred(shape, side, **terms):
    return lri.Solver(lri.Grid(shape, side, origin="centre"), step=1, dispersion=0.5, **terms)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_a_lattice_does_not_end_on_the_saddle_that_has_its_period(precision):
    solver = centred(256, 8 * np.pi, nonlinearity=1, potential="3 * sin(x)^2", precision=precision)
    assert solver.ground_state(2).energy == pytest.approx(0.937758, abs=1e-6)
    assert solver.diagnostics()["energy"] == pytest.approx(0.937758, abs=1e-6)


def test_an_odd_guess_does_not_end_on_an_excited_state():
    found = centred(128, 20, nonlinearity=0, potential="x^2 / 2").ground_state(1, "x * exp(-x^2)")
    assert found.energy == pytest.approx(0.5, abs=1e-12)


@pytest.mark.parametrize("height", [1e4, 1e5, 1e7])
def test_steep_walls_against_the_lowest_eigenvalue(height):
    solver = centred(256, 4, nonlinearity=0, potential=f"{height} * (abs(x) > 1)")
    (x,), (k,) = solver.grid.coordinates(), solver.grid.wavenumbers()
    H = circulant(np.fft.ifft(k * k / 2).real) + np.diag(height * (abs(x) > 1))
    lowest = np.linalg.eigh(H)[1][:, 0]
    found = solver.ground_state(1)
    assert found.energy == pytest.approx(lowest @ H @ lowest, abs=1e-10) and found.iterations < 400


@pytest.mark.parametrize(
    ("potential", "guess", "precision"),
    [
        ("x^8", "exp(-x^2)", "single"),
        ("x^10", None, "single"),
        ("1e7 * (abs(x) > 4)", "exp(-x^2)", "mixed"),
        ("1e30 * (abs(x) > 4)", "exp(-x^2)", "double"),
    ],
)
def test_round_off_in_a_huge_potential_never_passes_for_convergence(potential, guess, precision):
    expected = centred(256, 20, nonlinearity=-1, potential=f"minimum({potential}, 1e10)").ground_state(1).energy
    try:
        found = centred(256, 20, nonlinearity=-1, potential=potential, precision=precision).ground_state(1, guess)
    except lri.NumericalError as error:
        assert "round-off may be the cause" in str(error) and not potential.startswith("1e7")
    else:
        assert found.energy == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(("precision", "heavy"), [("mixed", 1e5), ("single", 1e11)])
def test_an_impurity_is_the_lowest_state_in_the_potential_of_its_host(precision, heavy):
    lam = np.array([[-100, -50], [-50, 0]]) / heavy
    terms = {"nonlinearity": lam, "potential": "x^2 / 2", "scheme": "strang", "precision": precision}
    solver = centred(128, 24, components=("host", "impurity"), **terms)
    (x,), (k,) = solver.grid.coordinates(), solver.grid.wavenumbers()
    solver.ground_state([heavy, 1])
    host, impurity = abs(solver.gather())
    kinetic = circulant(np.fft.ifft(k * k / 2).real)
    lowest = np.linalg.eigh(kinetic + np.diag(x**2 / 2 - lam[0, 1] * host**2))[1][:, 0]
    assert_close(impurity, abs(lowest) * np.sqrt(128 / 24), 1e-5)
    assert solver.diagnostics(["widths"])["width_x_impurity"] == pytest.approx(0.8416, abs=5e-5)
