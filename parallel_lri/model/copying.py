"""An independent twin of an evolution, which goes on with the same bits."""

from copy import deepcopy
from dataclasses import replace

from ..foundations.boxes import pieces, shape_of, whole
from ..symbolic.symbols import Symbol
from .evolution import Evolution


def _fields(e: Evolution) -> list[Symbol | None]:
    return [*e.stepper.fields, e.symbols.V, e.symbols.Gamma, e.symbols.D]


def twin(e: Evolution) -> Evolution:
    e.settle()
    new = Evolution(e.grid, e.comm, e.equation, e.scheme, e.clock.tau, e.backend, e.needs)
    for source, target in zip(_fields(e), _fields(new), strict=True):
        if source is not None and target is not None:
            old, copy = e.engine.array(source), new.engine.array(target)
            for piece in pieces(whole(shape_of(e.engine.boxes[source.node.space]))):
                copy[piece] = old[piece]
    new.clock, new.budget, new.control, new.stepper.before = (
        replace(e.clock),
        deepcopy(e.budget),
        e.control,
        e.stepper.before,
    )
    new.guards = replace(e.guards, given=dict(e.guards.given))
    return new
