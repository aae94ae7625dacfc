"""Diagnostics that are computed only on request."""

from collections.abc import Sequence
from functools import cached_property, partial
from math import inf, log2, sqrt

import numpy as np

from ..engines.base import Formulas
from ..foundations.errors import InputError
from ..foundations.grid import AXES
from ..symbolic.graph import MODES
from ..symbolic.symbols import TIME, Symbol, abs2, number
from ..terms.equation import Equation
from .evolution import Evolution
from .rotation import angular_momentum
from .spectra import spectrum
from .vortices import vortices

EXTRAS = "angular_momentum", "energies", "flux", "vortices", "widths"
KINETIC = "kinetic_incompressible", "kinetic_compressible", "kinetic_quantum"
SPECTRA = {"mass": (), **dict.fromkeys(KINETIC, ("energies",)), "mass_flux": ("flux",)}  # and what each needs


def require_possible(names: Sequence[str], ndim: int, equation: Equation) -> None:
    if "vortices" in names and ndim == 1:
        raise InputError("vortices need two or three dimensions")
    if "angular_momentum" in names and ndim == 1:
        raise InputError("angular_momentum needs two or three dimensions")
    if "energies" in names and equation.alpha is None:
        raise InputError("the split of the kinetic energy into energies needs a dispersion that is a multiple of k^2")


def fields_for(names: Sequence[str]) -> int:
    if "energies" in names:
        return 2
    return 1 if "flux" in names else 0


class Extras:
    """The further diagnostics of an evolution, and the two fields that some of them need."""

    def __init__(self, evolution: Evolution) -> None:
        self._evolution = evolution

    @cached_property
    def _fields(self) -> tuple[Symbol, Symbol]:
        return self._evolution.engine.symbolic.field(MODES), self._evolution.engine.symbolic.field(MODES)

    def _amplitude(self) -> float:
        """A power of two near the size of u. The fields hold their values in that unit, and in that of `k_unit`, so
        that squares stay within single precision in any system of units."""
        size = self._evolution.solution.norm() / sqrt(self._evolution.grid.volume)
        return 2.0 ** round(log2(size)) if 0 < size < inf else 1.0

    def _along(self, axis: int) -> Formulas:
        """ū∇u/|u| = ∇|u| + iw (Nore, Abid and Brachet, 1997). One axis at a time keeps two fields in flight."""
        s, (powers, divergence) = self._evolution.engine.symbolic, self._fields
        u_hat, k = self._evolution.solution.u_hat / number("amplitude"), s.k[axis] / s.k_unit
        u, slope = s.ifft(u_hat), s.ifft(1j * k * u_hat)
        z = np.where(abs(u) > 0, np.conj(u) / abs(u), 1) * slope
        w_hat, q_hat = s.all_modes(z.imag), s.all_modes(z.real)
        powers_so_far, divergence_so_far = self._fields if axis else (0, 0)
        return Formulas.of(
            (powers, powers_so_far + abs2(w_hat) + 1j * abs2(q_hat)), (divergence, divergence_so_far + k * w_hat)
        )

    def _split(self) -> Formulas:
        """Leave the densities of the three parts in the fields, and sum each."""
        s, (powers, divergence) = self._evolution.engine.symbolic, self._fields
        compressible = abs2(divergence) / np.where(s.k2 > 0, s.k2 / s.k_unit**2, 1)
        incompressible, quantum = powers.real - compressible, powers.imag
        sums = [s.sum(part) for part in (incompressible, compressible, quantum)]
        return Formulas.of((powers, incompressible + 1j * quantum), (divergence, compressible), results=sums)

    def _split_kinetic_energy(self) -> tuple[list[float], float]:
        """The sums of `_split`, and the energy for each unit of volume that 1 stands for in them and in the fields."""
        evolution, amplitude, key = self._evolution, self._amplitude(), self._fields[0].node
        for axis in range(evolution.grid.ndim):
            evolution.repeat((key, axis), partial(self._along, axis), amplitude=amplitude)
        unit = evolution.equation.parameters["alpha"] * (amplitude * evolution.engine.symbolic.k_unit) ** 2
        return list(map(float, evolution.repeat((key, "split"), self._split))), unit

    def _transfer(self) -> Formulas:
        """The rate at which the potentials take mass out of each mode, over the amplitude's square."""
        s, u_hat = self._evolution.engine.symbolic, self._evolution.solution.u_hat
        u, amplitude = s.ifft(u_hat), number("amplitude")
        rate = s.fft(-1j * self._evolution.equation.total_potential(s, abs2(u), TIME) * (u / amplitude))
        return Formulas.of((self._fields[0], -2 * (np.conj(u_hat / amplitude) * rate).real))

    def _widths(self) -> dict[str, float]:
        grid, s, u_hat = self._evolution.grid, self._evolution.engine.symbolic, self._evolution.solution.u_hat
        middles = [a + L / 2 for a, L in zip(grid.origin, grid.length, strict=True)]

        def formulas() -> Formulas:
            offsets = [x - middle for x, middle in zip(s.x, middles, strict=True)]
            weights = 1, *offsets, *(x * x for x in offsets)
            return Formulas.of(results=[s.sum(weight * abs2(s.ifft(u_hat))) for weight in weights])

        mass, *moments = self._evolution.repeat("widths", formulas)
        first, second = np.reshape(moments, (2, -1)) / (mass or 1)
        return {
            **{f"centre_{axis}": float(middle + x) for axis, middle, x in zip(AXES, middles, first, strict=False)},
            **{f"width_{axis}": sqrt(max(xx - x * x, 0)) for axis, x, xx in zip(AXES, first, second, strict=False)},
        }

    def _angular_momentum(self) -> float:
        s, u_hat = self._evolution.engine.symbolic, self._evolution.solution.u_hat
        (mean,) = self._evolution.repeat("angular momentum", lambda: Formulas.of(results=[angular_momentum(s, u_hat)]))
        return self._evolution.grid.volume * float(mean)

    def row(self, names: Sequence[str], peak: float) -> dict[str, float]:
        """Columns for diagnostics.csv. `peak` is max|u|."""
        grid, row = self._evolution.grid, dict[str, float]()
        if "energies" in names:
            sums, unit = self._split_kinetic_energy()
            row |= {name: grid.volume * unit * part for name, part in zip(KINETIC, sums, strict=True)}
        if "vortices" in names:
            row["vortex_count" if grid.ndim == 2 else "vortex_length"] = vortices(self._evolution.solution, peak)
        if "angular_momentum" in names:
            row["angular_momentum"] = self._angular_momentum()
        return row | (self._widths() if "widths" in names else {})

    def spectra(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """Columns for spectra.csv."""
        evolution, engine = self._evolution, self._evolution.engine
        columns = {"mass": spectrum(engine, evolution.solution.u_hat)}
        if "energies" in names:
            _, unit = self._split_kinetic_energy()
            parts = (self._fields[0], np.real), (self._fields[1], np.real), (self._fields[0], np.imag)
            columns |= {name: unit * spectrum(engine, *part) for name, part in zip(KINETIC, parts, strict=True)}
        if "flux" in names:
            amplitude = self._amplitude()
            evolution.repeat((self._fields[0].node, "flux"), self._transfer, amplitude=amplitude)
            columns["mass_flux"] = amplitude**2 * np.cumsum(spectrum(engine, self._fields[0], np.real))
        return columns
