"""Deciding which pass computes each value of a graph.

Passes are numbered from 0. Even ones visit the modes and odd ones the points. A transform departs in one pass and
arrives in the next. Likewise, a sum is added up in one pass and is known in the next.
"""

from collections import defaultdict
from collections.abc import Sequence

from ...symbolic.graph import MODES, POINTS, REDUCTIONS, TRANSFORMS, Node, walk

Group = dict[Node, None]  # a set of nodes that keeps their order


def space_of_pass(number: int) -> str:
    return POINTS if number % 2 else MODES


def first_pass_in(space: str | None, earliest: int) -> int:
    """The first pass from `earliest` on that visits a space. A single number, with no space, can be in any."""
    return earliest if space in (None, space_of_pass(earliest)) else earliest + 1


def timetable(roots: Sequence[Node]) -> dict[Node, int]:
    """The pass in which each value is known, with every value after its arguments.

    Values that follow from no transform or sum are left out. They are cheaper to compute again, wherever they are
    wanted, than to store.
    """
    return _Timetable(roots).pass_of


class _Timetable:
    """The search for a timetable. The passes over the points are chosen one by one, and the rest follows from them."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self._nodes = _after_transforms_or_sums(roots)
        self.pass_of = dict.fromkeys(self._nodes, 0)
        self._chosen_at_points: dict[Node, int] = {}
        self._not_before: dict[Node, int] = {}
        self._choose_passes_over_points()
        self._delay_free_transforms()

    def _choose_passes_over_points(self) -> None:
        """Each group gets a pass of its own: the first free one in which its arguments are known. One that holds
        and starts no transform needs no work array, and so may share a pass."""
        previous, departing = -1, {node.args[0] for node in self._nodes if node.op in TRANSFORMS}
        for group in self._in_order(self._groups_at_points()):
            self._place_early()
            needed = [arg for node in group for arg in node.args if arg in self.pass_of and arg not in group]
            chosen = first_pass_in(POINTS, max((self.pass_of[arg] for arg in needed), default=0))
            if any(node in departing or not node.pointwise for node in group):
                chosen = previous = max(chosen, previous + 2)
            self._chosen_at_points |= dict.fromkeys(group, chosen)
        self._place_early()

    def _in_order(self, groups: Sequence[Group]) -> list[Group]:
        """As they were written, but each after those that it needs. Finishing one part of a formula before the next
        is begun keeps few values waiting."""
        number_of = {node: number for number, group in enumerate(groups) for node in group}
        needs: dict[Node, set[int]] = {}  # the nearest groups that each value is made from
        needed_by_group: list[set[int]] = [set() for _ in groups]
        for node in self._nodes:
            needs[node] = set().union(*(needs.get(arg, ()) for arg in node.args))
            if (number := number_of.get(node)) is not None:
                needed_by_group[number] |= needs[node] - {number}
                needs[node] = {number}
        ordered: dict[int, Group] = {}

        def add(number: int) -> None:
            if number not in ordered:
                for needed in sorted(needed_by_group[number]):
                    add(needed)
                ordered[number] = groups[number]

        for number in range(len(groups)):
            add(number)
        return list(ordered.values())

    def _groups_at_points(self) -> list[Group]:
        """Values at the points that meet in one expression form a group, if they are equally far from the results."""
        heights = self._heights()
        group_of: dict[Node, Group] = {}
        for node in self._nodes:
            if node.space == POINTS:
                met = [group_of[arg] for arg in node.args if arg in group_of and heights[arg] == heights[node]]
                joined = dict.fromkeys([*(member for group in met for member in group), node])
                group_of |= dict.fromkeys(joined, joined)
        distinct = {id(group): group for group in group_of.values()}
        return list(distinct.values())

    def _heights(self) -> dict[Node, int]:
        """For each value, the most transforms and sums on any path from it to a result."""
        heights: dict[Node, int] = defaultdict(int)
        for node in reversed(self._nodes):
            for arg in node.args:
                heights[arg] = max(heights[arg], heights[node] + _passes_taken(node))
        return heights

    def _place_early(self) -> None:
        """Given the passes chosen at the points so far, put every other value as early as its arguments allow."""
        for node in self._nodes:
            of_arguments = [self.pass_of[arg] for arg in node.args if arg in self.pass_of]
            ready = max(of_arguments, default=self._not_before.get(node, 0))
            if node.space == POINTS:
                self.pass_of[node] = self._chosen_at_points.get(node, 0)
            elif node.pointwise:
                self.pass_of[node] = first_pass_in(node.space, ready)
            else:
                self.pass_of[node] = first_pass_in(node.args[0].space, ready) + 1

    def _delay_free_transforms(self) -> None:
        """A transform that waits for nothing, such as a moving potential's, departs just before it is needed.
        Its result then needs no array to wait in."""
        due: dict[Node, int] = defaultdict(lambda: max(self.pass_of.values()))
        for node in reversed(self._nodes):
            latest = self.pass_of[node] if node.space == POINTS else due[node]
            for arg in node.args:
                due[arg] = min(due[arg], latest - _passes_taken(node))
            if node.op == "fft" and node.args[0] not in self.pass_of:
                latest_at_modes = latest - latest % 2
                self._not_before[node] = max(0, latest_at_modes - 2)
        self._place_early()


def _passes_taken(node: Node) -> int:
    """How many passes after its arguments a value is known, at the least."""
    return 0 if node.pointwise else 1


def _after_transforms_or_sums(roots: Sequence[Node]) -> list[Node]:
    """The transforms and sums that each call computes, and all that follows from them."""
    found: Group = {}
    for node in walk(roots, lambda node: not node.reads_solution):
        if node.reads_solution and (node.op in TRANSFORMS + REDUCTIONS or any(arg in found for arg in node.args)):
            found[node] = None
    return list(found)
