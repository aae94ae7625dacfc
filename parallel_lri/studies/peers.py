"""What a step is timed against. Each peer is a call that does one step's worth of work."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from ..evolution.evolution import Evolution
from ..evolution.problem import ExtraMemory
from ..foundations.boxes import Box, whole
from ..foundations.collective import together
from ..foundations.errors import InputError
from ..foundations.grid import k_squared
from ..guards.advancing import steps
from ..guards.watch import Watch
from ..inputs.lazy_fields import LazyField, assembled
from ..symbolic.phi import phi1, phi2, psi
from .padded_fftw import PaddedFFTW

TimedCall = Callable[[], object]
Transform = Callable[[np.ndarray], np.ndarray]


def stepping(e: Evolution) -> TimedCall:
    """Our own step, as in a long run."""
    return partial(next, steps(Watch(e, e.clock.time + 1e11 * e.clock.tau)))


def _imported(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(f"this comparison needs the package {name.partition('.')[0]}, of the `peers` extra") from None


def _pfft(e: Evolution) -> Any:
    from mpi4py_fft import PFFT

    decomposition = e.engine.decomposition
    if e.grid.ndim == 1:
        raise InputError("PFFT needs two or three dimensions; time a one-dimensional grid --against scipy or none")
    grid = decomposition.process_grid if decomposition.is_pencil else (-1,)
    return PFFT(e.comm, e.grid.shape, dtype=complex, grid=grid, collapse=True, planner_effort="FFTW_MEASURE")


def _filled(data: LazyField, box: Box) -> np.ndarray:
    return assembled(data.pieces(box), box)


def yardstick(e: Evolution, data: LazyField) -> TimedCall:
    """Six bare PFFT transforms, with no arithmetic."""
    fft = _pfft(e)
    fft.forward.input_array[...] = fft.backward.input_array[...] = 0

    def step() -> None:
        for _ in range(2):
            fft.backward()
            fft.backward()
            fft.forward(normalize=False)

    return step


def _printed(e: Evolution, data: LazyField, box: Box, forward: Transform, backward: Transform) -> TimedCall:
    """The paper's formula as one would first type it: seven transforms, with its tables made beforehand."""
    tau, lam, k2, u_hat = e.clock.tau, e.equation.inputs.parameters["lam"], k_squared(e.grid, box), _filled(data, box)
    E, Psi = np.exp(-1j * tau * k2), psi(2j * tau * k2)
    first, second = phi1(2j * tau * k2) + Psi, E * Psi

    def step() -> np.ndarray:
        nonlocal u_hat
        u, w = backward(u_hat), backward(E * u_hat)
        u_bar_hat = forward(u.conj())
        inner = 1j * tau * lam * backward(first * u_bar_hat) * u**2 - (tau * lam) ** 2 / 2 * abs(u) ** 4 * u
        u_hat = E * (u_hat + forward(inner)) - 1j * tau * lam * forward(backward(second * u_bar_hat) * w**2)
        return u_hat

    return step


def printed(e: Evolution, data: LazyField) -> TimedCall:
    fft = _pfft(e)
    return _printed(e, data, fft.local_slice(True), lambda u: fft.forward(u).copy(), lambda u: fft.backward(u).copy())


def _require_one_rank(e: Evolution, name: str) -> None:
    if e.comm.size > 1:
        raise InputError(f"the comparison with {name} runs on 1 rank")


def scipy(e: Evolution, data: LazyField) -> TimedCall:
    _require_one_rank(e, "scipy")
    fft = _imported("scipy.fft")
    return _printed(e, data, whole(e.grid.shape), partial(fft.fftn, norm="forward"), partial(fft.ifftn, norm="forward"))


def fftw(e: Evolution, data: LazyField) -> TimedCall:
    """Six bare FFTW transforms of one padded array, in place, with no arithmetic."""
    _require_one_rank(e, "fftw")
    fft = PaddedFFTW(e.grid.shape)

    def step() -> np.ndarray:
        for _ in range(3):
            fft.backward()
            fft.forward()
        return fft.values

    return step


def six_transform_lri2(xp: Any, tau: float, lam: float, u_hat: Any, E: Any, P: Any) -> Any:
    """Our own form of the step, for an array library `xp`. Here û is fftn(u), which spares the library a scaling."""
    fft, ifft, conj = xp.fft.fftn, xp.fft.ifftn, xp.conj
    u, a = ifft(u_hat), conj(ifft(conj(P) * u_hat))
    A = (1j * tau * lam * a * u - (tau * lam * (u.real**2 + u.imag**2)) ** 2 / 2) * u
    w, b = ifft(E * u_hat), conj(ifft(E * u_hat * P))
    return E * (u_hat + fft(A)) + fft(1j * tau * lam * b * w * w)


@contextmanager
def _on_one_core() -> Iterator[None]:
    """Threads that start meanwhile stay on that core."""
    if not hasattr(os, "sched_setaffinity"):
        raise InputError("the comparison with jax needs Linux, to keep its threads on one core")
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def jax(e: Evolution, data: LazyField) -> TimedCall:
    """lri2 under `jax.jit`, in double precision on one core, with its tables made beforehand."""
    _require_one_rank(e, "jax")
    tau, lam, box = e.clock.tau, e.equation.inputs.parameters["lam"], whole(e.grid.shape)
    theta = tau * k_squared(e.grid, box)
    with _on_one_core():
        jax = _imported("jax")
        jax.config.update("jax_platforms", "cpu")
        jax.config.update("jax_enable_x64", True)
        u_hat, E, P = map(jax.numpy.array, (e.grid.size * _filled(data, box), np.exp(-1j * theta), phi2(2j * theta)))
        jitted = jax.jit(partial(six_transform_lri2, jax.numpy, tau, lam), donate_argnums=0)

    def step() -> object:
        nonlocal u_hat
        with _on_one_core():
            u_hat = jitted(u_hat, E, P).block_until_ready()
        return u_hat

    return step


def pygpe(e: Evolution, data: LazyField) -> TimedCall:
    """pygpe's Strang step. Its equation has Δ/2, so its dt is 2τ and its g is −λ/2."""
    _require_one_rank(e, "pygpe")
    gpe, shape = _imported("pygpe.scalar"), e.grid.shape
    spacing = tuple(L / n for L, n in zip(e.grid.length, shape, strict=True))
    wave = gpe.ScalarWavefunction(gpe.Grid(shape, spacing) if len(shape) > 1 else gpe.Grid(*shape, *spacing))
    wave.set_wavefunction(np.fft.ifftn(_filled(data, whole(shape)), norm="forward"))
    wave.fft()

    def step() -> np.ndarray:
        gpe.step_wavefunction(wave, {"dt": 2 * e.clock.tau, "g": -e.equation.inputs.parameters["lam"] / 2, "trap": 0})
        return wave.fourier_component

    return step


def pfft(e: Evolution, data: LazyField) -> TimedCall:
    """The same step on the plain engine."""
    backend = replace(e.problem.backend, engine="pfft")
    plain = Evolution(replace(e.problem, backend=backend, extra_memory=ExtraMemory()), e.comm, e.clock.tau)
    plain.set(data)
    return stepping(plain)


def one_rank(e: Evolution, data: LazyField) -> TimedCall:
    """The same step on rank 0 alone, while the others sleep."""
    from mpi4py import MPI

    with together(e.comm):
        if e.comm.rank == 0:
            backend = replace(e.problem.backend, process_grid=None)
            problem = replace(e.problem, backend=backend, extra_memory=ExtraMemory(values=False))
            alone = Evolution(problem, MPI.COMM_SELF, e.clock.tau)
            alone.set(data)
            own_step = stepping(alone)

    def step() -> None:
        if e.comm.rank == 0:
            own_step()
        request = e.comm.Ibarrier()
        while not request.Test():
            time.sleep(1e-4 if e.comm.rank else 0)

    return step


# With the complex fields that each holds, for the memory check.
PEERS: dict[str, tuple[Callable[[Evolution, LazyField], TimedCall], int]] = {
    "yardstick": (yardstick, 4),
    "fftw": (fftw, 2),
    "printed": (printed, 16),
    "scipy": (scipy, 13),
    "jax": (jax, 12),
    "pygpe": (pygpe, 9),
    "pfft": (pfft, 0),
    "one-rank": (one_rank, 0),
}
