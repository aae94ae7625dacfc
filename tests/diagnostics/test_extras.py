"""The extras on one rank. tests/mpi has those that depend on how the grid is divided."""

import numpy as np
import pytest

import parallel_lri as lri

from support.solvers import started


def test_a_vortex_in_a_gaussian_cloud_has_its_exact_moments():
    solver = started(lri.Grid((64, 64), 16, origin="centre"), "(x + i*y) * exp(-(x^2 + y^2) / 2)", step=1)
    row = solver.diagnostics(["angular_momentum", "vortices", "widths"])
    expected = {"mass": np.pi, "angular_momentum": np.pi, "vortex_count": 1, "width_x": 1, "width_y": 1}
    assert {name: row[name] for name in expected} == pytest.approx(expected, rel=1e-12)
