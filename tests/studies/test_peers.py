"""A speed-up means something only against a peer that solves the same problem."""

import numpy as np
import pytest

from parallel_lri import Solver
from parallel_lri.inputs.fields import rough
from parallel_lri.studies.padded_fftw import PaddedFFTW
from parallel_lri.studies.peers import PEERS, six_transform_lri2
from parallel_lri.symbolic.phi import phi2

from support import oracle
from support.oracle import assert_close
from support.runs import initial_state


@pytest.mark.parametrize("name", ["printed", "scipy"])
def test_the_printed_peers_take_an_lri2_step(name):
    solver = initial_state()
    step = PEERS[name][0](solver._evolution, rough(solver.grid, 3.5, seed=3))
    step()
    assert_close(np.fft.ifftn(step(), norm="forward"), oracle.solve("lri2", solver.gather(), [0.01, 0.01], -0.5))


def test_the_formula_given_to_jax_is_lri2():
    u = initial_state().gather()
    theta = 0.01 * sum(k**2 for k in np.meshgrid(*(np.fft.fftfreq(n, 1 / n) for n in u.shape), indexing="ij"))
    u_hat = six_transform_lri2(np, 0.01, -0.5, np.fft.fftn(u), np.exp(-1j * theta), phi2(2j * theta))
    assert_close(np.fft.ifftn(u_hat), oracle.solve("lri2", u, [0.01], -0.5))


def test_jax_computes_our_field():
    pytest.importorskip("jax", reason="jax is in the `peers` extra")
    solver = initial_state()
    step = PEERS["jax"][0](solver._evolution, rough(solver.grid, 3.5, seed=3))
    step()
    ours = Solver(solver.grid, step=0.01, nonlinearity=-0.5)
    ours.set(solver.gather())
    ours.advance(0.02)
    assert_close(np.fft.ifftn(step()), ours.gather())


@pytest.mark.parametrize("shape", [(30,), (16, 8), (8, 16, 32), (6, 5, 7)])
def test_padded_fftw_transforms_the_whole_grid(shape):
    fft, u = PaddedFFTW(shape), np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]
    fft.values[...] = u
    fft.forward()
    assert_close(fft.values, np.fft.fftn(u))
    fft.backward()
    assert_close(fft.values, u.size * u)
    assert all(stride % 128 == 64 for stride in fft.values.strides[:-1])


def test_the_fftw_peer_makes_three_round_trips():
    solver = initial_state()
    step, u = PEERS["fftw"][0](solver._evolution, None), solver.gather()
    step()[...] = u
    assert_close(step() / u.size**3, u)
