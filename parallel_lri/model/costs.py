"""What a problem will cost in memory and transforms, worked out from its formulas without MPI."""

from ..engines import choice
from ..engines.decomposition import Decomposition
from ..symbolic.graph import MODES, POINTS, TRANSFORMS, walk
from ..symbolic.grid import SymbolicGrid
from .budget import exchanges
from .diagnostics import integrals
from .problem import Problem
from .recording import record


def bytes_a_rank(problem: Problem, decomposition: Decomposition) -> int:
    equation, extra, backend = problem.equation, problem.extra_memory, problem.backend
    symbolic = SymbolicGrid(problem.grid)
    u_hat = symbolic.field(MODES)
    programs = record(problem.scheme, symbolic, equation, u_hat).formulas
    programs.append(integrals(symbolic, equation, u_hat, extra.norms).formulas)
    if booked := exchanges(symbolic, equation, [u_hat]):
        programs.append(booked.formulas)
    holds_values = extra.values or any(term.space == POINTS for term in equation.field_terms)
    return choice.bytes_a_rank(
        backend.engine, symbolic, decomposition, backend.precision, programs, extra.fields, holds_values
    )


def transforms_a_step(problem: Problem) -> int:
    """For an implicit scheme, those of one iteration."""
    symbolic = SymbolicGrid(problem.grid)
    recording = record(problem.scheme, symbolic, problem.equation, symbolic.field(MODES))
    return sum(node.live and node.op in TRANSFORMS for node in walk((recording.iterate or recording.step).roots))
