"""Diagnostics that are computed only on request."""

from collections.abc import Sequence
from functools import cached_property, partial
from math import sqrt

import numpy as np

from ..engines.base import Formulas
from ..foundations.errors import InputError
from ..foundations.grid import AXES
from ..symbolic.graph import MODES
from ..symbolic.symbols import TIME, Symbol, abs2, number
from .evolution import Evolution
from .spectra import spectrum
from .vortices import vortices

EXTRAS = "energies", "flux", "vortices", "widths"
KINETIC = "kinetic_incompressible", "kinetic_compressible", "kinetic_quantum"
SPECTRA = {"mass": (), **dict.fromkeys(KINETIC, ("energies",)), "mass_flux": ("flux",)}  # and what each needs


def require_possible(names: Sequence[str], ndim: int) -> None:
    if "vortices" in names and ndim == 1:
        raise InputError("vortices need two or three dimensions")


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

    def _along(self, axis: int) -> Formulas:
        """ū∇u/|u| = ∇|u| + iw (Nore, Abid and Brachet, 1997). One axis at a time keeps two fields in flight."""
        s, u_hat, (powers, divergence) = self._evolution.engine.symbolic, self._evolution.solution.u_hat, self._fields
        u, slope = s.ifft(u_hat), s.ifft(1j * s.k[axis] * u_hat)
        z = np.where(abs(u) > 0, np.conj(u) / abs(u), 1) * slope
        w_hat, q_hat = s.all_modes(z.imag), s.all_modes(z.real)
        powers_so_far, divergence_so_far = self._fields if axis else (0, 0)
        return Formulas.of(
            (powers, powers_so_far + abs2(w_hat) + 1j * abs2(q_hat)),
            (divergence, divergence_so_far + s.k[axis] * w_hat),
        )

    def _split(self) -> Formulas:
        s, (powers, divergence) = self._evolution.engine.symbolic, self._fields
        compressible = abs2(divergence) / np.where(s.k2 > 0, s.k2, 1)
        parts = [number("alpha") * part for part in (powers.real - compressible, compressible, powers.imag)]
        return Formulas.of((powers, parts[0] + 1j * parts[2]), (divergence, parts[1]), results=list(map(s.sum, parts)))

    def _energies(self) -> list[float]:
        for axis in range(self._evolution.grid.ndim):
            self._evolution.repeat((self._fields[0].node, axis), partial(self._along, axis))
        return [
            self._evolution.grid.volume * float(x) for x in self._evolution.repeat(self._fields[1].node, self._split)
        ]

    def _transfer(self) -> Formulas:
        """The rate at which the potentials take mass out of each mode."""
        s, u_hat = self._evolution.engine.symbolic, self._evolution.solution.u_hat
        u = s.ifft(u_hat)
        rate = s.fft(-1j * self._evolution.equation.total_potential(s, abs2(u), TIME) * u)
        return Formulas.of((self._fields[0], -2 * (np.conj(u_hat) * rate).real))

    def _widths(self) -> dict[str, float]:
        e, s = self._evolution, self._evolution.engine.symbolic
        middles = [a + L / 2 for a, L in zip(e.grid.origin, e.grid.length, strict=True)]

        def formulas() -> Formulas:
            density, offsets = (
                abs2(s.ifft(e.solution.u_hat)),
                [x - middle for x, middle in zip(s.x, middles, strict=True)],
            )
            return Formulas.of(results=[s.sum(x * density) for x in (1, *offsets, *(x * x for x in offsets))])

        mass, *moments = e.repeat("widths", formulas)
        first, second = np.reshape(moments, (2, -1)) / (mass or 1)
        return {
            **{f"centre_{axis}": float(middle + x) for axis, middle, x in zip(AXES, middles, first, strict=False)},
            **{f"width_{axis}": sqrt(max(xx - x * x, 0)) for axis, x, xx in zip(AXES, first, second, strict=False)},
        }

    def row(self, names: Sequence[str], peak: float) -> dict[str, float]:
        """Columns for diagnostics.csv. `peak` is max|u|."""
        row: dict[str, float] = {}
        if "energies" in names:
            row |= zip(KINETIC, self._energies(), strict=True)
        if "vortices" in names:
            row["vortex_count" if self._evolution.grid.ndim == 2 else "vortex_length"] = vortices(
                self._evolution.solution, peak
            )
        return row | (self._widths() if "widths" in names else {})

    def spectra(self, names: Sequence[str]) -> dict[str, np.ndarray]:
        """Columns for spectra.csv."""
        e = self._evolution
        columns = {"mass": spectrum(e.engine, e.solution.u_hat)}
        if "energies" in names:
            self._energies()
            parts = (self._fields[0], np.real), (self._fields[1], np.real), (self._fields[0], np.imag)
            columns |= {name: spectrum(e.engine, *part) for name, part in zip(KINETIC, parts, strict=True)}
        if "flux" in names:
            e.repeat((self._fields[0].node, "flux"), self._transfer)
            columns["mass_flux"] = np.cumsum(spectrum(e.engine, self._fields[0], np.real))
        return columns
