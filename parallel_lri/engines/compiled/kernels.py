"""A pass's pointwise arithmetic, as one loop over the slots of a line."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from ...symbolic.graph import COMPLEX, IMAGINARY, REAL, Node, walk
from .arithmetic import OPERATIONS, Complex
from .arrays import Layout
from .ir import Int, Pointer, Real, Routine, Vectors
from .passes import Pass
from .tables import is_radial, is_table, parts_of
from .tape import CACHE_LINE, prefetcher

DOUBLE = 8  # bytes. The terms of a sum are formed in double precision, and so are their tables.


@dataclass(frozen=True)
class Operand:
    """What a kernel wants next: a scratch line, number, field, table, radial table, mask, or place for its sums."""

    role: str
    what: Node | int = 0
    size: int = DOUBLE


def _value(kind: str, load: Callable[[int], Real]) -> Complex:
    return (
        Complex(load(0), load(1)) if kind == COMPLEX else Complex(load(0)) if kind == REAL else Complex(None, load(0))
    )


class Kernel:
    def __init__(self, one: Pass, layout: Layout, vectors: Vectors) -> None:
        self._pass, self._layout, self._size = one, layout, vectors.size
        self._code = code = Routine(vectors)
        self.operands: list[Operand] = []
        self._pointers: dict[Operand, Pointer] = {}
        self._values: dict[tuple[Node, int], Complex] = {}
        fetch, length = prefetcher(code), code.integer()

        exact = [(node.args[0], DOUBLE) for node in one.reductions]
        wanted = [*((node, self._size) for node in (*one.departures, *(value for _, value in one.stores))), *exact]
        work = list(dict.fromkeys((node, size) for root, size in wanted for node in walk([root], self._is_leaf)))
        self.work = sum(node.space is not None for node, _ in work)
        steps = {key: self._step(*key) for key in work}
        departures = [self._pointer(Operand("scratch", number)) for number in range(len(one.departures))]
        stores = [(self._pointer(Operand("field", target)), target, value) for target, value in one.stores]
        totals = [code.variable(code.vector_type(DOUBLE)) for _ in exact]
        starts = [code.constant(0 if node.op == "sum" else float("-inf"), DOUBLE) for node in one.reductions]
        for total, start in zip(totals, starts, strict=True):
            total.store(start)

        # What does not change along the line is computed before it.
        for (node, size), step in steps.items():
            if not layout.moved(node.axes)[2] and not node.stored:
                self._values[node, size] = step(Int(code, "0"))
        with code.loop(length) as n:
            fetch()
            for key, step in steps.items():
                if key not in self._values:
                    self._values[key] = step(n)
            for node, total, key in zip(one.reductions, totals, exact, strict=True):
                total.store(_accumulate(node, total.vector(DOUBLE), self._values[key].real))
            for line, node in zip(departures, one.departures, strict=True):
                (line + n * (2 * vectors.bytes)).store_slot(*self._values[node, self._size].parts())
            for line, target, value in stores:
                slot, parts = line + n * (parts_of(target) * vectors.bytes), self._values[value, self._size].parts()
                for part in range(parts_of(target)):
                    (slot + part * vectors.bytes).store(parts[part])
        if one.reductions:
            self._report(totals, starts)
        self.text = code.text()

    def _report(self, totals: list[Pointer], starts: list[Real]) -> None:
        """Each tile has its own place for its sums, so their order never depends on the order of the tiles."""
        code, lanes = self._code, self._code.vectors.lanes
        mask, places = self._pointer(Operand("mask")).vector(DOUBLE).compare("one", 0), self._pointer(Operand("sums"))
        for number, (node, total, start) in enumerate(zip(self._pass.reductions, totals, starts, strict=True)):
            value = total.vector(DOUBLE).where(mask, start)
            for shift in (1 << bit for bit in range(lanes.bit_length() - 1)):
                value = _accumulate(node, value, value.shuffle(value, [lane ^ shift for lane in range(lanes)]))
            (places + DOUBLE * number).store("double " + code.value(f"extractelement {value}, i32 0"))

    def _is_leaf(self, node: Node) -> bool:
        known = node in self._pass.loads or not node.pointwise or node.space is None
        return known or is_table(node, len(self._layout.box))

    def _pointer(self, operand: Operand) -> Pointer:
        if operand not in self._pointers:
            self.operands.append(operand)
            self._pointers[operand] = self._code.pointer()
        return self._pointers[operand]

    def _step(self, node: Node, size: int) -> Callable[[Int], Complex]:
        """Reads the arguments that a value needs, and returns what computes it for the nth slot."""
        one, code = self._pass, self._code
        if not self._is_leaf(node):
            return lambda _: OPERATIONS[node.op](*(self._values[arg, size] for arg in node.args))
        if node.op == "constant":
            parts = [node.value.imag] if node.kind == IMAGINARY else [node.value.real, node.value.imag]
            return lambda _: _value(node.kind, lambda part: code.constant(parts[part], size))
        if node.space is None:
            at = self._pointer(Operand("number", node)) + DOUBLE * (node.kind == IMAGINARY)
            return lambda _: _value(node.kind, lambda part: (at + DOUBLE * part).spread(DOUBLE).resized(size))
        if node in one.arrivals:
            line = self._pointer(Operand("scratch", one.arrivals.index(node)))
            return partial(self._load, line, node, COMPLEX, self._size, size)
        if node in one.loads or node.op == "field":
            field = one.loads.get(node, node)
            load = partial(self._load, self._pointer(Operand("field", field)), node, field.kind, self._size, size)
            return load if node.kind == field.kind else lambda n: _only(node.kind, load(n))
        if is_radial(node, self._layout):
            return self._radial(node, size)
        stored = size if node.pointwise or node.op == "line" else self._size
        return partial(self._load, self._pointer(Operand("table", node, stored)), node, node.kind, stored, size)

    def _load(self, line: Pointer, node: Node, kind: str, stored: int, size: int, n: Int) -> Complex:
        _, lanes, along = self._layout.moved(node.axes)
        width = stored * (self._layout.lanes if lanes else 1)
        slot = line + n * (along * width * (2 if kind == COMPLEX else 1))
        read = Pointer.vector if lanes else Pointer.spread
        return _value(kind, lambda part: read(slot + part * width, stored).resized(size))

    def _radial(self, node: Node, size: int) -> Callable[[Int], Complex]:
        table, entries = (self._pointer(Operand(role, node, size)) for role in ("radial", "entries"))
        following, width = self._pointer(Operand("following", node, size)), size * self._layout.lanes

        def load(n: Int) -> Complex:
            offset = (entries + n * 8).integer() * (parts_of(node) * width)
            for line in range(0, parts_of(node) * width, CACHE_LINE):
                (following + offset + line).prefetch()
            return _value(node.kind, lambda part: (table + offset + part * width).vector(size))

        return load


def _only(kind: str, z: Complex) -> Complex:
    """A real or imaginary value that waited in a complex array."""
    return Complex(z.re) if kind == REAL else Complex(None, z.im)


def _accumulate(reduction: Node, a: Real, b: Real) -> Real:
    return a + b if reduction.op == "sum" else b.where(b.compare("ogt", a), a)
