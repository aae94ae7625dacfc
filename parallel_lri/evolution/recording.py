"""A scheme's formula as a graph, and whether it solves the equation that it was recorded for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..engines.base import Formulas
from ..engines.precision import PRECISIONS
from ..equation.equation import Equation
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..foundations.notices import Notice
from ..schemes import SCHEMES, Scheme
from ..schemes.step import Step, Usage
from ..symbolic.graph import MODES, Node, walk
from ..symbolic.grid import SymbolicGrid
from ..symbolic.increments import as_increments
from ..symbolic.stacks import each
from ..symbolic.symbols import TAU, Field, Symbol, abs2, node_of, number
from ..terms.parts import parts_of
from ..terms.spec import NONLINEAR_LOSS, Spec
from . import spectral_budget
from .problem import Problem
from .repeatability import require_repeatable

_ADVISED = "lri2", "lri2-merged", "strang", "splitting4", "rk4ip"  # the schemes that a refusal may name


@dataclass(frozen=True)
class Recording:
    """The formulas of one step. `step` gives the new state, and reports Σ|û|² and the sums of a spectral budget.

    An implicit scheme first runs `guess`, and then `iterate` until it has converged. A merged scheme steps an `inner`
    state, from which `solution` makes û.
    """

    scheme: Scheme
    u_hat: Field
    step: Formulas
    guess: Formulas | None = None
    iterate: Formulas | None = None
    inner: Field | None = None
    solution: Formulas | None = None

    @property
    def formulas(self) -> list[Formulas]:
        return [one for one in (self.step, self.guess, self.iterate, self.solution) if one is not None]

    @property
    def fields(self) -> list[Field]:
        return [field for field in (self.u_hat, self.inner) if field is not None]

    @cached_property
    def _nodes(self) -> set[Node]:
        return set(walk(root for formulas in self.formulas for root in formulas.roots))

    def ignored(self, equation: Equation) -> list[Spec]:
        """The keys whose values the formula leaves out."""
        return [spec for spec, one in equation.inputs.keyed if one.must_be_used and one.leaves.isdisjoint(self._nodes)]


def record(problem: Problem, symbolic: SymbolicGrid, u_hat: Field) -> Recording:
    scheme, equation = problem.scheme, problem.equation
    require_accepted(scheme, equation, symbolic.grid)
    scheme, usage = scheme.taking(equation).on(symbolic.grid), Usage()
    s = Step(symbolic, equation, usage)
    try:
        if scheme.accepts is None and not scheme.merged:
            require_repeatable(scheme.formula, symbolic, equation)
        recording = _merged(scheme, s, symbolic, u_hat) if scheme.merged else _plain(scheme, s, usage, u_hat)
    except InputError as error:
        raise error.prefixed(f"the scheme {scheme.name} ") from None
    if usage.totals == {"potential"} and NONLINEAR_LOSS in equation.traits.demands:
        raise InputError(f"the scheme {scheme.name} cannot take a nonlinear loss: its formula never uses s.total_loss")
    require_complete(recording, equation)
    if spectral_budget.suffice(problem):
        recording = _with_budget(recording, symbolic, equation)
    return _in_increments(recording, symbolic.grid) if PRECISIONS[problem.backend.precision].is_mixed else recording


def _with_budget(recording: Recording, symbolic: SymbolicGrid, equation: Equation) -> Recording:
    step, state, undamped = recording.step, recording.fields[-1], None
    if recording.scheme.kicks_first:  # all but its last factor is the same graph, so this costs no transform
        undamped = recording.scheme.formula(
            state, Step(symbolic, spectral_budget.conservative(equation)), number("before"), TAU
        )
    sums = spectral_budget.step_sums(symbolic, equation, state, Symbol(step.outputs[state.node]), undamped)
    return replace(recording, step=Formulas(step.outputs, [*step.results, *map(node_of, sums)]))


def _in_increments(recording: Recording, grid: Grid) -> Recording:
    """Mixed precision gains nothing if û itself passes through a transform."""

    def rewritten(formulas: Formulas) -> Formulas:
        roots = as_increments(formulas.roots, grid.size)
        return Formulas(dict(zip(formulas.outputs, roots, strict=False)), roots[len(formulas.outputs) :])

    parts = {name: part for name, part in vars(recording).items() if isinstance(part, Formulas)}
    changes: dict[str, Any] = {name: rewritten(formulas) for name, formulas in parts.items()}
    return replace(recording, **changes)


def _refused(scheme: Scheme, equation: Equation) -> list[str]:
    """The phrases for what it cannot take."""
    return [
        text
        for name, text in equation.traits.demands.items()
        if scheme.accepts is not None and name not in scheme.accepts
    ]


def schemes_for(equation: Equation) -> list[Scheme]:
    """Those of our main schemes that accept all of its terms."""
    return [SCHEMES[name] for name in _ADVISED if not _refused(SCHEMES[name], equation)]


def order_warning(scheme: Scheme, equation: Equation, grid: Grid) -> Notice | None:
    """If the scheme loses its order on this grid."""
    order, kept = scheme.order, scheme.on(grid).order
    if order is None or kept == order:
        return None
    able = next(other.name for other in schemes_for(equation) if other.on(grid).order == order)
    return Notice(
        "lost order",
        f"with grid.dealias below 1, {scheme.name} falls from order {order:g} to order {kept:g} with mass near "
        f'the cut. For order {order:g}, use time.scheme = "{able}"',
    )


def require_accepted(scheme: Scheme, equation: Equation, grid: Grid) -> None:
    if scheme.one_dimensional and (grid.ndim > 1 or equation.alpha == 0):
        raise InputError(f"the scheme {scheme.name} is for one dimension, and a dispersion other than 0")
    if scheme.accepts is None and equation.components:
        raise InputError("a scheme of your own is not supported with components")
    for term in equation if scheme.accepts is None else ():
        if not term.spec.demands and len(parts_of(term)) > 1:  # its inputs cannot show that every part is used
            raise InputError(f"a scheme of your own is not supported with {term.spec.phrase}")
    if refused := _refused(scheme, equation):
        able = ", ".join(other.name for other in schemes_for(equation))
        raise InputError(f"the scheme {scheme.name} cannot take {refused[0]}; these can: {able}")


def require_complete(recording: Recording, equation: Equation) -> None:
    for spec in recording.ignored(equation):
        if not spec.may_be_ignored:
            raise InputError(
                f"the scheme {recording.scheme.name} cannot take {spec.phrase}: "
                f"its formula never uses {spec.used_through}"
            )


def _coefficients(value: Any) -> Symbol:
    if not isinstance(value, Symbol) or value.node.space != MODES:
        given = "values at the points" if isinstance(value, Symbol) and value.node.space else "no field"
        raise InputError(f"returns {given}, where Fourier coefficients are needed")
    return value


def _plain(scheme: Scheme, s: Step, usage: Usage, u_hat: Field) -> Recording:
    new = each(_coefficients, scheme.formula(u_hat, s))
    recording = Recording(scheme, u_hat, Formulas.of((u_hat, new), results=[s.sum(abs2(new))]))
    if usage.iteration is None:
        return recording
    m, guess, better = map(_coefficients, usage.iteration)
    iterate = Formulas.of((m, better), results=[s.sum(abs2(better - m)), s.sum(abs2(better))])
    return replace(recording, guess=Formulas.of((m, guess)), iterate=iterate)


def _merged(scheme: Scheme, s: Step, symbolic: SymbolicGrid, u_hat: Field) -> Recording:
    y_hat, before = each(lambda _: symbolic.field(MODES), u_hat), number("before")
    new = scheme.formula(y_hat, s, before, s.tau)
    step = Formulas.of((y_hat, new), results=[s.sum(s.kept * abs2(new))])
    solution = Formulas.of((u_hat, scheme.formula(y_hat, s, before, 0)))
    return Recording(scheme, u_hat, step, inner=y_hat, solution=solution)
