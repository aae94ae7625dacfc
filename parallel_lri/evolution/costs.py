"""What a problem will cost in memory and transforms, worked out from its formulas without MPI."""

from dataclasses import dataclass

from ..engines import choice
from ..engines.decomposition import Decomposition
from ..engines.sharing import shared_arrays
from ..foundations.shared_arrays import SharedArrays
from ..symbolic.graph import MODES, POINTS, TRANSFORMS, walk
from ..symbolic.grid import SymbolicGrid
from . import spectral_budget, step_doubling
from .measures import integrals
from .point_budget import exchanges
from .problem import Problem
from .recording import record


@dataclass(frozen=True)
class MemoryEstimate:
    """What the busiest rank will hold, and the work arrays among that which the other ranks of its node will map."""

    bytes_a_rank: int
    shared: SharedArrays


def uses_points(problem: Problem) -> bool:
    """Whether the engine will have to lend a field at the points."""
    equation = problem.equation
    at_points = any(one.symbol.node.space == POINTS for one in equation.inputs.fields)
    return problem.extra_memory.values or at_points or equation.traits.is_general


def memory_for(problem: Problem, decomposition: Decomposition) -> MemoryEstimate:
    equation, extra, backend = problem.equation, problem.extra_memory, problem.backend
    symbolic = SymbolicGrid(problem.grid)
    u_hat = equation.field(symbolic)
    recording = record(problem, symbolic, u_hat)
    programs = recording.formulas
    uncounted = {}
    if spectral_budget.suffice(problem):
        inner = recording.inner if problem.scheme.kicks_first else None
        uncounted = spectral_budget.uncounted(symbolic, equation, u_hat, inner, symbolic.field(MODES))
    elif counted := exchanges(symbolic, equation, [u_hat]):
        programs.append(counted.formulas)
    programs.append(integrals(symbolic, equation, u_hat, extra.norms, uncounted).formulas)
    values = uses_points(problem)
    spare = (extra.fields + step_doubling.fields_for(problem, recording.scheme.merged)) * len(equation.singles)
    return MemoryEstimate(
        choice.bytes_a_rank(backend.engine, symbolic, decomposition, backend.precision, programs, spare, values),
        shared_arrays(backend.engine, problem.grid, decomposition, backend.precision, programs, values),
    )


def transforms_a_step(problem: Problem) -> int:
    """For an implicit scheme, those of one iteration."""
    symbolic = SymbolicGrid(problem.grid)
    recording = record(problem, symbolic, problem.equation.field(symbolic))
    return sum(
        node.reads_solution and node.op in TRANSFORMS for node in walk((recording.iterate or recording.step).roots)
    )
