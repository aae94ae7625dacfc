"""A pass's pointwise arithmetic, as one loop over the slots of a line."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Any, NamedTuple

from ...symbolic.graph import COMPLEX, IMAGINARY, REAL, Node, walk
from ..precision import DOUBLE, Precision
from .arithmetic import OPERATIONS, Complex
from .arrays import Index, Layout
from .ir import WORD, Int, Pointer, Real, Routine, Vectors
from .passes import Pass
from .prefetch import CACHE_LINE, prefetcher
from .radial import is_radial
from .tables import is_table, parts_of

# The compiler can simplify arithmetic with these constants, so they are written into the routine. All others are
# arguments: machine code is never freed, and a scan over some amplitude would otherwise compile for each value.
_WRITTEN_OUT = (0, 1, -1, 2, -2)


class Role(Enum):
    """The kinds of array that a pointwise routine is given."""

    SCRATCH = auto()  # the line in which a work array's transform arrives or departs
    CONSTANT = auto()  # one complex double
    NUMBER = auto()  # likewise, but it follows from parameters or sums
    FIELD = auto()
    TABLE = auto()
    RADIAL_TABLE = auto()
    NEXT_RADIAL_TABLE = auto()  # the same table as the next tile sees it, to be prefetched
    SHELLS = auto()  # the entry of each slot in a radial table
    MASK = auto()  # which lanes hold points
    SUMS = auto()  # where a tile leaves its sums and maxima


@dataclass(frozen=True)
class Operand:
    """An array that a pointwise routine takes as an argument."""

    role: Role
    of: Any = None  # the node whose values it holds, or the number of a scratch line
    itemsize: int = DOUBLE  # of a table


@dataclass(frozen=True)
class PointwiseRoutine:
    """The routine of a pass. Its arguments are the number of slots in a line, and then the operands in order."""

    text: str
    operands: list[Operand]
    operations: int  # for each slot


def pointwise_routine(pass_: Pass, layout: Layout, vectors: Vectors, precision: Precision) -> PointwiseRoutine:
    return _RoutineWriter(pass_, layout, vectors, precision).write()


class _Value(NamedTuple):
    """A node in one precision. A node that is both stored and summed may be computed in two."""

    node: Node
    itemsize: int


class _Total(NamedTuple):
    """A sum or a maximum while it is being formed, with one partial result in each lane."""

    reduction: Node
    variable: Pointer
    start: Real  # the result of no terms


_Recipe = Callable[[Int], Complex]  # writes the instructions that give a value at the nth slot


class _RoutineWriter:
    """The state of a pointwise routine that is being written.

    A new value for a field is computed in that field's precision, a departure in that of the transforms, and the terms
    of a sum in double. Each has its tables in its own precision. A formula in t stands in for a table, and like one it
    is computed in double and only then rounded: its parts may have any size.
    """

    def __init__(self, pass_: Pass, layout: Layout, vectors: Vectors, precision: Precision) -> None:
        self._field_itemsize = precision.of_fields(pass_.space)
        self._for_fields: set[Node] = set()  # the nodes that new values for fields need, if those are the more precise
        self._pass, self._layout, self._vectors, self._code = pass_, layout, vectors, Routine(vectors)
        self._pointers: dict[Operand, Pointer] = {}
        self._computed: dict[_Value, Complex] = {}

    def write(self) -> PointwiseRoutine:
        code, pass_ = self._code, self._pass
        prefetch, slots = prefetcher(code), code.next_integer()
        # Arguments are read where they are first asked for, so ask for them all before the loop.
        recipes = {value: self._recipe(*value) for value in self._values_needed()}
        for number in range(len(pass_.departures)):
            self._pointer(Role.SCRATCH, number)
        for store in pass_.stores:
            self._pointer(Role.FIELD, store.field)
        totals = [self._start_total(reduction) for reduction in pass_.reductions]

        same_along_line = {value: recipe for value, recipe in recipes.items() if self._is_same_along_line(value.node)}
        self._compute(same_along_line, Int(code, "0"))
        with code.loop(slots) as n:
            prefetch()
            self._compute(recipes, n)
            self._add_terms(totals)
            self._store_results(n)
        if totals:
            self._store_totals(totals)
        operations = sum(value.node.space is not None for value in recipes)
        return PointwiseRoutine(code.text(), list(self._pointers), operations)

    def _values_needed(self) -> list[_Value]:
        """Each comes after its arguments."""
        pass_, itemsize = self._pass, self._vectors.itemsize
        stores = [store.value for store in pass_.stores]
        for_fields = walk(stores, lambda node: self._is_leaf(node) or self._is_rounded(node, self._field_itemsize))
        if self._field_itemsize > itemsize:
            self._for_fields = set(for_fields)
        for_departures = walk(pass_.departures, lambda node: self._is_leaf(node) or self._is_rounded(node, itemsize))
        for_sums = walk((reduction.args[0] for reduction in pass_.reductions), self._is_leaf)
        stored = [_Value(node, self._field_itemsize) for node in for_fields]
        departing = [_Value(node, itemsize) for node in for_departures]
        values = [*stored, *departing] if self._for_fields else [*departing, *stored]
        rounded = walk((value.node for value in values if self._is_rounded(*value)), self._is_leaf)
        before, after = ([_Value(node, DOUBLE) for node in nodes] for nodes in (rounded, for_sums))
        return list(dict.fromkeys([*before, *values, *after]))

    def _is_rounded(self, node: Node, itemsize: int) -> bool:
        """Whether a value that is wanted in that precision comes from the same value in double."""
        moves = node.reads_time and not node.reads_solution and not self._is_leaf(node)
        return itemsize < DOUBLE and (moves or node in self._for_fields)

    def _is_leaf(self, node: Node) -> bool:
        """Whether the pointwise routine is given a value, and need not compute it."""
        given = node in self._pass.loads or not node.pointwise or node.space is None
        return given or is_table(node, len(self._layout.box))

    def _is_same_along_line(self, node: Node) -> bool:
        return not self._layout.changes_with(Index.SLOT, node.axes) and not node.reads_field

    def _pointer(self, role: Role, of: Any = None, itemsize: int = DOUBLE) -> Pointer:
        """An operand's address for this tile. A new operand becomes the routine's next argument."""
        operand = Operand(role, of, itemsize)
        if operand not in self._pointers:
            self._pointers[operand] = self._code.next_pointer()
        return self._pointers[operand]

    def _compute(self, recipes: dict[_Value, _Recipe], n: Int) -> None:
        for value, recipe in recipes.items():
            if value not in self._computed:
                self._computed[value] = recipe(n)

    def _store_results(self, n: Int) -> None:
        vectors = self._vectors
        for number, node in enumerate(self._pass.departures):
            slot = self._pointer(Role.SCRATCH, number) + n * vectors.slot_bytes
            slot.store_slot(*self._computed[_Value(node, vectors.itemsize)].parts())
        part_bytes = vectors.lanes * self._field_itemsize
        for field, node in self._pass.stores:
            slot = self._pointer(Role.FIELD, field) + n * (parts_of(field) * part_bytes)
            parts = self._computed[_Value(node, self._field_itemsize)].parts()
            for part in range(parts_of(field)):
                (slot + part * part_bytes).store(parts[part])

    def _start_total(self, reduction: Node) -> _Total:
        variable = self._code.variable(self._code.vector_type(DOUBLE))
        start = self._code.constant(0 if reduction.op == "sum" else float("-inf"), DOUBLE)
        variable.store(start)
        return _Total(reduction, variable, start)

    def _add_terms(self, totals: list[_Total]) -> None:
        for reduction, variable, _ in totals:
            term = self._computed[_Value(reduction.args[0], DOUBLE)].real
            variable.store(_reduced(reduction, variable.vector(DOUBLE), term))

    def _store_totals(self, totals: list[_Total]) -> None:
        """Combine the lanes. Each tile has its own place for its totals, so the order of the tiles does not matter."""
        lanes = self._vectors.lanes
        holds_a_point = self._pointer(Role.MASK).vector(DOUBLE).compare("one", 0)
        places = self._pointer(Role.SUMS)
        for number, (reduction, variable, start) in enumerate(totals):
            total = variable.vector(DOUBLE).where(holds_a_point, start)
            distance = 1
            while distance < lanes:
                partners = total.shuffle(total, [lane ^ distance for lane in range(lanes)])
                total = _reduced(reduction, total, partners)
                distance *= 2
            (places + DOUBLE * number).store("double " + self._code.value(f"extractelement {total}, i32 0"))

    def _recipe(self, node: Node, itemsize: int) -> _Recipe:
        """Ask for the operands that a value needs, and return what computes it."""
        if self._is_rounded(node, itemsize):
            return lambda _: self._computed[_Value(node, DOUBLE)].map(lambda part: part.converted(itemsize))
        if not self._is_leaf(node):
            return lambda _: OPERATIONS[node.op](*(self._computed[_Value(arg, itemsize)] for arg in node.args))
        if node.op == "constant":
            return self._constant(node, itemsize)
        if node.space is None:
            load_part = self._parts_of_number(Role.NUMBER, node, itemsize)
            return lambda _: _of_kind(node.kind, load_part)
        if node in self._pass.arrivals:
            line = self._pointer(Role.SCRATCH, self._pass.arrivals.index(node))
            return partial(self._load, line, node.axes, COMPLEX, self._vectors.itemsize, itemsize)
        if node in self._pass.loads or node.op == "field":
            return self._from_field(node, itemsize)
        if is_radial(node, self._layout):
            return self._from_radial_table(node, itemsize)
        return self._from_table(node, itemsize)

    def _constant(self, node: Node, itemsize: int) -> _Recipe:
        parts = [node.value.imag] if node.kind == IMAGINARY else [node.value.real, node.value.imag]
        load_part = self._parts_of_number(Role.CONSTANT, node, itemsize)

        def part_of_constant(part: int) -> Real:
            return self._code.constant(parts[part], itemsize) if parts[part] in _WRITTEN_OUT else load_part(part)

        return lambda _: _of_kind(node.kind, part_of_constant)

    def _parts_of_number(self, role: Role, node: Node, itemsize: int) -> Callable[[int], Real]:
        """What loads each of the parts that are kept of a single number."""
        first_part = self._pointer(role, node) + (DOUBLE if node.kind == IMAGINARY else 0)
        return lambda part: (first_part + DOUBLE * part).broadcast(DOUBLE).converted(itemsize)

    def _from_field(self, node: Node, itemsize: int) -> _Recipe:
        """A field's own values, or those that an earlier pass left in one."""
        field = self._pass.loads.get(node, node)
        line = self._pointer(Role.FIELD, field)

        def load(n: Int) -> Complex:
            z = self._load(line, node.axes, field.kind, self._field_itemsize, itemsize, n)
            if node.kind == field.kind:
                return z
            # A real or an imaginary value has waited in a complex field.
            return Complex(z.re) if node.kind == REAL else Complex(None, z.im)

        return load

    def _from_table(self, node: Node, itemsize: int) -> _Recipe:
        # NumPy fills a table in whatever precision is wanted, but a transform has that of the fields.
        in_memory = itemsize if node.pointwise or node.op == "line" else self._field_itemsize
        line = self._pointer(Role.TABLE, node, in_memory)
        return partial(self._load, line, node.axes, node.kind, in_memory, itemsize)

    def _load(self, line: Pointer, axes: frozenset[int], kind: str, in_memory: int, itemsize: int, n: Int) -> Complex:
        """The nth slot of a `SlotArray` whose numbers have `in_memory` bytes."""
        has_lanes = self._layout.changes_with(Index.LANE, axes)
        part_bytes = in_memory * self._layout.lanes if has_lanes else in_memory
        slot_bytes = 2 * part_bytes if kind == COMPLEX else part_bytes
        slot = line + n * (slot_bytes if self._layout.changes_with(Index.SLOT, axes) else 0)
        read = Pointer.vector if has_lanes else Pointer.broadcast
        return _of_kind(kind, lambda part: read(slot + part * part_bytes, in_memory).converted(itemsize))

    def _from_radial_table(self, node: Node, itemsize: int) -> _Recipe:
        table = self._pointer(Role.RADIAL_TABLE, node, itemsize)
        shells = self._pointer(Role.SHELLS, node, itemsize)
        next_table = self._pointer(Role.NEXT_RADIAL_TABLE, node, itemsize)
        part_bytes = itemsize * self._layout.lanes
        entry_bytes = parts_of(node) * part_bytes

        def load(n: Int) -> Complex:
            entry = (shells + n * WORD).integer() * entry_bytes
            for offset in range(0, entry_bytes, CACHE_LINE):
                (next_table + entry + offset).prefetch()
            return _of_kind(node.kind, lambda part: (table + entry + part * part_bytes).vector(itemsize))

        return load


def _of_kind(kind: str, load_part: Callable[[int], Real]) -> Complex:
    """A value from the parts that are kept of it: two if it is complex, and otherwise one."""
    if kind == COMPLEX:
        return Complex(load_part(0), load_part(1))
    return Complex(load_part(0)) if kind == REAL else Complex(None, load_part(0))


def _reduced(reduction: Node, a: Real, b: Real) -> Real:
    return a + b if reduction.op == "sum" else b.where(b.compare("ogt", a), a)
