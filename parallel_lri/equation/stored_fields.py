"""Loading an equation's inputs, and the fields among them that checkpoints hold."""

from dataclasses import replace
from functools import partial

from ..engines.base import Engine
from ..inputs.keys import DataFile
from ..inputs.lazy_fields import LazyField
from ..inputs.term_inputs import StoredField, TermInput
from ..symbolic.stacks import parts
from ..terms import TERMS
from ..terms.parts import inputs_of, with_inputs
from .equation import Equation
from .mixture import OWN

_FROM_FILES = [name for name, kind in TERMS.items() if DataFile in kind.spec.key.tables]


def loaded(equation: Equation, engine: Engine, already: Equation | None = None) -> Equation:
    """With each input loaded, apart from those of an equation that is `already` on this engine."""
    kept = list(already.inputs if already else ())
    return equation.mapped(lambda term: with_inputs(term, lambda one: one if one in kept else one.loaded(engine)))


def checkpointed_fields(equation: Equation) -> dict[str, StoredField]:
    """Those of the keys that may name a file, since a restart reads no other file.

    Each has its name in a checkpoint: that of its key, and then that of its component unless all share it.
    """

    def field_of(own: Equation, name: str) -> TermInput | None:
        return next(iter(inputs_of(own.by_name[name]).values())) if name in own.by_name else None

    found: dict[str, TermInput | None] = {}
    for name in _FROM_FILES:
        fields = parts(equation.for_each(partial(field_of, name=name)) if name in OWN else field_of(equation, name))
        labels = [name] if len(set(map(id, fields))) == 1 else [f"{name}_{one}" for one in equation.components]
        found |= zip(labels, fields, strict=False)
    return {label: field for label, field in found.items() if isinstance(field, StoredField)}


def with_field(equation: Equation, label: str, lazy: LazyField) -> Equation:
    """With other values for one of those fields."""
    old = checkpointed_fields(equation)[label]
    return equation.mapped(lambda term: with_inputs(term, lambda one: replace(old, lazy=lazy) if one is old else one))
