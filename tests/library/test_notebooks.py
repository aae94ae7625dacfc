"""What people do with a solver and its results in a notebook."""

import copy
import tracemalloc

import numpy as np
import pytest

import parallel_lri as lri

from support.oracle import assert_close, noise, wavenumbers
from support.runs import case, initial_state


@pytest.mark.parametrize("copier", [lri.Solver.copy, copy.copy, copy.deepcopy])
def test_a_copy_goes_on_with_the_same_bits_and_by_itself(copier):
    V = noise((12, 9)).real
    solver = lri.Solver(
        lri.Grid(V.shape), step=1e-3, scheme="lri2-merged", potential=V, forcing="0.1*(k < 2)", absorption=1
    )
    solver.set("random", regularity=3)
    solver.advance(0.01)
    V[...] = 0
    twin, before = copier(solver), solver.gather()
    twin.advance(0.02)
    assert np.array_equal(solver.gather(), before)
    solver.advance(0.02)
    assert np.array_equal(solver.gather(), twin.gather()) and solver.diagnostics() == twin.diagnostics()


def test_built_in_data_and_formulas_in_k():
    solver, expected = lri.Solver(lri.Grid((12, 10, 9)), step=1), initial_state().gather()
    for data, keys in ("random", {"regularity": 2, "seed": 3}), ({"kind": "random", "decay": 3.5, "seed": 3}, {}):
        solver.set(data, **keys)
        assert np.array_equal(solver.gather(), expected)
    kx, ky, kz = wavenumbers((12, 10, 9))
    solver.set("i * ky * exp(-k^2)", fourier=True)
    assert_close(solver.gather(fourier=True), 1j * ky * np.exp(-(kx**2 + ky**2 + kz**2)))
    for data, keys, cause in (
        ("rough", {"seed": 1}, "no meaning"),
        ("x", {"seed": 1}, "further keys"),
        ("random", {"sed": 1}, "initial.seed"),
    ):
        with pytest.raises(lri.InputError, match=cause):
            solver.set(data, **keys)


def test_reprs_say_what_things_are():
    assert "12 x 10 x 9 at t = 0 after 0 steps: lri2, step 0.01, nonlinearity -0.5" in repr(initial_state())
    text = repr(lri.open_run(lri.run(case(output__snapshot_every=10)).directory))
    assert "up to t = 0.2" in text and "3 snapshots, 2 checkpoints" in text


def test_negative_indices_count_files_from_the_newest():
    results = lri.open_run(lri.run(case(output__snapshot_every=10)).directory)
    assert np.array_equal(results.snapshot(-2), results.snapshot(10)) and np.array_equal(
        results.field(-2), results.field(15)
    )
    with pytest.raises(lri.InputError, match="no snapshot"):
        results.snapshot(-4)


def test_datasets_have_the_axes_and_are_lazy():
    results = lri.open_run(
        lri.run(case(grid__shape=[96, 40, 32], grid__origin="centre", output__snapshot_every=2)).directory
    )
    results.to_xarray()
    tracemalloc.start()
    dataset = results.to_xarray()
    line = dataset.u.sel(y=0, z=0).isel(time=[3, -1]).values
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < results.snapshot().nbytes / 2
    assert_close(line[0], results.snapshot(6)[:, 20, 16])
    assert_close(dataset.density[-1, ::-3].values, abs(results.snapshot()[::-3]) ** 2)
    assert dataset.time[3] == 0.06 and dataset.mass.sel(t=0.2) == results.diagnostics["mass"][-1]
    field = initial_state(grid__origin=1).to_xarray()
    assert field.u.dims == ("x", "y", "z") and field.z[0] == 1 and np.array_equal(field.u, initial_state().gather())
