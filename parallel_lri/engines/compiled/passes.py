"""Cutting a graph into passes, and finding arrays for the values that outlive a pass."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ...symbolic import graph
from ...symbolic.graph import ARITHMETIC, COMPLEX, POINTS, REDUCTIONS, TRANSFORMS, Node, walk
from .timetable import first_pass_in, space_of_pass, timetable


class Store(NamedTuple):
    """A value that a pass writes into a field."""

    field: Node
    value: Node


@dataclass
class Pass:
    """What is computed in one visit to all the modes, or to all the points."""

    space: str
    arrivals: list[Node] = field(default_factory=list)  # transforms that end here; the nth is in the nth work array
    departures: list[Node] = field(default_factory=list)  # values whose transforms start here, likewise
    loads: dict[Node, Node] = field(default_factory=dict)  # values of earlier passes, and the fields that they wait in
    stores: list[Store] = field(default_factory=list)
    reductions: list[Node] = field(default_factory=list)  # the sums and maxima whose terms are formed here

    @property
    def roots(self) -> list[Node]:
        """The values that it must compute."""
        terms = [reduction.args[0] for reduction in self.reductions]
        return [*self.departures, *(store.value for store in self.stores), *terms]


@dataclass
class Schedule:
    """The passes of a program, and the extra fields in which values wait from one pass to a later one."""

    passes: list[Pass]
    temporaries: list[Node]

    @property
    def work_arrays(self) -> int:
        return max((len(pass_.departures) for pass_ in self.passes), default=0)


def cut(outputs: Mapping[Node, Node], results: Sequence[Node]) -> Schedule:
    """The passes that give each field in `outputs` its new value, and find the sums under `results`."""
    pass_of = timetable([*outputs.values(), *results])
    passes = _passes_with_transforms_and_sums(pass_of)
    lifetimes = _Lifetimes(passes, pass_of, outputs)
    for target, value in outputs.items():
        passes[lifetimes.written[target]].stores.append(Store(target, value))
    temporaries = _keep_values_for_later_passes(passes, lifetimes)
    return Schedule([pass_ for pass_ in passes if pass_.roots], temporaries)


def _passes_with_transforms_and_sums(pass_of: Mapping[Node, int]) -> list[Pass]:
    """There are two spare passes at the end, one in each space, for outputs that must wait."""
    last = max(pass_of.values(), default=0) + 2
    passes = [Pass(space_of_pass(number)) for number in range(last + 1)]
    for node, number in pass_of.items():
        if node.op in TRANSFORMS:
            passes[number - 1].departures.append(node.args[0])
            passes[number].arrivals.append(node)
        elif node.op in REDUCTIONS:
            passes[number - 1].reductions.append(node)
    return passes


class _Lifetimes:
    """The numbers of the passes in which arrays of values are computed and read, and in which outputs are written."""

    def __init__(self, passes: Sequence[Pass], pass_of: Mapping[Node, int], outputs: Mapping[Node, Node]) -> None:
        self._passes, self._outputs = passes, outputs
        self.computed = {node: number for node, number in pass_of.items() if node.space is not None}
        self.written = {target: first_pass_in(target.space, pass_of.get(new, 0)) for target, new in outputs.items()}
        # An output is written no sooner than the last pass that reads its old value. Delaying it makes that pass read
        # more, which may delay another output.
        while True:
            self.reads = self._reads_of_each_pass()
            self.last_read = {node: number for number, nodes in enumerate(self.reads) for node in nodes}
            too_soon = [target for target in outputs if self.last_read.get(target, 0) > self.written[target]]
            if not too_soon:
                break
            self.written |= {target: self.last_read[target] for target in too_soon}

    def _reads_of_each_pass(self) -> list[list[Node]]:
        """It goes backwards, since a pass must also compute whatever later ones read from it."""
        reads: list[list[Node]] = []
        for number in reversed(range(len(self._passes))):
            outputs = [new for target, new in self._outputs.items() if self.written[target] == number]
            for_later = [node for nodes in reads for node in nodes if self.computed.get(node) == number]
            reads.insert(0, self._read_by(number, [*self._passes[number].roots, *outputs, *for_later]))
        return reads

    def _read_by(self, number: int, roots: list[Node]) -> list[Node]:
        """The fields, and the values of earlier passes, from which a pass computes its roots."""

        def is_in_memory(node: Node) -> bool:
            return node.op == "field" or self.computed.get(node, number) < number

        def is_leaf(node: Node) -> bool:
            return is_in_memory(node) or not node.pointwise or node.space is None

        reads = [node for node in walk(roots, is_leaf) if is_in_memory(node)]
        return [node for node in reads if not self._follows_from(node, set(reads))]

    def _follows_from(self, value: Node, reads: set[Node]) -> bool:
        """Whether arithmetic on the other reads gives a value at the points. That is cheaper than storing it."""

        def is_at_hand(node: Node) -> bool:
            return node is not value and (node in reads or node.space is None or not node.reads_solution)

        nodes = walk([value], lambda node: is_at_hand(node) or node.op not in ARITHMETIC)
        return value.space == POINTS and all(is_at_hand(node) or node.op in ARITHMETIC for node in nodes)


@dataclass
class _Vacancy:
    """A field that is free between two passes. Each of the two reads before it writes, so it may use the field too."""

    field: Node
    first: int
    last: int

    def can_hold(self, value: Node, first: int, last: int) -> bool:
        suits = self.field.space == value.space and self.field.kind == COMPLEX
        return suits and self.first <= first and last <= self.last


def _keep_values_for_later_passes(passes: Sequence[Pass], lifetimes: _Lifetimes) -> list[Node]:
    """Add the stores and loads of values that outlive their pass. Returns the new fields that this takes."""
    computed, last_read = lifetimes.computed, lifetimes.last_read
    # An output's own field is free from the last use of its old value until its new one is written.
    vacancies = [_Vacancy(target, last_read.get(target, 0), number) for target, number in lifetimes.written.items()]
    temporaries = []
    for value in sorted((node for node in computed if node in last_read), key=lambda node: computed[node]):
        vacancy = next((free for free in vacancies if free.can_hold(value, computed[value], last_read[value])), None)
        if vacancy is None:
            vacancy = _Vacancy(graph.field(str(value.space), len(value.axes)), 0, len(passes))
            vacancies.append(vacancy)
            temporaries.append(vacancy.field)
        vacancy.first = last_read[value]
        passes[computed[value]].stores.append(Store(vacancy.field, value))
        for pass_, reads in zip(passes, lifetimes.reads, strict=True):
            if value in reads:
                pass_.loads[value] = vacancy.field
    return temporaries
