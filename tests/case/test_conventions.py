"""A centred box, another dispersion, parameters and factors."""

import warnings

import h5py
import numpy as np
import pytest

import parallel_lri as lri
from parallel_lri.analysis import sections
from parallel_lri.case.casefile import load
from parallel_lri.schemes import SCHEMES

from support.oracle import assert_close
from support.runs import assert_same_run, case, checkpoints, crash

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TRAP = {
    "parameters": {"w": 1.5, "Half": "1/2", "kick": "w - half"},
    "grid": {"shape": [48, 40], "length": [16, "10*w"], "origin": "center"},
    "equation": {"dispersion": "half", "nonlinearity": 0, "potential": "w^2 * (x^2 + y^2) / 2"},
    "initial": {"kind": "formula", "expression": "exp(-w * (x^2 + y^2) / 2)", "factor": "exp(1j*kick*x)", "mass": 1},
    "time": {"scheme": "strang", "step": 1e-3, "end": 0.5},
    "output": {"snapshot_every": 250},
    "checkpoint": {"every": 100},
}


def test_a_kicked_condensate_in_a_centred_trap_everywhere():
    results = lri.open_run(lri.run(TRAP).directory)
    x, y = np.meshgrid(np.arange(48) / 3 - 8, np.arange(40) * 15 / 40 - 7.5, indexing="ij")
    density = 1.5 / np.pi * np.exp(-1.5 * ((x - np.sin(0.75) / 1.5) ** 2 + y**2))
    assert_close(abs(results.field()) ** 2, density, 1e-6)
    assert results.diagnostics["energy"] == pytest.approx(1.5 + 0.5, rel=1e-6)
    assert results.diagnostics["momentum_x"][-1] == pytest.approx(np.cos(0.75), rel=1e-6)
    for cut in sections.of_checkpoint(checkpoints()[-1]) + sections.of_snapshot(results.snapshots[-1]):
        assert_close(cut.density, density, 1e-6)
        assert_close(cut.coordinates["y"], y[0])
    crash(TRAP, 230, overrides={"output.directory": "parts"})
    lri.restart("parts")
    assert_same_run("parts", "run")
    for key in "grid.origin", "equation.dispersion", "parameters.kick", "initial.factor":
        with pytest.raises(lri.InputError, match="differs from the run"):
            lri.restart("run", {key: 2, "time.end": 1})


def test_planes_are_placed_in_the_box():
    shifted = {"grid__origin": [1, "centre", -2], "grid__length": [6, 5, 9], "time__end": 0}
    results = lri.open_run(
        lri.run(case(output__snapshot_every=1, output__snapshot_plane="z = -1", **shifted)).directory
    )
    assert_close(results.snapshot(), results.field()[:, :, 1:2])
    with h5py.File(results.snapshots[0]) as file:
        assert (file["x"][0], file["y"][0], file["z"][0]) == (1, -2.5, -1)
    assert_close(sections.of_checkpoint(checkpoints()[0], (1, -2.0))[0].density, abs(results.field()[:, 1]) ** 2)
    with pytest.raises(lri.InputError, match="from -2 to 7"):
        load(case(output__snapshot_plane="z = 8", **shifted))


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("alpha", [0.5, -2])
def test_dispersion_rescales_time(scheme, alpha):
    def solved(alpha, scale):
        solver = lri.Solver(
            lri.Grid(32),
            step=0.004 * scale,
            dispersion=alpha,
            nonlinearity=-0.3 / scale * np.sign(alpha),
            scheme=scheme,
        )
        solver.set("2 + exp(i*x) + 0.3 * cos(2*x)" if alpha > 0 else "2 + exp(-i*x) + 0.3 * cos(2*x)")
        solver.advance(0.02 * scale)
        return solver.gather() if alpha > 0 else solver.gather().conj()

    assert_close(solved(alpha, 1), solved(1, abs(alpha)))


def test_the_library_takes_them_too():
    solver = lri.Solver(
        lri.Grid(256, 60, origin="centre"), step=1, dispersion="a", nonlinearity="2*a", parameters={"A": 0.5}
    )
    solver.set("sech(x)", factor=lambda x: np.exp(2j * x), mass="4*a")
    assert solver.diagnostics()["energy"] == pytest.approx(0.5 * (8 - 2 / 3), rel=1e-9)
    solver.dispersion = 0
    assert solver.diagnostics()["kinetic"] == 0 == solver.dispersion


def test_a_stored_case_still_follows_its_parameters():
    lri.run(case(parameters__beta=0.5, parameters__end=0.05, equation__nonlinearity="-beta", time__end="end"))
    assert load("run/case.toml", {"parameters.beta": 100}).equation["nonlinearity"] == -100
    assert lri.restart("run", {"parameters.end": 0.1}).time == 0.1
    assert lri.open_run("run").case["equation"]["nonlinearity"] == -0.5
    with pytest.raises(lri.InputError, match=r"nothing in the case uses parameters.bta.*did you mean beta"):
        load("run/case.toml", {"parameters.bta": 1})


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"T": 1}, "already has a meaning"),
        ({"a b": 1}, "not a name"),
        ({"a": "b", "b": "a"}, "by one another"),
        ({"a": "x"}, "parameters.a"),
    ],
)
def test_bad_parameters_are_named(parameters, cause):
    with pytest.raises(lri.InputError, match=cause):
        load(case() | {"parameters": parameters})


@pytest.mark.parametrize(
    ("changes", "centred_jumps"),
    [
        ({"grid__shape": [32, 32], "equation__potential": "x^2+y^2", "initial__expression": "exp(-(x^2+y^2)/2)"}, 0),
        ({"grid__shape": 64, "initial__expression": "2*sech(x)"}, 0),
        ({"grid__shape": 64, "initial__kind": "rough", "initial__factor": "exp(1j*x)"}, 1),
    ],
)
def test_a_formula_that_jumps_at_the_edge_gets_one_warning(changes, centred_jumps):
    for origin, expected in (0, 1), ("centre", centred_jumps):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            lri.run(
                case(**{"initial__kind": "formula"} | changes, grid__length=16, grid__origin=origin, time__end=0),
                overwrite=True,
            )
        assert ["grid.origin" in str(warning.message) for warning in caught] == [True] * expected
    with pytest.warns(RuntimeWarning, match="grid.origin"):
        lri.Solver(lri.Grid(64, 10), step=1).set("2*sech(x)")
