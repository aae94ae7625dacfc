"""An equation, how it is to be solved, and its formulas. Nothing here allocates a field or starts MPI."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..engines import choice
from ..engines.decomposition import Decomposition
from ..foundations.grid import Grid
from ..inputs.sources import Source
from ..schemes.scheme import Field, Scheme, Terms
from ..symbolic.graph import MODES, POINTS, REAL, TRANSFORMS, walk
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Symbol
from .budget import exchanges
from .diagnostics import integrals
from .stepping import record


@dataclass(frozen=True)
class Equation:
    """i u_t + αΔu + λ|u|²u − Vu = −iΓu − iDu + forcing."""

    lam: float
    potential: Source | None = None
    alpha: float = 1.0
    absorption: Source | None = None
    dissipation: Source | None = None
    forcing: Source | None = None  # its amplitude
    seed: int = 0

    @property
    def moves(self) -> bool:
        return self.potential is not None and self.potential.moving is not None


@dataclass(frozen=True)
class Backend:
    engine: str = "compiled"
    precision: str = "double"
    process_grid: Sequence[int] | None = None


@dataclass(frozen=True)
class ExtraMemory:
    """What the memory estimate must know of the caller."""

    spare: int = 0  # fields of its own
    values: bool = True  # whether it ever sets or reads the values at the points
    norms: Sequence[float] = ()


class Symbols:
    """The fields of an equation, and its terms as formulas see them."""

    def __init__(self, symbolic: SymbolicGrid, equation: Equation) -> None:
        def table(source: Source | None, space: str) -> Symbol | None:
            return None if source is None else symbolic.field(space, REAL, live=False)

        def V(t: Field) -> Field:
            return moving(symbolic.x, t) if moving else 0 if stored is None else stored

        moving = equation.potential.moving if equation.potential else None
        self.V = stored = None if moving else table(equation.potential, POINTS)
        self.Gamma, self.D = table(equation.absorption, POINTS), table(equation.dissipation, MODES)
        self.noise = None if equation.forcing is None else symbolic.field(MODES)
        self.terms = Terms(V, equation.alpha, *(0 if x is None else x for x in (self.Gamma, self.D, self.noise)))


def bytes_a_rank(
    grid: Grid, decomposition: Decomposition, equation: Equation, scheme: Scheme, backend: Backend, needs: ExtraMemory
) -> int:
    symbolic = SymbolicGrid(grid)
    terms, u_hat = Symbols(symbolic, equation).terms, symbolic.field(MODES)
    programs = [*record(scheme, symbolic, terms, u_hat).formulas, integrals(symbolic, terms, u_hat, needs.norms)]
    programs += filter(None, [exchanges(symbolic, terms, [u_hat])])
    borrows = needs.values or any((equation.potential, equation.absorption))
    return choice.bytes_a_rank(
        backend.engine, symbolic, decomposition, backend.precision, programs, needs.spare, borrows
    )


def transforms_a_step(grid: Grid, equation: Equation, scheme: Scheme) -> int:
    """For an implicit scheme, those of one iteration."""
    symbolic = SymbolicGrid(grid)
    recording = record(scheme, symbolic, Symbols(symbolic, equation).terms, symbolic.field(MODES))
    return sum(node.live and node.op in TRANSFORMS for node in walk((recording.iterate or recording.step).roots))
