"""A component by itself keeps the terms that all share."""

import numpy as np
import pytest

import parallel_lri as lri


def test_a_repulsive_kernel_holds_up_a_component_beyond_the_townes_mass():
    """A constant K̂ adds to λ. With λ + K̂ = −1 the ground state is uniform, and E = M²/(2 · volume)."""
    solver = lri.Solver(lri.Grid((8, 8)), step=0.01, components=["a", "b"], nonlinearity=1, kernel=-2)
    assert solver.ground_state([20, 0]).energy == pytest.approx(20**2 / (8 * np.pi**2), rel=1e-10)
    solver.kernel = None
    with pytest.raises(lri.InputError, match="Townes mass"):
        solver.ground_state([20, 0])
