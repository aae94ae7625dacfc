"""Clouds that lie where V is low, from which the guesses for a ground state are made."""

from dataclasses import dataclass
from math import pi, sqrt

import numpy as np

from ..engines.base import Formulas
from ..evolution.evolution import Evolution
from ..foundations.boxes import Box
from ..foundations.grid import Grid
from ..symbolic.stacks import each, total
from ..symbolic.symbols import TIME, abs2, number, passing
from .descent import Landscape
from .fixed_masses import FixedMasses


def set_first_guess(evolution: Evolution, landscape: Landscape, masses: FixedMasses) -> None:
    """A cloud where V is low. Without a trap, a focusing field needs a bump to leave the uniform state."""
    s, grid, depth = evolution.engine.symbolic, evolution.grid, landscape.mean - landscape.lowest
    if depth > 1e-9 * abs(landscape.lowest):
        height, steepness = evolution.equation.potential(s, TIME) - number("lowest"), 10 / depth
    else:
        waves = (np.cos(2 * pi * (x - a) / L) for x, a, L in zip(s.x, grid.origin, grid.length, strict=True))
        height, steepness = (
            sum(1 + wave for wave in waves),
            8.0 if evolution.equation.traits.attraction.anywhere else 0.0,
        )
    solution, numbers = evolution.overwritten(), {"lowest": landscape.lowest, "steepness": steepness}
    flat = s.x[0] != s.x[0]  # makes a field of the height, for a component that has no potential
    cloud = Formulas.of((solution.u_hat, masses.present * s.fft(np.exp(-number("steepness") * (height + flat)))))
    evolution.engine.program(cloud)(evolution.parameters() | numbers)


def set_filled_cloud(evolution: Evolution, masses: FixedMasses, level: float) -> None:
    """Each component fills its own V to about that `level` above the bottom, as a Thomas–Fermi cloud does."""
    solution, s = evolution.overwritten(), evolution.engine.symbolic
    V = evolution.equation.potential(s, TIME) + (abs2(s.ifft(solution.u_hat)) < 0)  # a field, but not a table
    height = np.minimum((V + each(s.max, -V)) / passing("level"), 10)
    cloud = Formulas.of((solution.u_hat, masses.present * s.fft(np.exp(-height / 2 - height**2))))
    evolution.engine.program(cloud)(evolution.parameters() | {"level": level})


@dataclass(frozen=True)
class Outline:
    """Where a cloud lies in the periodic box. The figures are rounded, so that they do not depend on the ranks."""

    grid: Grid
    centre: tuple[float, ...]
    widths: tuple[float, ...]  # about the standard deviation along each axis
    filling: float  # the share of the box that it takes up

    @classmethod
    def of(cls, evolution: Evolution) -> "Outline":
        """Of the field that it holds, from the longest wave in the density."""
        solution, s, grid = evolution.solution, evolution.engine.symbolic, evolution.grid
        rho = total(abs2(s.ifft(solution.u_hat)))
        rho = rho / s.mean(rho)
        middle = [a + L / 2 for a, L in zip(grid.origin, grid.length, strict=True)]
        angles = [2 * pi * (x - c) / L for x, c, L in zip(s.x, middle, grid.length, strict=True)]
        moments = [s.mean(rho * wave(angle)) for angle in angles for wave in (np.cos, np.sin)]
        peaked, *found = solution.compute(results=[s.mean(rho * rho), *moments])
        centre, widths = [], []
        for wave, c, L, n in zip(np.array(found, float).view(complex), middle, grid.length, grid.shape, strict=True):
            cells = round(np.angle(wave) / pi * n) / 2 if abs(wave) > 1e-3 else 0
            centre.append(c + cells * L / n)
            widths.append(float(f"{max(L / (2 * pi) * sqrt(max(2 - 2 * abs(wave), 0)), L / n):.2g}"))
        return cls(grid, tuple(centre), tuple(widths), round(1 / float(peaked), 2))

    @property
    def axes(self) -> list[int]:
        """Those that have more than one point, with the widest first."""
        return sorted((axis for axis, n in enumerate(self.grid.shape) if n > 1), key=lambda axis: -self.widths[axis])

    def spans(self, axis: int) -> bool:
        """Whether it goes round the box, so that the box quantises its waves."""
        return self.widths[axis] > 0.18 * self.grid.length[axis]

    def angles(self, box: Box) -> list[np.ndarray]:
        """The coordinates from its centre, with 2π for the length of the box."""
        places = zip(self.grid.coordinates(box), self.centre, self.grid.length, strict=True)
        return [2 * pi * (x - c) / L for x, c, L in places]
