"""Unnormalised 1D transforms between fixed, cache-sized buffers.

No plan is chosen by timing, so a run's bits never depend on the machine's load.
"""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from math import prod

import ducc0
import numpy as np
from mpi4py_fft.fftw import FFTW_BACKWARD, FFTW_ESTIMATE, FFTW_FORWARD, fftlib

Transform = Callable[[], object]


def aligned(*shape: int) -> np.ndarray:
    """Complex zeros that start on a cache line."""
    raw = np.zeros(16 * prod(shape) + 64, np.uint8)
    start = -raw.ctypes.data % 64
    return raw[start : start + 16 * prod(shape)].view(complex).reshape(shape)


@cache
def _fftw() -> ctypes.CDLL:
    # The FFTW that mpi4py-fft links. Its own wrapper cannot plan between arrays of different padding.
    library = ctypes.CDLL(fftlib["D"].__file__)
    pointer, integer = ctypes.c_void_p, ctypes.c_int
    library.fftw_plan_guru64_dft.restype = pointer
    library.fftw_plan_guru64_dft.argtypes = [integer, pointer, integer, *[pointer] * 3, integer, ctypes.c_uint]
    library.fftw_execute_dft.restype = None
    library.fftw_execute_dft.argtypes = [pointer] * 3
    return library


_plans: dict[tuple[object, ...], int] = {}


def _fftw_transform(source: np.ndarray, target: np.ndarray, axis: int, sign: int) -> Transform:
    a, b = source.ctypes.data, target.ctypes.data
    key = (source.shape, source.strides, target.strides, axis, sign, a == b)
    if key not in _plans:
        dims = np.array([source.shape, source.strides, target.strides], np.int64).T // [1, 16, 16]
        line, batch = dims[axis].copy(), np.delete(dims, axis, 0).copy()
        _plans[key] = _fftw().fftw_plan_guru64_dft(
            1, line.ctypes.data, len(batch), batch.ctypes.data, a, b, sign, FFTW_ESTIMATE
        )
    transform = partial(_fftw().fftw_execute_dft, *map(ctypes.c_void_p, (_plans[key], a, b)))
    transform.__dict__["buffers"] = source, target  # the bare pointers must not outlive them
    return transform


def plan(source: np.ndarray, target: np.ndarray, axis: int, *, forward: bool) -> Transform:
    """A call that transforms `source` along `axis` into `target`, which is `source` itself or apart from it."""
    n = source.shape[axis]
    if n == 1 or source.size == 0:
        return partial(np.copyto, target, source)
    # FFTW's unmeasured plans are the faster for short powers of two, and up to three times slower elsewhere.
    if n <= (128 if target is source else 512) and n & (n - 1) == 0:
        return _fftw_transform(source, target, axis, FFTW_FORWARD if forward else FFTW_BACKWARD)
    return partial(ducc0.fft.c2c, source, (axis,), forward, 0, target, 1)
