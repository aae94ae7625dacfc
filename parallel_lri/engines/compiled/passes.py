"""Cutting a graph into passes, and giving out arrays to the values that outlive a pass.

Even passes visit the modes and odd ones the points. A transform leaves in one pass and arrives in the next.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from ...symbolic import graph
from ...symbolic.graph import MODES, POINTS, REDUCTIONS, TRANSFORMS, Node, walk


@dataclass
class Pass:
    space: str
    arrivals: list[Node] = field(default_factory=list)  # transforms; the nth comes in the nth work array
    departures: list[Node] = field(default_factory=list)  # their arguments, likewise
    loads: dict[Node, Node] = field(default_factory=dict)  # values of earlier passes, and the fields they are in
    stores: list[tuple[Node, Node]] = field(default_factory=list)  # fields, and their new values
    reductions: list[Node] = field(default_factory=list)

    @property
    def roots(self) -> list[Node]:
        return [*self.departures, *(value for _, value in self.stores), *(node.args[0] for node in self.reductions)]


@dataclass
class Schedule:
    passes: list[Pass]
    temporaries: list[Node]

    @property
    def work_arrays(self) -> int:
        return max((len(one.departures) for one in self.passes), default=0)


def _next(number: int, space: str | None) -> int:
    """The first pass in that space from `number` on."""
    return number + (space is not None and number % 2 != (space == POINTS))


class _Timetable:
    """`home[node]` is the pass that computes a value. Values that need no transform or sum have none: they are
    cheaper to compute again, wherever they are wanted, than to store."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self.nodes: list[Node] = []
        bound: set[Node] = set()
        for node in walk(roots, lambda node: not node.live):
            if node.live and (node.op in TRANSFORMS + REDUCTIONS or not bound.isdisjoint(node.args)):
                bound.add(node)
                self.nodes.append(node)
        self._bound = bound
        self._visit: dict[Node, int] = {}
        self._start: dict[Node, int] = {}
        self.home: dict[Node, int] = {}
        last = -1
        for group in self._groups():
            self._settle()
            outside = [arg for node in group for arg in node.args if arg in bound and arg not in group]
            ready = max((self.home[arg] for arg in outside), default=0)
            last = _next(max(ready, last + 1), POINTS)
            self._visit |= dict.fromkeys(group, last)
        self._settle()
        self._start_late()

    def _groups(self) -> list[dict[Node, None]]:
        """Values at the points that meet in one expression share a pass. Unrelated groups take turns in the order
        written, which keeps few fields in flight."""
        height: dict[Node, int] = defaultdict(int)  # transforms and sums still to come
        for node in reversed(self.nodes):
            for arg in node.args:
                height[arg] = max(height[arg], height[node] + (not node.pointwise))
        group: dict[Node, dict[Node, None]] = {}
        for node in self.nodes:
            if node.space == POINTS:
                near = [group[arg] for arg in node.args if arg in group and height[arg] == height[node]]
                joined = dict.fromkeys([*(member for members in near for member in members), node])
                group |= dict.fromkeys(joined, joined)
        distinct = {id(members): members for members in group.values()}
        return sorted(distinct.values(), key=lambda members: -height[next(iter(members))])

    def _settle(self) -> None:
        """Everything else happens as soon as its arguments are there."""
        for node in self.nodes:
            ready = max((self.home[arg] for arg in node.args if arg in self._bound), default=self._start.get(node, 0))
            if node.space == POINTS:
                self.home[node] = self._visit.get(node, 0)
            elif node.pointwise:
                self.home[node] = _next(ready, node.space)
            else:
                self.home[node] = _next(ready, node.args[0].space) + 1

    def _start_late(self) -> None:
        """A transform of a moving potential could leave at any time. It leaves just before it is needed."""
        due: dict[Node, int] = defaultdict(lambda: max(self.home.values()))
        for node in reversed(self.nodes):
            latest = self.home[node] if node.space == POINTS else due[node]
            for arg in node.args:
                due[arg] = min(due[arg], latest - (not node.pointwise))
            if node.op == "fft" and node.args[0] not in self._bound:
                self._start[node] = max(0, latest - 2 - latest % 2)
        self._settle()


def _reads(passes: list[Pass], born: dict[Node, int], outputs: list[tuple[int, Node]]) -> list[list[Node]]:
    """For each pass, the fields and the values of earlier passes that it needs."""
    reads: list[list[Node]] = []
    for number in reversed(range(len(passes))):

        def kept(node: Node, number: int = number) -> bool:
            return node.op == "field" or born.get(node, number) < number

        for_later = [node for nodes in reads for node in nodes if born.get(node) == number]
        roots = [*passes[number].roots, *(value for when, value in outputs if when == number), *for_later]
        reads.insert(
            0, list(filter(kept, walk(roots, lambda node: kept(node) or not node.pointwise or not node.space)))
        )
    return reads


def cut(outputs: Mapping[Node, Node], results: Sequence[Node]) -> Schedule:
    """The passes that give each field in `outputs` its new value, and find the sums under `results`."""
    timetable = _Timetable([*outputs.values(), *results])
    home = timetable.home
    passes = [Pass(POINTS if number % 2 else MODES) for number in range(max(home.values(), default=0) + 3)]
    for node in timetable.nodes:
        if node.op in TRANSFORMS:
            passes[home[node] - 1].departures.append(node.args[0])
            passes[home[node]].arrivals.append(node)
        elif node.op in REDUCTIONS:
            passes[home[node] - 1].reductions.append(node)

    born = {node: number for node, number in home.items() if node.space is not None}
    written = {target: _next(home.get(value, 0), target.space) for target, value in outputs.items()}
    while True:
        reads = _reads(passes, born, [(written[target], value) for target, value in outputs.items()])
        last_read = {node: number for number, nodes in enumerate(reads) for node in nodes}
        # A field is overwritten no sooner than the last pass that reads its old value.
        if not (
            late := {target: last_read[target] for target in outputs if last_read.get(target, 0) > written[target]}
        ):
            break
        written |= late
    for target, value in outputs.items():
        passes[written[target]].stores.append((target, value))

    # Between the last use of its old value and the arrival of its new one, an output's array is free too.
    vacant = {target: [last_read.get(target, 0), number] for target, number in written.items()}
    temporaries = []
    for value in sorted((node for node in born if node in last_read), key=born.__getitem__):
        for array, (start, stop) in vacant.items():
            fits = array.space == value.space and array.kind == graph.COMPLEX
            if fits and start <= born[value] and last_read[value] <= stop:
                break
        else:
            temporaries.append(array := graph.field(str(value.space), len(value.axes)))
            vacant[array] = [0, len(passes)]
        vacant[array][0] = last_read[value]
        passes[born[value]].stores.append((array, value))
        for one, nodes in zip(passes, reads, strict=True):
            if value in nodes:
                one.loads[value] = array
    return Schedule([one for one in passes if one.roots], temporaries)
