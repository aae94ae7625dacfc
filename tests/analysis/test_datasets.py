"""A run as a dataset, after a restart that changed its snapshots' points."""

import numpy as np
import pytest

import parallel_lri as lri

from support.oracle import assert_close
from support.runs import case


def restarted(before, after):
    wave = {"initial__kind": "formula", "initial__expression": "exp(i*(x + 2*y + z))", "equation__nonlinearity": 0}
    lri.run(case(grid__shape=[8, 8, 8], time__end=0.02, output__snapshot_every=1, **wave, **before))
    lri.restart("run", {"time.end": 0.04, **after})
    return lri.open_run("run")


def assert_true_labels(dataset, times):
    assert dataset.time.values.tolist() == times
    exact = np.exp(1j * (dataset.x + 2 * dataset.y + dataset.z - 6 * dataset.time))
    assert_close(dataset.u.values, exact.transpose(*dataset.u.dims).values)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ({"output__snapshot_plane": "z = 0"}, {"output.snapshot_plane": "z = 1.6"}),
        ({"output__snapshot_plane": "z = 0"}, {"output.snapshot_plane": "x = 0"}),
        ({}, {"grid.shape": [12, 8, 8]}),
        ({"output__snapshot_stride": 4}, {"output.snapshot_stride": 5}),  # two points an axis either way
    ],
)
def test_frames_with_other_points_are_named_and_can_be_had(before, after):
    results = restarted(before, after)
    with pytest.warns(RuntimeWarning, match=r"leaves out 3 snapshot\(s\), of steps 0 to 2.*to_xarray\(step=2\)"):
        assert_true_labels(results.to_xarray(), [0.03, 0.04])
    assert_true_labels(results.to_xarray(step=2), [0, 0.01, 0.02])


def test_a_finer_grid_with_a_longer_stride_keeps_every_frame():
    results = restarted({}, {"grid.shape": [24, 24, 24], "output.snapshot_stride": 3})
    assert_true_labels(results.to_xarray(), [0, 0.01, 0.02, 0.03, 0.04])
