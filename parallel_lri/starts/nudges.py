"""Gradients keep every symmetry of a guess, and so may end on a saddle. A nudge breaks them all."""

from math import sqrt

from ..evolution.evolution import Evolution
from ..foundations.hashing import component_seed
from ..inputs.fields import with_random_phases
from ..inputs.lazy_fields import piecewise
from ..inputs.loading import load
from ..symbolic.graph import MODES
from ..symbolic.stacks import Stack
from ..symbolic.symbols import number


def nudge(evolution: Evolution, mass: float | Stack, seed: int, size: float = 1e-2) -> None:
    """Multiply u by a smooth random factor within about that `size` of 1. It depends on the seed, not on the ranks."""
    solution, grid = evolution.overwritten(), evolution.grid
    s, xi_hat = solution.symbolic, solution.symbolic.field(MODES)
    sizes = piecewise(
        "", lambda box: (1.0 + sum(m * m for m in grid.modes(box))) ** (-(grid.ndim + 1) / 4), fourier=True
    )
    for index, single in enumerate(solution.singles):
        load(solution.engine, xi_hat, with_random_phases(sizes, grid, component_seed(seed, index)))
        nudged = s.ifft(single.u_hat) * (1 + number("size") * s.ifft(xi_hat))
        single.compute((single.u_hat, s.fft(nudged)), size=size)
    solution.set(None, mass)


def nudge_faintly(evolution: Evolution, mass: float | Stack) -> None:
    """Too little to move a minimum. But if a descent leaves a saddle, this chooses the side, and round-off does not."""
    nudge(evolution, mass, seed=0, size=sqrt(evolution.engine.precision.round_off) / 10)
