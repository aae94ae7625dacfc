"""Any real ω(k), as the input of the dispersion: from a formula, which is taken apart, or from values."""

from collections import defaultdict
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any, Self

import numpy as np

from ..engines.base import Engine
from ..foundations.boxes import Box
from ..foundations.collective import together
from ..foundations.errors import InputError
from ..foundations.grid import AXES
from ..inputs import values
from ..inputs.fields import parsed
from ..inputs.lazy_fields import LazyField, Pieces
from ..inputs.loading import load, view_of
from ..inputs.modes import ModeFunction
from ..inputs.parameters import substituted
from ..inputs.term_inputs import MarkedInput
from ..symbolic import graph
from ..symbolic.graph import MODES, REAL, Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.summands import parity, summands
from ..symbolic.symbols import Field, Symbol, node_of
from .band import Band
from .reader import Reader

_IF_COMPLEX = (
    "Its imaginary part is a loss or a gain: for a complex W, set dispersion = real(W) and dissipation = -imag(W)"
)


@dataclass(frozen=True, eq=False)
class DispersionRelation(MarkedInput):
    """ω is the sum of its `parts`, each of which gives the flow a factor with a table of its own."""

    omega: Symbol
    even: Symbol  # (ω(k) + ω(−k))/2 − ω(0)
    parts: tuple[Symbol, ...]
    at_zero: float
    band: Band
    # The values of ω and of the even part, which are stored unless ω is a formula. None once a formula is checked.
    lazy_fields: tuple[LazyField, LazyField] | None

    def loaded(self, engine: Engine) -> Self:
        if self.lazy_fields is None:
            return self
        if self.omega.node.op != "field":
            with together(engine.comm):
                for _ in self.lazy_fields[0].pieces(engine.boxes[MODES]):  # which checks them
                    pass
            return replace(self, lazy_fields=None)
        for field, lazy in zip((self.omega, self.even), self.lazy_fields, strict=True):
            load(engine, field, lazy)
        return replace(self, lazy_fields=(view_of(engine, self.omega), view_of(engine, self.even)))


def _relation(
    function: ModeFunction, omega: Symbol, even: Callable[[float], Symbol], parts: list[Symbol]
) -> DispersionRelation:
    """`even` gives the even part from ω(0)."""
    samples, at_zero = function.samples(), function.at_zero()
    size = float(abs(samples.values).max())
    ndim = function.grid.ndim
    function.require_sound((slice(0, 1),) * ndim, np.full((1,) * ndim, at_zero), size, _IF_COMPLEX)

    def checked(box: Box) -> Pieces:
        for piece, here, _ in function.pieces(box):
            function.require_sound(piece, here, size, _IF_COMPLEX)
            yield piece, here.real

    def even_pieces(box: Box) -> Pieces:
        return ((piece, ((here + opposite) / 2 - at_zero).real) for piece, here, opposite in function.pieces(box))

    lazy_fields = (
        LazyField(function.lazy.name, checked, fourier=True),
        LazyField(function.lazy.name, even_pieces, fourier=True),
    )
    band = Band.of_samples(samples, at_zero.real)
    return DispersionRelation(omega, even(at_zero.real), tuple(parts), at_zero.real, band, lazy_fields)


def relation_of_values(function: ModeFunction) -> DispersionRelation:
    omega, even = (Symbol(graph.field(MODES, function.grid.ndim, REAL, reads_solution=False)) for _ in range(2))
    return _relation(function, omega, lambda at_zero: even, [omega])


def real_alpha(name: str, alpha: Any) -> Any:
    """A complex number is refused, with the keys that give α|k|² for it."""
    if not np.iscomplexobj(alpha):
        return alpha
    if (alpha := complex(alpha)).imag:
        raise InputError(
            f"{name} must be real, but is {alpha:g}",
            advice=f"Its imaginary part is a loss or a gain: set dispersion = {alpha.real + 0.0!r} and "
            f'dissipation = "{-alpha.imag!r} * k^2"',
        )
    return alpha.real


def relation_of_text(text: str, reader: Reader) -> DispersionRelation | float:
    """Or α, if the formula is a number or comes to α|k|²."""
    name, grid, text = reader.label, reader.grid, substituted(text, reader.arguments.parameters)
    s, wavenumbers = SymbolicGrid(grid), ["k", *(f"k{axis}" for axis in AXES[: grid.ndim])]
    formula, used = parsed(name, text, grid, wavenumbers)
    if used.isdisjoint(wavenumbers):
        return values.parse(name, values.number, real_alpha(name, formula(*[0.0] * len(wavenumbers))))
    k: Field = np.sqrt(s.k2)
    found = summands(node_of(np.real(recorded := formula(k, *s.k))))
    terms = {s.k2.node if node is (k * k).node else node: factor.real for node, factor in found.items() if factor}
    if node_of(recorded).kind == REAL and (alpha := _multiple_of_k2(terms, s)) is not None:
        return values.parse(name, values.number, alpha)

    def over_modes(parts: Any) -> Symbol:
        total = Symbol(node_of(sum(parts)))
        return total if total.node.space else total + (s.k2 < 0)

    def even(at_zero: float) -> Symbol:
        return over_modes([*(factor * _even_part(node, s) for node, factor in terms.items()), -at_zero])

    omega = over_modes(factor * Symbol(node) for node, factor in terms.items())
    return _relation(reader.mode_function(text), omega, even, _by_table(terms, s))


def _multiple_of_k2(terms: dict[Node, float], s: SymbolicGrid) -> float | None:
    squares = [(k * k).node for k in s.k]
    factors = {terms.get(s.k2.node, 0.0) + terms.get(square, 0.0) for square in squares}
    return factors.pop() if len(factors) == 1 and terms.keys() <= {s.k2.node, *squares} else None


def _even_part(node: Node, s: SymbolicGrid) -> Field:
    if (sign := parity(node)) is not None:
        return Symbol(node) if sign == 1 else 0
    mirrored = reduce(lambda root, k: graph.substituted(root, k.node, (-k).node), s.k, node)
    return (Symbol(node) + Symbol(mirrored)) / 2


def _by_table(terms: dict[Node, float], s: SymbolicGrid) -> list[Symbol]:
    """The sums of the terms along each axis, of those in |k| alone, and of the rest. Only that needs a full table."""
    sums: dict[Hashable, Field] = defaultdict(int)
    for node, factor in terms.items():
        for part in [k * k for k in s.k] if node is s.k2.node else [Symbol(node)]:
            table = "radial" if part.node.radial else part.node.axes if len(part.node.axes) < 2 else "rest"
            sums[table] += factor * part
    return list(sums.values())
