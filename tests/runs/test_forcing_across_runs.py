"""A run that starts from one of our files draws noise that the runs before it have not drawn."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import parallel_lri as lri

from support.ensembles import member
from support.oracle import assert_close
from support.runs import assert_same_run, checkpoints, crash, final

STEP = 2 * np.pi / 10  # ten steps turn every mode once around, so that a repeated noise would double the field
FROM_ZERO = {"kind": "formula", "expression": 0}


def forced(directory, initial, steps=10, shape=(32, 32), **tables):
    """It is linear, so the field is the sum of the kicks."""
    equation = {"nonlinearity": 0, "forcing": {"amplitude": "0.01 * (k < 8.5)"}} | tables.pop("equation", {})
    return {
        "grid": {"shape": list(shape)},
        "equation": equation,
        "initial": initial if isinstance(initial, dict) else {"kind": "file", "path": str(initial)},
        "time": {"scheme": "strang", "step": STEP, "end": steps * STEP},
        "output": {"directory": directory, "snapshot_every": 5},
        **tables,
    }


def ran(*arguments, **options):
    return lri.open_run(lri.run(forced(*arguments, **options)).directory)


def mass_from_noise(steps):
    k = np.fft.fftfreq(32, 1 / 32)
    return (2 * np.pi) ** 2 * 0.01**2 * (np.hypot(k[:, None], k) < 8.5).sum() * steps * STEP


@pytest.mark.parametrize(
    "tables",
    [{}, {"equation": {"absorption": 0.01}}, {"components": {"a": {}, "b": {}}}],
    ids=["spectral tracker", "point tracker", "components"],
)
def test_a_chain_of_runs_is_one_long_run(tables):
    first = ran("first", FROM_ZERO, **tables)
    second = ran("second", first.snapshots[-1], **tables)
    third = ran("third", second.checkpoints[-1], **tables)
    assert_close(third.field(), ran("whole", FROM_ZERO, 30, **tables).field())


def test_the_mass_grows_at_the_mean_rate_from_a_file_of_any_age_or_grid():
    first = ran("first", FROM_ZERO)
    xarray.load_dataset(first.snapshots[-1]).to_netcdf("again.nc", engine="h5netcdf")
    with h5py.File(first.checkpoints[-1], "r+") as file:
        del file.attrs["earlier_steps"]
    finer = {"kind": "file", "path": str(first.snapshots[-1]), "resample": True}
    for n, (start, size) in enumerate([("again.nc", 32), (first.checkpoints[-1], 32), (finer, 36)]):
        mass = ran(f"second{n}", start, shape=(size, size)).diagnostics["mass"][-1]
        assert mass == pytest.approx(mass_from_noise(20), rel=0.2)  # three standard deviations, for 225 modes


def test_its_budget_restart_and_members_follow_the_same_noise():
    start, tables = ran("first", FROM_ZERO).checkpoints[-1], {"equation": {"potential": "0.01"}}
    rows = ran("single", start, **tables).diagnostics
    gained = rows["energy"][-1] - rows["energy"][0]
    whole = ran("whole", FROM_ZERO, 20).field()
    assert rows["energy_by_forcing"][-1] == pytest.approx(gained, rel=1e-5)
    crash(forced("broken", start, checkpoint={"every": 3}, **tables), 7)
    lri.restart("broken")
    assert_same_run("broken", "single")
    lri.run(forced("run", start, ensemble={"members": 2}))
    assert_close(lri.open_run(member(0)).field(), whole)
    ran("seed 1", start, equation={"forcing": {"amplitude": "0.01 * (k < 8.5)", "seed": 1}})
    assert np.array_equal(final(member(1)), final("seed 1"))
    assert (member(1) / "diagnostics.csv").read_text() == Path("seed 1/diagnostics.csv").read_text()


def test_a_potential_from_a_checkpoint_or_a_plain_array_leaves_the_noise_as_it_is():
    ran("first", FROM_ZERO, equation={"potential": "0 * x"})
    np.save("u.npy", np.zeros((32, 32)))
    ran("second", "u.npy", equation={"potential": {"path": str(checkpoints("first")[-1])}})
    assert np.array_equal(final("second"), final("first"))
