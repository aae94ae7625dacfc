"""An equation, how it is to be solved, and its formulas. Nothing here allocates a field or starts MPI."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..engines import choice
from ..engines.decomposition import Decomposition
from ..foundations.grid import Grid
from ..schemes.scheme import Scheme, Terms
from ..symbolic.calculus import Calculus
from ..symbolic.graph import MODES, POINTS, REAL, TRANSFORMS, walk
from .diagnostics import integrals
from .sources import Source
from .stepping import record


@dataclass(frozen=True)
class Equation:
    """i u_t + αΔu + λ|u|²u − Vu = 0."""

    lam: float
    potential: Source | None = None
    alpha: float = 1.0


@dataclass(frozen=True)
class Machinery:
    engine: str = "compiled"
    precision: str = "double"
    process_grid: Sequence[int] | None = None


@dataclass(frozen=True)
class Needs:
    """What the memory estimate must know of the caller."""

    spare: int = 0  # fields of its own
    values: bool = True  # whether it ever sets or reads the values at the points
    norms: Sequence[float] = ()


class Symbols:
    """The fields of an equation, and its terms as formulas see them."""

    def __init__(self, calculus: Calculus, equation: Equation) -> None:
        self.V = None if equation.potential is None else calculus.field(POINTS, REAL, live=False)

    def terms(self, equation: Equation) -> Terms:
        return Terms(lambda t: 0 if self.V is None else self.V, equation.alpha != 1)


def bytes_a_rank(
    grid: Grid, decomposition: Decomposition, equation: Equation, scheme: Scheme, machinery: Machinery, needs: Needs
) -> int:
    calculus = Calculus(grid)
    terms, u_hat = Symbols(calculus, equation).terms(equation), calculus.field(MODES)
    programs = [*record(scheme, calculus, terms, u_hat).formulas, integrals(calculus, terms, u_hat, needs.norms)]
    borrows = needs.values or equation.potential is not None
    return choice.bytes_a_rank(
        machinery.engine, calculus, decomposition, machinery.precision, programs, needs.spare, borrows
    )


def transforms_a_step(grid: Grid, equation: Equation, scheme: Scheme) -> int:
    """For an implicit scheme, those of one iteration."""
    calculus = Calculus(grid)
    recording = record(scheme, calculus, Symbols(calculus, equation).terms(equation), calculus.field(MODES))
    return sum(node.live and node.op in TRANSFORMS for node in walk((recording.iterate or recording.step).roots))
