"""What follows from a term's attributes and formulas, so that its author need not say it."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from ..foundations.grid import Grid
from ..inputs.term_inputs import TermInput
from ..symbolic.graph import POINTS, REAL
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import parts
from ..symbolic.symbols import TIME, is_zero, node_of
from .spec import DEMANDS, NONLINEAR_LOSS, UNFILTERED
from .term import Term

_EXCHANGING = {"loss", "damping", "drive", "noise"}

_PROBE = SymbolicGrid(Grid((2, 2, 2)))  # on which a formula shows what it reads
_RHO = _PROBE.field(POINTS, REAL)

AnyTerm = TypeVar("AnyTerm", bound=Term)


def inputs_of(term: Term) -> dict[str, TermInput]:
    """By the name of each one's attribute."""
    return {name: value for name, value in vars(term).items() if isinstance(value, TermInput)}


def with_inputs(term: AnyTerm, change: Callable[[TermInput], TermInput]) -> AnyTerm:
    """With each input changed. It is the same object if none is."""
    changes = {name: new for name, old in inputs_of(term).items() if (new := change(old)) is not old}
    return replace(term, **changes) if changes else term  # type: ignore[type-var]


def parts_of(term: Term) -> set[str]:
    """The names of the parts of the equation that it adds to."""
    names = "self_potential", *DEMANDS
    found = {name for name in names if getattr(type(term), name) is not getattr(Term, name)}
    return found - {"loss"} if "loss" in found and all(map(is_zero, parts(term.loss(_PROBE, _RHO, TIME)))) else found


def exchanging_parts(term: Term) -> set[str]:
    """Those that add or remove mass. A term with any has columns in the budget."""
    return parts_of(term) & _EXCHANGING


def demands_of(term: Term) -> dict[str, str]:
    """What a scheme must accept in order to take it, each with words for a refusal."""
    spec, names = term.spec, parts_of(term)
    losses = [node_of(loss) for loss in parts(term.loss(_PROBE, _RHO, TIME))] if "loss" in names else []
    found = {demand: spec.phrase for name, demand in DEMANDS.items() if name in names}
    if any(loss.reads_solution for loss in losses):
        del found[DEMANDS["loss"]]
        found[NONLINEAR_LOSS] = "a nonlinear loss"
    has_structure = "self_potential" in names or any(loss.reads_solution or loss.reads_time for loss in losses)
    return found | dict(spec.demands or ({UNFILTERED: spec.phrase} if has_structure else {}))
