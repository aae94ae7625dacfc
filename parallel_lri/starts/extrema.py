"""The modes and the places that a ground state is likely to favour. Ties go the same way on any ranks."""

from collections.abc import Sequence
from math import pi, prod, sqrt
from typing import Any

import numpy as np

from ..engines.base import Formulas
from ..equation.linear_part import LinearPart
from ..equation.mixture import coupling_of
from ..evolution.evolution import Evolution
from ..symbolic.graph import MODES, POINTS, REAL
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import part
from ..symbolic.symbols import TIME, Field, abs2, apply, passing
from ..terms.kernel import Kernel
from ..terms.nonlinearity import Nonlinearity
from .fixed_masses import FixedMasses

Mode = tuple[int, ...]
Place = tuple[float, ...]


def _greatest(s: SymbolicGrid, values: Field, allowed: Field, lines: Sequence[Field], slack: Field) -> list[Field]:
    """The greatest value that is allowed, and the last of the `lines`' indices at which one is within `slack` of it."""
    found = [s.max(np.where(allowed, values, -np.inf))]
    tied = allowed & (values >= found[0] - slack)
    for line in lines:
        found.append(s.max(np.where(tied, line, -np.inf)))
        tied = tied & (line == found[-1])
    return found


def _greatest_mode(evolution: Evolution, values: Field, direction: Sequence[int] = ()) -> tuple[float, Mode]:
    """Among those that lie on the side of a `direction`, or else among all."""
    s, grid = evolution.engine.symbolic, evolution.grid
    modes = s.lines(MODES, [m.astype(float) for m in grid.modes()])
    everywhere = abs2(part(evolution.solution.u_hat, 0)) >= 0  # keeps what follows from being stored as tables
    ahead = sum(passing(f"direction {axis}") * m for axis, m in enumerate(modes))
    allowed = everywhere & (ahead >= passing("least")) & (s.kept != 0)
    numbers = {f"direction {axis}": float(x) for axis, x in enumerate(direction or [0] * grid.ndim)}
    numbers["least"] = float(any(direction))
    program = evolution.engine.program(Formulas.of(results=_greatest(s, values, allowed, modes, 0)))
    greatest, *mode = program(evolution.parameters() | numbers)
    return float(greatest), tuple(round(float(m)) for m in mode)


def _lowest_level(*entries: Any) -> np.ndarray:
    """The least eigenvalue of each Hermitian matrix."""
    size, spread = round(sqrt(len(entries))), np.broadcast_arrays(*entries)
    return np.linalg.eigvalsh(np.stack(spread, axis=-1).reshape(*spread[0].shape, size, size))[..., 0]


def valleys(evolution: Evolution, group: Sequence[int]) -> list[Mode]:
    """The mode at which ω + R of those components is least; then the least on each side of k = 0, along each axis."""
    omega, coupling = (
        LinearPart(evolution.engine.symbolic, evolution.equation).frequency,
        coupling_of(evolution.equation),
    )
    level = part(omega, group[0])
    if coupling and len(group) > 1:
        entries = [coupling.R.symbols[j, m] + (part(omega, j) if j == m else 0) for j in group for m in group]
        level = apply(_lowest_level, *entries, kind=REAL)
    found, grid = [_greatest_mode(evolution, -level)[1]], evolution.grid
    for axis in (axis for axis, top in enumerate(grid.highest_modes) if top > 1):
        for sign in 1, -1:
            _, mode = _greatest_mode(evolution, -level, [sign * (other == axis) for other in range(grid.ndim)])
            if abs(mode[axis]) > 1:  # or else it is just the slope of a valley on the other side
                found.append(mode)
    return list(dict.fromkeys(found))


def strongest_attraction(evolution: Evolution, kernel: Kernel) -> tuple[float, Mode]:
    """The greatest K̂ beyond k = 0, and its mode."""
    s = evolution.engine.symbolic
    return _greatest_mode(evolution, np.where(s.k2 > 0, kernel.K.symbol.real, -np.inf))


def wells(evolution: Evolution, masses: FixedMasses, component: int, width: float, most: int) -> list[Place]:
    """The places at which a bump of that width has less energy than just beside them, with the best first.

    There are none if V and λ are uniform. The component's field is overwritten: its real part holds the depth that
    the bump feels, and its imaginary part the most by which a neighbouring point is deeper.
    """
    s, grid, u_hat = evolution.engine.symbolic, evolution.grid, evolution.overwritten().singles[component].u_hat
    if not _set_depths(evolution, masses, component, width):
        return []
    z, slack = s.ifft(u_hat), 30 * evolution.engine.precision.round_off
    beside = s.ifft(u_hat * np.exp(1j * sum(passing(f"shift {axis}") * k for axis, k in enumerate(s.k))))
    compare = Formulas.of((u_hat, s.all_modes(z.real + 1j * np.maximum(z.imag, beside.real - z.real))))
    spacings, program = np.divide(grid.length, grid.shape), evolution.engine.program(compare)
    for shift in *np.diag(spacings), *np.diag(-spacings):
        program({f"shift {axis}": float(h) for axis, h in enumerate(shift)})
    indices = s.lines(POINTS, np.ix_(*(np.arange(n, dtype=float) for n in grid.shape)))
    depth, *index = _greatest(s, z.real, z.imag <= slack, indices, slack)
    cells = [abs(line - i) for line, i in zip(indices, index, strict=True)]
    apart = sum(
        (np.minimum(d, n - d) * (h / passing("width"))) ** 2
        for d, n, h in zip(cells, grid.shape, spacings, strict=True)
    )
    program = evolution.engine.program(Formulas.of((u_hat, s.all_modes(z + 1j * (apart < 4))), results=[depth, *index]))
    found = [program({"width": width}) for _ in range(most)]
    return [tuple(grid.origin + spacings * np.array(index, float)) for depth, *index in found if depth > 1e-3]


def _set_depths(evolution: Evolution, masses: FixedMasses, component: int, width: float) -> bool:
    """From 0 to 1, of V + U/2 at the bump's density, averaged over the bump. Returns whether they vary."""
    s, grid, equation = evolution.engine.symbolic, evolution.grid, evolution.equation
    u_hat, band = evolution.overwritten().singles[component].u_hat, equation.band(grid)
    rho = masses.present * (passing("density") + (abs2(s.ifft(u_hat)) < 0))
    U = equation.only(Nonlinearity.spec.name).self_potential(s, rho, TIME)
    W = part(equation.potential(s, TIME) + U / 2, component) + (abs2(s.ifft(u_hat)) < 0)
    height = np.minimum(W + s.max(-W), passing("ceiling"))  # a huge wall would drown the rest in round-off
    relief = s.max(height)
    depth = s.all_modes(1 - height / np.where(relief > 0, relief, 1)) * np.exp(-s.k2 * passing("width") ** 2 / 4)
    volume = prod(min(sqrt(2 * pi) * width, L) if n > 1 else L for n, L in zip(grid.shape, grid.length, strict=True))
    numbers = {"density": part(masses.given, component) / volume, "width": width, "ceiling": band.highest - band.lowest}
    (found,) = evolution.engine.program(Formulas.of((u_hat, depth), results=[relief]))(evolution.parameters() | numbers)
    return bool(found > 0)
