"""Several components in case files, stored files, figures, studies and ensembles."""

from pathlib import Path

import numpy as np
import pytest
import tomli_w
import xarray

import parallel_lri as lri
from parallel_lri.case.casefile import load

from support.launch import PROJECT, cli, message
from support.oracle import assert_close, noise
from support.runs import assert_same_run, case, checkpoints, crash, stored

EXAMPLES = PROJECT / "examples"
LAM = [[-1, -0.6], [-0.6, "-g"]]


def mixture(a=None, b=None, **changes):
    changes = {"grid__shape": [12, 10], "equation__nonlinearity": LAM, "parameters__g": 0.8} | changes
    return case(**changes) | {"components": {"a": a or {}, "b": b or {}}}


def written(tables):
    Path("case.toml").write_text(tomli_w.dumps(tables))
    return "case.toml"


@pytest.mark.parametrize(
    "keys", [{"time__scheme": "lri2-merged"}, {"time__adaptive": 0.01, "time__precision": "mixed"}], ids=str
)
def test_a_restart_is_bit_for_bit_with_all_that_a_component_may_have(keys):
    np.save("v.npy", noise((12, 10)).real)
    a = {"potential": {"path": "v.npy"}, "absorption": "1 + cos(x)", "initial": {"mass": 20}}
    b = {
        "dispersion": "g",
        "forcing": "0.1 * (k < 2)",
        "source": "sin(y - t)",
        "initial": {"kind": "ground_state", "mass": 9},
    }
    shared = {
        "equation__coupling": [[0, "i"], ["-i", 1]],
        "equation__potential": "cos(y)",
        "equation__dissipation": "0.1*k",
    }
    outputs = {"output__snapshot_every": 6, "output__extras": ["energies", "flux", "vortices", "widths"]}
    name = written(mixture(a, b, **keys, **shared, **outputs, guards__resolution=False))
    lri.run(name, {"output.directory": "unbroken"})
    crash(name, 7)
    np.save("v.npy", noise((12, 10), 1).real)
    with pytest.raises(lri.InputError, match=r"components.a.potential, .*v\.npy, now holds other values"):
        lri.run(name, resume=True)
    for key, value in {"components.b.dispersion": 1, "components.a.initial.mass": 1, "parameters.g": 1}.items():
        with pytest.raises(lri.InputError, match="the case differs"):
            lri.restart("run", {key: value})
    lri.restart("run")
    assert_same_run("run", "unbroken")


def test_the_files_of_a_run_agree_with_one_another_and_with_the_library():
    lri.run(mixture(b={"potential": "cos(x)"}, output__snapshot_every=10))
    solver = lri.Solver(
        lri.Grid((12, 10)),
        step=0.01,
        components={"a": {}, "b": {"potential": "cos(x)"}},
        nonlinearity=LAM,
        parameters={"g": 0.8},
    )
    solver.set("random", regularity=2, seed=3)
    solver.advance(0.2)
    results, u = lri.open_run("run"), solver.gather()
    assert stored(checkpoints()[-1]).shape == (2, 12, 10) and stored(checkpoints()[-1], "potential_b").shape == (12, 10)
    dataset = results.to_xarray()
    for found in results.field(), results.snapshot(), dataset.u[-1].values, solver.to_xarray().u.values:
        assert_close(found, u)
    assert_close(dataset.density.sel(component="b").isel(y=3).values[-1], abs(u[1, :, 3]) ** 2)
    frame = xarray.load_dataset(results.snapshots[-1])
    assert_close(frame.density.transpose("x", "y").values, (abs(u) ** 2).sum(0))
    assert_close(results.spectra_of("mass_b")[0.2][1], solver.spectrum("mass_b")[1])
    assert results.diagnostics["mass"] == pytest.approx(results.diagnostics["mass_a"] + results.diagnostics["mass_b"])
    for figure in results.plot(), solver.plot():
        assert {"density of a at t = 0.2", "phase of b at t = 0.2"} <= {ax.get_title() for ax in figure.axes}


@pytest.mark.parametrize("kind", ["checkpoints", "snapshots"])
def test_a_new_run_starts_from_the_components_with_the_same_names(kind):
    old = lri.open_run(lri.run(mixture(output__snapshot_every=20)).directory)
    start = {
        "initial__kind": "file",
        "initial__path": str(getattr(old, kind)[-1]),
        "time__end": 0,
        "output__directory": "new",
    }
    assert_close(lri.open_run(lri.run(mixture(**start)).directory).field(), old.field())
    with pytest.raises(lri.InputError, match=r"has several components; choose one with `dataset`, from u_(hat_)?a, "):
        lri.run(case(**start, grid__shape=[12, 10]), overwrite=True)
    dataset = "u_hat_b" if kind == "checkpoints" else "u_b"
    lri.run(case(**start, grid__shape=[12, 10], initial__dataset=dataset), overwrite=True)
    assert_close(lri.open_run("new").field(), old.field()[1])


def test_files_that_may_be_misread_are_warned_of():
    snapshot = lri.open_run(lri.run(mixture(output__snapshot_every=20)).directory).snapshots[-1]
    start = {"initial__kind": "file", "time__end": 0, "output__directory": "new"}
    with pytest.warns(RuntimeWarning, match='density_a is .* For u, set dataset = "u_a"'):
        lri.run(case(**start, grid__shape=[12, 10], initial__path=str(snapshot), initial__dataset="density_a"))
    np.save("two.npy", two := np.stack([noise((12, 10)).real, noise((12, 10)).imag], axis=-1))
    with pytest.warns(RuntimeWarning, match="taken for real and imaginary parts, and not for the components"):
        lri.run(mixture(**start, initial__path="two.npy"), overwrite=True)
    a, b = ({"initial": {"frame": frame}} for frame in (0, 1))
    lri.run(mixture(a, b, **start, initial__path="two.npy", initial__axes="xyt"), overwrite=True)
    assert_close(lri.open_run("new").field(), np.moveaxis(two, -1, 0))


def test_a_rabi_oscillation_from_a_shared_ground_state():
    start = {"initial__kind": "ground_state", "initial__mass": 2, "equation__potential": "cos(x)"}
    terms = {"equation__nonlinearity": -1, "equation__coupling": [[0, 3], [3, 0]], "time__scheme": "strang"}
    rows = lri.open_run(lri.run(mixture(b={"initial": {"mass": 0}}, **start, **terms)).directory).diagnostics
    assert rows["mass_b"] == pytest.approx(2 * np.sin(3 * rows["time"]) ** 2, abs=1e-12)


def test_a_components_own_forcing_takes_the_shared_seed():
    tables = mixture(
        {"forcing": "k < 3"}, {"forcing": {"amplitude": 1, "seed": 9}}, equation__forcing={"amplitude": 2, "seed": 3}
    )
    assert [values["forcing"].seed for values in load(tables).term_values.values()] == [3, 9]


def test_a_restart_on_a_finer_grid_keeps_every_component():
    lri.run(mixture(b={"potential": "cos(x)"}, time__end=0.02))
    coarse = lri.open_run("run").field()
    lri.restart("run", {"grid.shape": [24, 20], "time.end": 0.02 + 1e-13})
    assert_close(lri.open_run("run").field()[:, ::2, ::2], coarse, 1e-10)


def test_converge_in_time_and_in_space():
    smooth = {"initial__kind": "formula", "initial__expression": "1 / (2 + cos(x + y))"}
    tables = mixture(b={"dispersion": 0.5, "initial": {"factor": "exp(i*y)"}}, guards__resolution=False, **smooth)
    assert lri.converge(tables, schemes=["lri2-merged"]).order("lri2-merged", 1) == pytest.approx(2, abs=0.1)
    coarse, fine = (point.errors[1] for point in lri.converge(tables, shapes=[[8, 8], [16, 16]]).points)
    assert 0 < fine < coarse / 10


def test_each_member_of_an_ensemble_is_its_single_run():
    ground = {"initial__kind": "ground_state", "initial__mass": 5, "initial__noise": 0.01, "time__end": 0.03}
    b = {"initial": {"seed": 40}, "forcing": {"amplitude": "0.1 * (k < 2)", "seed": 7}}
    lri.run(mixture(b=b, **ground, ensemble__members=3))
    lri.run(
        mixture(b=b, **ground, output__directory="single"),
        {"initial.seed": 5, "components.b.initial.seed": 42, "components.b.forcing.seed": 9},
    )
    assert_same_run("run/members/0002", "single")
    assert lri.open_run("run").diagnostics["mass_b_error"][-1] > 0 and lri.open_run("run").plot()


def test_the_commands():
    name = written(mixture(b={"potential": "cos(x)"}, grid__shape=[32, 32], output__snapshot_every=10))
    info = cli("info", name, "--set", "components.a.initial.kind=rough", "components.b.dispersion=0.5").stdout
    for words in "lambda = [[-1, -0.6], [-0.6, -0.8]]", "initial a     rough", "seed 1000000000003", "40 KiB each":
        assert words in info
    assert "no component 'c'" in message(cli("run", name, "--set", "components.c.potential=1", status=2))
    cli("run", name)
    cli("plot", "run", "--animate")
    assert next(Path("run").glob("*.gif")).stat().st_size > 1000


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        (case(equation__nonlinearity=[[1]]), "a matrix for the nonlinearity needs components"),
        (mixture(equation__coupling=[[1, 2], [3, 4]]), "equation.coupling must be Hermitian"),
        (mixture(equation__nonlinearity=[[1, 2, 3], [2, 1, 3]]), "equation.nonlinearity: expected a square matrix"),
        (mixture(a={"kernel": 1}), "a component cannot have its own kernel"),
        (mixture(a={"potentail": 1}), "did you mean components.a.potential"),
        (mixture(a={"mass": 1}), r"did you mean components.a.initial.mass"),
        (mixture(a={"initial": {"kind": "formula"}}), "components.a.initial.expression is missing"),
        (mixture(initial__expression="x"), "initial.expression has no meaning for the data of any component"),
        (mixture() | {"initial": {}}, "components.a.initial.kind is missing"),
        (mixture() | {"components": {"a": 1}}, "each component is a section of its own"),
        (mixture() | {"components": {"a": {}, "A": {}}}, "is given twice"),
    ],
)
def test_impossible_components_are_named(tables, cause):
    with pytest.raises(lri.InputError, match=cause):
        lri.run(tables)


def test_the_mixture_separates_at_the_rate_of_its_spin_waves():
    small = {"grid.shape": [96, 96], "grid.length": 12 * np.pi, "time.step": 0.02, "time.end": 30}
    results = lri.open_run(lri.run(EXAMPLES / "mixture.toml", small).directory)
    # The fastest has k = 1, and grows at the rate across − 1.
    early, later = (abs(np.fft.fft2(np.diff(abs(results.snapshot(step)) ** 2, axis=0)[0])[6, 0]) for step in (400, 500))
    assert np.log(later / early) / 2 == pytest.approx(0.5, rel=0.01)
    a, b = abs(results.field()) ** 2
    assert np.mean(a * b) < 0.5
