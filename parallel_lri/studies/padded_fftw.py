"""FFTW at its best on one core: in place, on an array whose rows are padded."""

import ctypes
import weakref
from ctypes import c_int, c_uint, c_void_p

import numpy as np

_FORWARD, _BACKWARD, _MEASURE = -1, 1, 0  # as in fftw3.h
_CACHE_LINE = 4  # complex numbers


def _library() -> ctypes.CDLL:
    """The FFTW that mpi4py-fft is linked to. Its own planners take no padding."""
    from mpi4py_fft.fftw import fftw_xfftn

    fftw = ctypes.CDLL(fftw_xfftn.__file__)
    array = c_void_p, c_void_p, c_int, c_int  # its address, its padded shape, a stride and a distance
    fftw.fftw_plan_many_dft.argtypes = [c_int, c_void_p, c_int, *array, *array, c_int, c_uint]
    fftw.fftw_plan_many_dft.restype = c_void_p
    fftw.fftw_execute.argtypes = fftw.fftw_destroy_plan.argtypes = [c_void_p]
    return fftw


def padded_shape(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Each stride becomes an odd number of cache lines, so that a line's values fall in different sets of the cache."""
    if len(shape) == 1:
        return shape
    first, *middle, last = shape
    return first, *(n | 1 for n in middle), (-(-last // _CACHE_LINE) | 1) * _CACHE_LINE


class PaddedFFTW:
    """An array of `values`, at first 0, and its transforms in place. Neither is normalised."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        from mpi4py_fft.fftw import aligned

        self._fftw, self._padded = _library(), aligned(padded_shape(shape), n=32, dtype=np.dtype(complex))
        self.values = self._padded[tuple(map(slice, shape))]
        self._forward, self._backward = self._plan(_FORWARD), self._plan(_BACKWARD)
        self._padded[...] = 0

    def _plan(self, sign: int) -> int:
        ndim = self.values.ndim
        shape, padded = ((c_int * ndim)(*array.shape) for array in (self.values, self._padded))
        array = self._padded.ctypes.data, padded, 1, 0
        plan = self._fftw.fftw_plan_many_dft(ndim, shape, 1, *array, *array, sign, _MEASURE)
        weakref.finalize(self, self._fftw.fftw_destroy_plan, plan)
        return plan

    def forward(self) -> None:
        self._fftw.fftw_execute(self._forward)

    def backward(self) -> None:
        self._fftw.fftw_execute(self._backward)
