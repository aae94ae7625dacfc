"""What follows from a term's attributes and formulas, so that its author need not say it."""

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, TypeVar

from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..inputs.term_inputs import TermInput
from ..symbolic.graph import POINTS, REAL, Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import parts
from ..symbolic.symbols import TIME, node_of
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


def constants_of(term: Term) -> list[Any]:
    """Its other attributes, which its formulas may have built in."""
    values = (getattr(term, one.name) for one in fields(term) if one.compare)  # type: ignore[arg-type]
    return [value for value in values if not isinstance(value, TermInput)]


def _probed(term: Term, part: str) -> list[Node]:
    """One part's formula, for each component that it has one for."""
    arguments = {
        "potential": [TIME],
        "drive": [TIME],
        "damping": [],
        "self_potential": [_RHO, TIME],
        "loss": [_RHO, TIME],
    }
    return [node_of(one) for one in parts(getattr(term, part)(_PROBE, *arguments[part]))]


def require_sound(term: Term, label: str) -> None:
    """Refuse what its author may have overlooked. The schemes know the terms that have demands of their own."""
    held = (item for value in constants_of(term) if isinstance(value, tuple | list) for item in value)
    if not inputs_of(term) or any(isinstance(item, TermInput) for item in held):
        raise TypeError(f"{type(term).__name__} must hold at least one input, and each as an attribute of its own")
    for part in parts_of(term) - {"drive", "noise"} if not term.spec.demands else ():
        if any(node.kind != REAL for node in _probed(term, part)):
            raise InputError(f"{label} must be real")


def moving_parts(term: Term) -> set[str]:
    """Those that depend on the time."""
    if any(one.moves for one in inputs_of(term).values()):
        return parts_of(term)
    unknown = set() if term.spec.demands else parts_of(term) - {"noise"}
    return {part for part in unknown if any(node.reads_time for node in _probed(term, part))}


def parts_of(term: Term) -> set[str]:
    """The names of the parts of the equation that it adds to."""
    names = "self_potential", *DEMANDS
    found = {name for name in names if getattr(type(term), name) is not getattr(Term, name)}
    return found - {"loss"} if "loss" in found and _probed(term, "loss") == [node_of(0)] else found


def exchanging_parts(term: Term) -> set[str]:
    """Those that add or remove mass. A term with any has columns in the budget."""
    return parts_of(term) & _EXCHANGING


def demands_of(term: Term) -> dict[str, str]:
    """What a scheme must accept in order to take it, each with words for a refusal."""
    spec, names = term.spec, parts_of(term)
    losses = _probed(term, "loss") if "loss" in names else []
    found = {demand: spec.phrase for name, demand in DEMANDS.items() if name in names}
    if any(loss.reads_solution for loss in losses):
        del found[DEMANDS["loss"]]
        found[NONLINEAR_LOSS] = "a nonlinear loss"
    has_structure = "self_potential" in names or any(loss.reads_solution or loss.reads_time for loss in losses)
    return found | dict(spec.demands or ({UNFILTERED: spec.phrase} if has_structure else {}))
