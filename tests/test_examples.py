"""Each example, run small."""

import sys

import numpy as np
import pytest

import parallel_lri as lri

from launch import PROJECT, call, mpirun

EXAMPLES = PROJECT / "examples"


def run(name, overrides):
    return lri.open_run(lri.run(EXAMPLES / f"{name}.toml", overrides).directory)


@pytest.mark.parametrize("name", [path.stem for path in sorted(EXAMPLES.glob("*.toml"))])
def test_every_case_runs_and_keeps_its_mass(name):
    shape = {"paper": [32, 32], "solitons": [256], "vortices": [64, 64]}.get(name, [16, 16, 16])
    mass = run(name, {"grid.shape": shape, "time.end": 0.02}).diagnostics["mass"]
    assert len(mass) > 1 and mass == pytest.approx(mass[0], rel=1e-4)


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
