"""Diagnostics that are computed only on request."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from math import inf, log2, sqrt

import numpy as np

from ..engines.base import Formulas
from ..equation.equation import Equation
from ..evolution.evolution import Evolution
from ..evolution.hamiltonian import Hamiltonian, Lz
from ..evolution.solution import Solution
from ..foundations.errors import InputError
from ..foundations.grid import AXES
from ..symbolic.graph import MODES
from ..symbolic.stacks import parts, total
from ..symbolic.symbols import Field, Symbol, abs2, number
from .spectra import spectrum
from .vortices import vortices

EXTRAS = "angular_momentum", "energies", "flux", "vortices", "widths"
KINETIC = "kinetic_incompressible", "kinetic_compressible", "kinetic_quantum"
SPECTRA = {"mass": (), **dict.fromkeys(KINETIC, ("energies",)), "mass_flux": ("flux",)}  # and what each needs


def spectrum_columns(components: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """All that spectra.csv may have, with the extras that each needs."""
    return {"mass": (), **{f"mass_{name}": () for name in components}, **SPECTRA}


def require_possible(names: Sequence[str], ndim: int, equation: Equation) -> None:
    if "vortices" in names and ndim == 1:
        raise InputError("vortices need two or three dimensions")
    if "angular_momentum" in names and ndim == 1:
        raise InputError("angular_momentum needs two or three dimensions")
    if "energies" in names and any(single.alpha is None for single in equation.singles):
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

    def _along(self, u_hat: Symbol, axis: int) -> Formulas:
        """ū∇u/|u| = ∇|u| + iw (Nore, Abid and Brachet, 1997). One axis at a time keeps two fields in flight."""
        s, (powers, divergence) = self._evolution.engine.symbolic, self._fields
        scaled, k = u_hat / number("amplitude"), s.k[axis] / s.k_unit
        u, slope = s.ifft(scaled), s.ifft(1j * k * scaled)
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

    def _kinetic_energies(self) -> Iterator[tuple[list[float], float]]:
        """For each component in turn: the sums of `_split`, and the energy for each unit of volume that 1 stands for in
        them and in the fields."""
        evolution, amplitude, key = self._evolution, self._amplitude(), self._fields[0].node
        for u_hat, equation in zip(parts(evolution.solution.u_hat), evolution.equation.singles, strict=True):
            for axis in range(evolution.grid.ndim):
                evolution.repeat((key, u_hat.node, axis), partial(self._along, u_hat, axis), amplitude=amplitude)
            unit = (equation.alpha or 0.0) * (amplitude * evolution.engine.symbolic.k_unit) ** 2
            yield list(map(float, evolution.repeat((key, "split"), self._split))), unit

    def _transfer(self) -> Formulas:
        """The rate at which the potentials take mass out of each mode, over the amplitude's square."""
        s, u_hat = self._evolution.engine.symbolic, self._evolution.solution.u_hat
        u, amplitude = s.ifft(u_hat), number("amplitude")
        rate = s.fft(-1j * Hamiltonian(s, self._evolution.equation).potential(abs2(u)) * (u / amplitude))
        return Formulas.of((self._fields[0], -2 * total((np.conj(u_hat / amplitude) * rate).real)))

    def _of_all_and_each(self, results: Callable[[Field], list[Field]], key: str) -> dict[str, np.ndarray]:
        """Sums that add up over the components, by the ending of their columns."""
        solution = self._evolution.solution

        def formulas() -> Formulas:
            return Formulas.of(results=[one for u_hat in parts(solution.u_hat) for one in results(u_hat)])

        found = np.reshape(self._evolution.repeat(key, formulas), (len(solution.singles), -1))
        return {"": found.sum(axis=0), **{f"_{name}": found[j] for j, name in enumerate(solution.components)}}

    def _widths(self) -> dict[str, float]:
        grid, s, row = self._evolution.grid, self._evolution.engine.symbolic, dict[str, float]()
        middles = [a + L / 2 for a, L in zip(grid.origin, grid.length, strict=True)]

        def moments(u_hat: Field) -> list[Field]:
            offsets = [x - middle for x, middle in zip(s.x, middles, strict=True)]
            return [s.sum(weight * abs2(s.ifft(u_hat))) for weight in (1, *offsets, *(x * x for x in offsets))]

        for ending, found in self._of_all_and_each(moments, "widths").items():
            first, second = found[1:].reshape(2, -1) / (found[0] or 1)
            row |= {
                f"centre_{a}{ending}": float(middle + x) for a, middle, x in zip(AXES, middles, first, strict=False)
            }
            row |= {
                f"width_{a}{ending}": sqrt(max(xx - x * x, 0)) for a, x, xx in zip(AXES, first, second, strict=False)
            }
        return row

    def _angular_momenta(self) -> dict[str, float]:
        s = self._evolution.engine.symbolic
        found = self._of_all_and_each(
            lambda u_hat: [s.mean((np.conj(s.ifft(u_hat)) * Lz(s, u_hat)).real)], "angular momentum"
        )
        return {f"angular_momentum{ending}": s.grid.volume * mean.item() for ending, mean in found.items()}

    def _vortices(self, row: Mapping[str, float]) -> dict[str, float]:
        solution = self._evolution.solution
        column, endings = "vortex_count" if solution.grid.ndim == 2 else "vortex_length", _endings(solution)
        found = {column + ending: vortices(single, row[f"max_abs{ending}"]) for ending, single in endings.items()}
        return {column: sum(found.values()), **found}

    def row(self, names: Sequence[str], measured: Mapping[str, float]) -> dict[str, float]:
        """Columns for diagnostics.csv, beyond those that have been `measured`."""
        grid, row = self._evolution.grid, dict[str, float]()
        if "energies" in names:
            sums = np.sum([grid.volume * unit * np.array(found) for found, unit in self._kinetic_energies()], axis=0)
            row |= dict(zip(KINETIC, sums.tolist(), strict=True))
        if "vortices" in names:
            row |= self._vortices(measured)
        if "angular_momentum" in names:
            row |= self._angular_momenta()
        return row | (self._widths() if "widths" in names else {})

    def spectra(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """Columns for spectra.csv, in the order of `spectrum_columns`."""
        evolution, engine = self._evolution, self._evolution.engine
        masses = {f"mass{ending}": spectrum(engine, one.u_hat) for ending, one in _endings(evolution.solution).items()}
        columns = {"mass": np.sum(list(masses.values()), axis=0), **masses}
        if "energies" in names:
            stored = (self._fields[0], np.real), (self._fields[1], np.real), (self._fields[0], np.imag)
            found = [[unit * spectrum(engine, *one) for one in stored] for _, unit in self._kinetic_energies()]
            columns |= dict(zip(KINETIC, np.sum(found, axis=0), strict=True))
        if "flux" in names:
            amplitude = self._amplitude()
            evolution.repeat((self._fields[0].node, "flux"), self._transfer, amplitude=amplitude)
            columns["mass_flux"] = amplitude**2 * np.cumsum(spectrum(engine, self._fields[0], np.real))
        return columns


def _endings(solution: Solution) -> dict[str, Solution]:
    """Each component, by the ending of its columns."""
    return dict(zip([f"_{name}" for name in solution.components] or [""], solution.singles, strict=True))
