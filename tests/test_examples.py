"""Each example, run small."""

import os
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
from scipy.optimize import curve_fit

import parallel_lri as lri

from launch import PROJECT, call, mpirun

EXAMPLES = PROJECT / "examples"


def run(name, overrides):
    return lri.open_run(lri.run(EXAMPLES / f"{name}.toml", overrides).directory)


@pytest.mark.parametrize("name", ["paper", "production", "turbulence"])
def test_rough_and_turbulent_cases_keep_their_mass(name):
    results = run(name, {"grid.shape": [48] * (2 if name == "paper" else 3), "time.end": 0.01})
    mass = results.diagnostics["mass"]
    assert len(mass) > 1 and mass == pytest.approx(mass[0], rel=1e-4)
    assert name == "paper" or results.spectra[0][1][0] < 1e-6 * mass[0]  # waves, and no condensate


def test_every_example_has_a_test():
    tests = [text for path in Path(__file__).parent.glob("test_*.py") if "EXAMPLES" in (text := path.read_text())]
    assert [path.stem for path in EXAMPLES.glob("*.toml") if not any(f'"{path.stem}"' in text for text in tests)] == []


def frequency(t, values, near):
    return curve_fit(lambda t, a, b, c, w: a + b * np.sin(w * t) + c * np.cos(w * t), t, values, [0, 1, 1, near])[0][3]


def test_the_condensate_swings_and_breathes_at_its_exact_frequencies():
    columns = run("condensate", {"grid.shape": [64, 64], "time.step": 4e-3}).diagnostics
    assert frequency(columns["time"], columns["centre_x"], 1.1) == pytest.approx(1, abs=1e-4)
    assert frequency(columns["time"], columns["width_y"] ** 2, 1.9) == pytest.approx(2, abs=1e-3)


@pytest.mark.parametrize(("speed", "sheds"), [(0.2, False), (0.6, True)])
def test_the_obstacle_sheds_vortices_only_above_the_critical_speed(speed, sheds):
    # For a large hard disc it is 0.37 of the speed of sound (Huepe and Brachet, 2000).
    small = {"grid.shape": [288, 128], "grid.length": [144, 64], "initial.mass": 144 * 64, "time.end": 80}
    potential = "6 * exp(-((x + 30 - speed * (t - 10 * tanh(t / 10)))^2 + y^2) / radius^2)"
    results = run(
        "obstacle", small | {"equation.potential": potential, "parameters.speed": speed, "output.snapshot_interval": 0}
    )
    assert (results.diagnostics["vortex_count"][-1] >= 2) == sheds == results.diagnostics["vortex_count"].any()


def test_the_taylor_green_rings_have_their_length_and_turn_flow_into_sound():
    columns = run(
        "taylor-green", {"grid.shape": [64] * 3, "parameters.healing": 0.14, "time.step": 4e-3, "time.end": 0.4}
    ).diagnostics
    # A quarter of one of the 16 rings: cos²x cos z = 1/4.
    x = np.pi / 3 * np.sin(np.linspace(0, np.pi / 2, 4000))
    z = np.arccos(np.minimum(1, 0.25 / np.cos(x) ** 2))
    assert columns["vortex_length"][0] == pytest.approx(64 * np.hypot(np.diff(x), np.diff(z)).sum(), rel=0.01)
    assert columns["energy"] == pytest.approx(columns["energy"][0], rel=1e-3)
    assert columns["kinetic_incompressible"][-1] < columns["kinetic_incompressible"][0]


def test_the_budget_of_forced_turbulence_closes():
    small = {
        "grid.shape": [128, 128],
        "equation.dissipation": "2 * (k < 2.5) + (k / 24)^10",
        "time.step": 2e-4,
        "time.end": 2,
    }
    last = {name: column[-1] for name, column in run("forced", small).diagnostics.items()}
    modes = np.count_nonzero(abs(np.hypot(*np.ogrid[-20:21, -20:21]) - 12) < 1)
    assert last["mass_by_forcing"] == pytest.approx(2 * 4 * np.pi**2 * 0.12**2 * modes, rel=0.15)
    for name in "mass", "energy":
        assert -last[f"{name}_by_dissipation"] > 0.05 * last[name]
        assert last[name] == pytest.approx(last[f"{name}_by_forcing"] + last[f"{name}_by_dissipation"], rel=2e-3)


def test_the_collapse_obeys_the_virial_law():
    columns = run("collapse", {"grid.shape": [192, 192], "time.stop_at_max_abs": 8}).diagnostics
    mass, energy = np.pi * 2.4**2, np.pi * 2.4**2 * (1 - 2.4**2 / 4)
    assert 8 <= columns["max_abs"][-1] < 8.1
    variance = columns["width_x"] ** 2 + columns["width_y"] ** 2
    assert variance == pytest.approx(1 + 4 * energy / mass * columns["time"] ** 2, rel=1e-3)


def test_the_tutorial_runs_and_shows_its_figures():
    notebook = nbformat.read(EXAMPLES / "tutorial.ipynb", 4)
    # A process of its own: this one's MPI has left variables that would confuse the kernel's.
    running = "import sys, nbclient, nbformat as f; f.write(nbclient.execute(f.read(sys.argv[1], 4)), 'out.ipynb')"
    call(
        [sys.executable, "-c", running, EXAMPLES / "tutorial.ipynb"],
        env={"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
    )
    outputs = [output for cell in nbformat.read("out.ipynb", 4).cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3
    assert not any(output.get("name") == "stderr" for output in outputs) and not any(
        cell.get("outputs") for cell in notebook.cells
    )


def test_the_solitons_come_out_of_their_collision_unchanged():
    u = abs(run("solitons", {"time.step": 2e-3, "output.snapshot_interval": 0}).field())
    assert (u[:512].max(), u[512:].max()) == pytest.approx((1.5, 1), abs=3e-3)


def test_the_four_vortices_are_there():
    u = run("vortices", {"grid.shape": [65, 65], "time.end": 0.02}).field()
    corners = [u, np.roll(u, -1, 0), np.roll(u, (-1, -1), (0, 1)), np.roll(u, -1, 1)]
    winding = np.rint(sum(np.angle(corners[i] / corners[i - 1]) for i in range(4)) / (2 * np.pi))
    assert sorted(winding[winding != 0]) == [-1, -1, 1, 1]


def test_the_library_script_says_the_same_on_any_ranks():
    alone, together = (call([*mpirun(ranks), sys.executable, EXAMPLES / "library.py"]).stdout for ranks in (0, 3))
    assert "64 steps" in alone and alone == together
