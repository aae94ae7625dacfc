"""A grid as formulas see it: coordinates, wavenumbers, transforms and sums."""

from functools import reduce
from math import log2, pi
from operator import add, mul
from typing import Any

import numpy as np

from ..foundations.grid import Grid
from . import graph
from .graph import MODES, POINTS
from .stacks import each, parts
from .symbols import Field, Symbol, apply, node_of


class SymbolicGrid:
    """The coordinates `x` and wavenumbers `k` as symbols. `kept` is 1 at the modes that dealiasing keeps, or else 0."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        self.x, self.k = self.lines(POINTS, grid.coordinates()), self.lines(MODES, grid.wavenumbers())
        self.k2 = apply(graph.radius, reduce(add, (k * k for k in self.k)))
        # A power of two near the largest wavenumber. In that unit, k and its square fit in single precision.
        self.k_unit = 2.0 ** round(log2(max(pi * n / L for n, L in zip(grid.shape, grid.length, strict=True))))
        self.kept: Any = 1
        if grid.dealias < 1:
            kept = [abs(m) <= highest for m, highest in zip(grid.modes(), grid.highest_modes, strict=True)]
            self.kept = reduce(mul, self.lines(MODES, kept))

    @staticmethod
    def lines(space: str, values: Any) -> tuple[Symbol, ...]:
        """A table along each axis."""
        return tuple(Symbol(graph.line(space, axis, line)) for axis, line in enumerate(values))

    def field(self, space: str, kind: str = graph.COMPLEX, reads_solution: bool = True) -> Symbol:
        return Symbol(graph.field(space, self.grid.ndim, kind, reads_solution))

    def all_modes(self, u: Any) -> Field:
        """û = fftn(u)/N."""
        return each(lambda one: Symbol(graph.transform("fft", node_of(one), self.grid.ndim)), u) * (1 / self.grid.size)

    def fft(self, u: Any) -> Field:
        """The same, with just the modes that the grid keeps. A table keeps them all."""
        return each(lambda one: self.all_modes(one) * (self.kept if node_of(one).reads_solution else 1), u)

    def ifft(self, u_hat: Any) -> Field:
        return each(lambda one: Symbol(graph.transform("ifft", node_of(one), self.grid.ndim)), u_hat)

    def convolved(self, multiplier: Any, values: Any) -> Field:
        """F⁻¹[multiplier · F values], with every mode. It is 0 if the multiplier is, and then takes no transform."""
        return self.ifft(multiplier * self.all_modes(values))

    # These three span the components as well as the grid.

    def sum(self, values: Any) -> Field:
        real, imaginary = (
            reduce(add, (Symbol(graph.reduction("sum", node_of(take(one)))) for one in parts(values)))
            for take in (np.real, np.imag)
        )
        return real + 1j * imaginary

    def mean(self, values: Any) -> Field:
        return self.sum(values) / self.grid.size

    def max(self, values: Any) -> Field:
        largest: list[Field] = [Symbol(graph.reduction("max", node_of(one))) for one in parts(values)]
        return reduce(np.maximum, largest)
