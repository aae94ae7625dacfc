"""A speed-up means something only against a rival that solves the same problem."""

import numpy as np
import pytest

from parallel_lri.inputs.fields import rough
from parallel_lri.studies.rivals import RIVALS

import oracle
from oracle import assert_close
from runs import initial_state


@pytest.mark.parametrize("name", ["printed", "scipy"])
def test_the_printed_rivals_take_an_lri2_step(name):
    solver = initial_state()
    step = RIVALS[name][0](solver._evolution, rough(solver.grid, 3.5, seed=3))
    step()
    assert_close(np.fft.ifftn(step(), norm="forward"), oracle.solve("lri2", solver.gather(), [0.01, 0.01], -0.5))
