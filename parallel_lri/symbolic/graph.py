"""The graph of a formula. Equal subexpressions are one node, so nothing is computed twice."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from ..foundations.errors import InputError

POINTS, MODES = "points", "modes"
REAL, IMAGINARY, COMPLEX = "real", "imaginary", "complex"
TRANSFORMS, REDUCTIONS = ("fft", "ifft"), ("sum", "max")


def abs2(z: Any) -> Any:
    return z.real * z.real + z.imag * z.imag


def radius(k2: Any) -> Any:
    """Marks |k|², so that functions of it alone can be stored once for each of its values."""
    return k2


ARITHMETIC = {np.add, np.subtract, np.multiply, np.negative, np.conjugate, np.real, np.imag, abs2, radius}
COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal}
# What every engine can apply to the solution. A table may use any pointwise function.
_OF_COMPLEX = ARITHMETIC | {np.divide, np.absolute, np.exp, np.expm1, np.where}
_OF_REAL = COMPARISONS | {np.sqrt, np.sin, np.cos, np.tanh, np.log, np.power, np.minimum, np.maximum}


@dataclass(eq=False, repr=False)
class Node:
    """`op` is a pointwise function, a transform, a reduction, or a leaf: constant, parameter, line or field."""

    op: Any
    args: tuple[Node, ...] = ()
    value: Any = None  # a constant's number, a parameter's name, or a line's values along its axis
    kind: str = REAL
    space: str | None = None  # None for a number
    axes: frozenset[int] = frozenset()
    parameters: frozenset[str] = frozenset()
    reads_solution: bool = False  # depends on the solution, so it is no table
    reads_time: bool = False  # depends on a parameter that changes with every step
    radial: bool = False  # depends on the mode through |k|² alone
    reads_field: bool = False  # depends on a field, so it has no closed form

    @property
    def pointwise(self) -> bool:
        return callable(self.op)

    @property
    def basic(self) -> bool:
        """Whether every engine has its operation."""
        return self.op in _OF_COMPLEX or (self.op in _OF_REAL and all(arg.kind == REAL for arg in self.args))


_known: WeakValueDictionary[Hashable, Node] = WeakValueDictionary()


def constant(number: complex) -> Node:
    number = complex(number)
    kind = REAL if number.imag == 0 else IMAGINARY if number.real == 0 else COMPLEX
    return _known.setdefault(number, Node("constant", value=number.real if kind == REAL else number, kind=kind))


def parameter(name: str, reads_time: bool = False) -> Node:
    new = Node("parameter", value=name, parameters=frozenset([name]), reads_time=reads_time)
    return _known.setdefault((name, reads_time), new)


def line(space: str, axis: int, values: np.ndarray) -> Node:
    return Node("line", value=np.ravel(values).astype(float), space=space, axes=frozenset([axis]))


def field(space: str, ndim: int, kind: str = COMPLEX, reads_solution: bool = True) -> Node:
    """An array that an engine stores. Tables are made once from one that does not count as reading the solution."""
    return Node(
        "field", kind=kind, space=space, axes=frozenset(range(ndim)), reads_solution=reads_solution, reads_field=True
    )


def _derived(op: Any, args: tuple[Node, ...], **traits: Any) -> Node:
    inherited: dict[str, Any] = {
        "axes": frozenset().union(*(arg.axes for arg in args)),
        "parameters": frozenset().union(*(arg.parameters for arg in args)),
        **{name: any(getattr(arg, name) for arg in args) for name in ("reads_solution", "reads_time", "reads_field")},
    }
    return _known.setdefault((op, *map(id, args)), Node(op, args, **inherited | traits))


def _is(node: Node, number: float) -> bool:
    return node.op == "constant" and node.value == number


def _simplified(op: Any, a: Node, b: Node | None = None, *_: Node) -> Node | None:
    """A term that the equation lacks is the constant 0. These rules make it cost nothing."""
    if b is None:
        if op in (np.conjugate, np.real) and a.kind == REAL:
            return a
        if (op is np.imag and a.kind == REAL) or (op is np.real and a.kind == IMAGINARY):
            return constant(0)
        return a.args[0] if op in (np.conjugate, np.negative) and a.op is op else None
    if op is np.multiply:
        if a is b and a.op is np.absolute:
            return pointwise(abs2, *a.args)
        return a if _is(a, 0) or _is(b, 1) else b if _is(b, 0) or _is(a, 1) else None
    if op is np.divide:
        if b.space is None and a.space is not None:
            return pointwise(np.multiply, a, pointwise(np.divide, constant(1), b))
        return a if _is(a, 0) else None
    if op is np.subtract and a is b and not a.reads_solution:
        return constant(0)
    if op in (np.add, np.subtract):
        return a if _is(b, 0) else None if not _is(a, 0) else b if op is np.add else pointwise(np.negative, b)
    return None


def _kind(op: Any, args: tuple[Node, ...]) -> str:
    kinds = {arg.kind for arg in args}
    if op in (np.add, np.subtract, np.negative, np.conjugate):
        return kinds.pop() if len(kinds) == 1 else COMPLEX
    if op in (np.multiply, np.divide):
        return COMPLEX if COMPLEX in kinds else REAL if len(kinds) == 1 else IMAGINARY
    with np.errstate(all="ignore"):
        sample = op(*(np.ones(1, float if arg.kind == REAL else complex) for arg in args))
    return COMPLEX if np.iscomplexobj(sample) else REAL


def pointwise(op: Callable[..., Any], *args: Node, kind: str | None = None) -> Node:
    if all(arg.op == "constant" for arg in args):
        with np.errstate(all="ignore"):
            return constant(op(*(np.asarray(arg.value) for arg in args)))
    if (simpler := _simplified(op, *args)) is not None:
        return simpler
    spread = [arg for arg in args if arg.space is not None]
    if len({arg.space for arg in spread}) > 1:
        raise InputError("combines values at the points with Fourier coefficients; put s.fft or s.ifft between them")
    node = _derived(
        op,
        args,
        kind=kind or _kind(op, args),
        space=spread[0].space if spread else None,
        radial=op is radius or (bool(spread) and all(arg.radial for arg in spread)),
    )
    if node.reads_solution and node.space and not node.basic:
        what = "complex values of the solution" if op in _OF_REAL else "the solution"
        raise InputError(
            f"applies {op.__name__} to {what}. That may take + - * / **, conj, real, imag, abs, exp, expm1 and where, "
            "and its real values also comparisons, sqrt, sin, cos, tanh, log, minimum and maximum"
        )
    return node


def _require(op: str, arg: Node, space: str) -> None:
    if arg.space != space:
        given = {POINTS: "values at the points", MODES: "Fourier coefficients", None: "a single number"}
        raise InputError(f"applies s.{op} to {given[arg.space]}, where it needs {given[space]}")


def transform(op: str, arg: Node, ndim: int) -> Node:
    """An unnormalised transform: "fft" or "ifft"."""
    if _is(arg, 0):
        return arg
    source, target = (POINTS, MODES) if op == "fft" else (MODES, POINTS)
    _require(op, arg, source)
    traits = {"space": target, "axes": frozenset(range(ndim)), "reads_solution": arg.reads_solution or arg.reads_time}
    return _derived(op, (arg,), kind=COMPLEX, reads_field=True, **traits)


def reduction(op: str, arg: Node) -> Node:
    """The "sum" or "max" of real values over the grid."""
    if _is(arg, 0):
        return arg
    _require(op, arg, arg.space or POINTS)
    if arg.kind != REAL:
        raise InputError(f"applies s.{op} to complex values, which have no order")
    return _derived(op, (arg,), axes=frozenset(), reads_solution=True)


def walk(roots: Iterable[Node], stop: Callable[[Node], bool] = lambda node: False) -> list[Node]:
    """Every node under the roots, in the order written: each after its arguments. A `stop` is not looked into."""
    done: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(list(roots))]
    while stack:
        node, opened = stack.pop()
        if opened or stop(node):
            done[node] = None
        elif node not in done:
            stack += [(node, True), *((arg, False) for arg in reversed(node.args))]
    return list(done)


def leaves(root: Node) -> frozenset[Node]:
    """The parameters, lines and fields that a value is made from."""
    return frozenset(node for node in walk([root]) if node.op in ("parameter", "line", "field"))


def substituted(root: Node, old: Node, new: Node) -> Node:
    """A pointwise formula with one of its leaves replaced."""
    rebuilt = {old: new}
    for node in walk([root]):
        if not rebuilt.keys().isdisjoint(node.args):
            rebuilt[node] = pointwise(node.op, *(rebuilt.get(arg, arg) for arg in node.args), kind=node.kind)
    return rebuilt.get(root, root)
