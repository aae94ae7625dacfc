"""The derivative of a pointwise formula with respect to one of its real leaves."""

from collections.abc import Callable
from typing import Any

import numpy as np

from . import graph
from .graph import Node
from .symbols import Field, Symbol, node_of

_LINEAR = np.add, np.subtract, np.negative, np.conjugate, np.real, np.imag


def _unless_flat(outer: Field, inner: Symbol) -> Field:
    """The chain rule. Where the inner function is flat, as maximum(ρ − 1, 0) is, the outer slope may be infinite."""
    return outer * inner if inner.node.op == "constant" else np.where(inner == 0, 0, outer * inner)


# Each rule gets the operation's result z, its arguments, and then their derivatives.
_RULES: dict[Any, Callable[..., Field]] = {
    np.multiply: lambda z, a, b, da, db: da * b + a * db,
    np.divide: lambda z, a, b, da, db: (da - z * db) / b,
    np.power: lambda z, a, b, da, db: _unless_flat(b * a ** (b - 1), da) + z * np.log(a) * db,
    graph.abs2: lambda z, a, da: 2 * (np.conj(a) * da).real,
    np.absolute: lambda z, a, da: np.where(z > 0, (np.conj(a) * da).real / z, 0),
    np.exp: lambda z, a, da: z * da,
    np.expm1: lambda z, a, da: (z + 1) * da,
    np.log: lambda z, a, da: da / a,
    np.sqrt: lambda z, a, da: _unless_flat(0.5 / z, da),
    np.sin: lambda z, a, da: np.cos(a) * da,
    np.cos: lambda z, a, da: -np.sin(a) * da,
    np.tanh: lambda z, a, da: (1 - z * z) * da,
    np.minimum: lambda z, a, b, da, db: np.where(a < b, da, db),
    np.maximum: lambda z, a, b, da, db: np.where(a > b, da, db),
    np.where: lambda z, condition, a, b, _, da, db: np.where(condition, da, db),
}


def derivative(formula: Symbol, leaf: Symbol) -> Symbol:
    """It may hold the operations that every engine can apply to the solution. A jump counts as having no slope."""
    zero = Symbol(graph.constant(0))
    slopes: dict[Node, Symbol] = {leaf.node: Symbol(graph.constant(1))}
    for node in graph.walk([formula.node]):
        if slopes.keys().isdisjoint(node.args) or node.op in graph.COMPARISONS:
            continue
        of_arguments = [slopes.get(arg, zero) for arg in node.args]
        if node.op in _LINEAR:
            slope = node.op(*of_arguments)
        else:
            slope = _RULES[node.op](Symbol(node), *map(Symbol, node.args), *of_arguments)
        slopes[node] = Symbol(node_of(slope))
    return slopes.get(formula.node, zero)
