"""Each example, run small."""

import os
import re
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
from scipy.optimize import curve_fit

import parallel_lri as lri

from support.launch import PROJECT, call, mpirun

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
    tests = [text for path in PROJECT.glob("tests/*/test_*.py") if "EXAMPLES" in (text := path.read_text())]
    assert [
        path.stem
        for path in EXAMPLES.glob("*.toml")
        if not any(re.search(rf'"{path.stem}(\.toml)?"', text) for text in tests)
    ] == []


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


def test_two_solitons_fall_by_newtons_law_and_merge():
    columns = run(
        "gravity",
        {
            "grid.shape": [64] * 3,
            "time.step": 0.25,
            "guards.step": False,
            "guards.resolution": False,
            "time.end": 100,
            "output.snapshot_interval": 0,
        },
    ).diagnostics
    # For two round clouds a distance d apart, the variance along x exceeds that along y by (d/2)².
    t, distance = columns["time"], 2 * np.sqrt(np.maximum(columns["width_x"] ** 2 - columns["width_y"] ** 2, 0))
    share = distance[t == 50][0] / 24
    assert 24**1.5 / 2 * (np.sqrt(share * (1 - share)) + np.arccos(np.sqrt(share))) == pytest.approx(50, rel=0.02)
    assert distance[t > 85].min() < 5 and columns["max_abs"].max() > 2 * columns["max_abs"][0]


def test_the_droplet_binds_itself_and_obeys_the_virial_theorem():
    results = run("droplet", {"grid.shape": [56, 56, 48], "initial.factor": None, "time.end": 0.2})
    row = {name: column[-1] for name, column in results.diagnostics.items()}
    fluctuations = 0.4 * 32 * 32 * 44 * np.mean(abs(results.field()) ** 5)
    # Under a change of scale, these three energies go like its powers −2, −3 and −9/2.
    virial = 2 * row["kinetic"] + 3 * (row["interaction"] - fluctuations) + 4.5 * fluctuations
    assert abs(virial) < 0.01 * row["kinetic"] and row["energy"] < 0
    assert row["width_z"] == pytest.approx(results.diagnostics["width_z"][0], rel=1e-5)


def test_the_lattice_has_feynmans_density_and_turns_with_its_trap():
    small = {"grid.shape": [96, 96], "grid.length": 20, "time.step": 4e-3, "time.end": "pi / 2 / omega"}
    results = run("lattice", small)
    start, end = abs(results.snapshot(0)), abs(results.field())
    assert abs(end - np.roll(np.rot90(start), 1, 0)).max() < 2e-3 * start.max()
    x, y = np.ogrid[-10 : 10 : 20 / 96, -10 : 10 : 20 / 96]
    u = results.snapshot(0)
    corners = [u, np.roll(u, -1, 0), np.roll(u, (-1, -1), (0, 1)), np.roll(u, -1, 1)]
    winding = np.rint(sum(np.angle(corners[i] / corners[i - 1]) for i in range(4)) / (2 * np.pi))
    places = (x + 1j * y)[(winding == 1) & (np.hypot(x, y) < 5)]
    spacing = np.median(np.sort(abs(places[:, None] - places))[:, 1:3])
    assert 2 / (3**0.5 * spacing**2) == pytest.approx(0.8 / np.pi, rel=0.15)


def test_the_cavity_soliton_sits_on_the_lower_uniform_state():
    results = run("cavity", {"time.step": 2e-3, "time.end": 14, "output.snapshot_interval": 0})
    u, roots = results.field(), np.roots([1, -20, 101, -(3.5**2)])  # ρ(1 + (ρ − detuning)²) = pump²
    assert abs(u[0]) ** 2 == pytest.approx(roots.real.min(), rel=1e-4)
    # At a large detuning Δ it is √(2Δ) sech(√Δ x), with cos(phase) = √(8Δ)/(π pump).
    assert u[128] - u[0] == pytest.approx(20**0.5 * np.exp(1j * np.arccos(80**0.5 / (3.5 * np.pi))), rel=0.12)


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
