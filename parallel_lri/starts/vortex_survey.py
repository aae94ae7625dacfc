"""The first guess of a ground state in a rotating frame, which decides how many vortices it has."""

from math import ceil, sqrt

from ..evolution.evolution import Evolution
from ..symbolic.symbols import abs2
from .descent import Descent, Goal, GroundState
from .fixed_masses import FixedMasses
from .rotation import lattice, rigid_count, vortices_at

_GOAL = Goal(1e-4, 250)  # for each try, which is enough to compare energies


class VortexSurvey:
    """Vortices cannot enter a cloud on the way down, so several numbers of them are put in, and each is relaxed."""

    def __init__(self, evolution: Evolution, descent: Descent, masses: FixedMasses, rotation: float) -> None:
        self._evolution, self._descent, self._masses, self._rotation = evolution, descent, masses, rotation
        self._found, self._journal = {0: self._relaxed(0)}, descent.journal  # by the number of vortices put in
        self._cloud, self._lowest = self._journal.keep("cloud"), self._journal.keep("lowest")

    def _relaxed(self, count: int) -> GroundState:
        stage = f"guess with {count} {'vortex' if count == 1 else 'vortices'}"
        return self._descent.run(stage, _GOAL)[0]

    @property
    def _best(self) -> int:
        return min(self._found, key=lambda count: self._found[count].energy)

    def _radius(self) -> float:
        """Of the Thomas–Fermi cloud that is as wide."""
        solution, s, grid = self._evolution.solution, self._evolution.engine.symbolic, self._evolution.grid
        (moment,) = solution.compute(results=[s.mean((s.x[0] ** 2 + s.x[1] ** 2) * abs2(s.ifft(self._cloud)))])
        return sqrt((3 if grid.ndim == 2 else 3.5) * moment * grid.volume / self._masses.values.sum())

    def _try(self, count: int) -> None:
        if count in self._found or count < 0:
            return
        solution, places = self._evolution.overwritten(), lattice(count, self._rotation, self._alpha)
        solution.compute((solution.u_hat, self._cloud))
        solution.set(None, self._masses.given, vortices_at(places, self._rotation, solution.grid))
        self._found[count] = self._relaxed(count)
        if self._best == count:
            solution.compute((self._lowest, solution.u_hat))

    @property
    def _alpha(self) -> float:
        return max(single.alpha or 0.0 for single in self._evolution.equation.singles)

    def leave_the_lowest(self) -> None:
        """Try shares of Feynman's number, and then the neighbours of the best."""
        rigid = rigid_count(self._rotation, self._alpha, self._journal.noted(self._radius))
        for share in 0.1, 0.3, 0.5, 0.7, 0.9:
            self._try(round(share * rigid))
        best, stride = -1, ceil(rigid / 20)
        while best != self._best:
            best = self._best
            for shift in -stride, stride, -2 * stride, 2 * stride:
                self._try(best + shift)
        solution = self._evolution.overwritten()
        solution.compute((solution.u_hat, self._lowest))
        self._journal.release("cloud")
        self._journal.release("lowest")
