"""Formulas, ready to run on the compiled engine."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from ...symbolic.graph import MODES, Node, walk
from ..base import Engine, Formulas, Program
from .bound_pass import BoundPass, pointwise_calls
from .passes import Pass, cut
from .sweeps import Sweep, SweepPlan
from .table_store import TableStore
from .workspace import Workspace

_Action = Callable[[], None]


class CompiledProgram(Program):
    """A list of passes, each with the sweep that runs it, and the tables that they read.

    A step ends and begins with a pass over the modes. If another step follows at once, the two can be fused: one sweep
    runs both on each tile while it is in cache, and the next call skips its first pass.
    """

    def __init__(self, engine: Engine, workspace: Workspace, formulas: Formulas) -> None:
        super().__init__(engine.comm, formulas)
        self._workspace, self._tables = workspace, TableStore(engine, workspace)
        schedule = cut(formulas.outputs, formulas.results)
        workspace.work.require(schedule.work_arrays)
        self._passes = [BoundPass(pass_, engine, workspace, self._tables, self._numbers) for pass_ in schedule.passes]
        _assign_numbers_from_sums(self._passes, formulas.roots)

        sweeps = [self._sweep([bound]) for bound in self._passes]
        self._first_pass = [sweep.run for sweep in sweeps[:1]]  # a program of numbers alone has none
        self._rest = self._actions_after_first_sweep(sweeps)
        self._rest_fused: list[_Action] | None = None
        self._fused_parameters = frozenset[str]()  # if one of these changes, a first pass that was run early is void
        if _can_fuse(schedule.passes):
            fused = self._sweep([self._passes[-1], self._passes[0]])
            self._rest_fused = self._actions_after_first_sweep([*sweeps[:-1], fused])
            self._fused_parameters = frozenset[str]().union(*(root.parameters for root in schedule.passes[0].roots))
            sweeps.append(fused)
        workspace.link(sweeps)

    def _actions_after_first_sweep(self, sweeps: Sequence[Sweep]) -> list[_Action]:
        """They are listed beforehand, since on a small grid every decision made in Python shows in the time."""
        actions: list[_Action] = []
        for bound, sweep in zip(self._passes, sweeps, strict=True):
            if bound.reads_sums:
                actions.append(bound.set_numbers)
            if sweep is not sweeps[0]:
                actions.append(sweep.run)
            if bound.reductions:
                actions.append(bound.collect_sums)
        return actions

    def _sweep(self, passes: Sequence[BoundPass]) -> Sweep:
        first, last = passes[0].pass_, passes[-1].pass_
        plan = SweepPlan(first.space, len(first.arrivals), len(last.departures), partial(pointwise_calls, passes))
        return self._workspace.sweep_builder.build(plan)

    def _make_tables(self, parameters: Mapping[str, float]) -> None:
        if self._is_outdated(self._fused_parameters):
            self._workspace.begun = None
        self._tables.fill(self._is_outdated, parameters, self._numbers.values)
        for bound in self._passes:
            if not bound.reads_sums and self._is_outdated(bound.parameters):
                bound.set_numbers()

    def __call__(self, parameters: Mapping[str, float], again: bool = False) -> list[Any]:
        self.prepare(parameters)
        workspace = self._workspace
        begun, workspace.begun = workspace.begun, None
        if begun is not self:
            for action in self._first_pass:
                action()
        if again and self._rest_fused:
            for action in self._rest_fused:
                action()
            workspace.begun = self
        else:
            for action in self._rest:
                action()
        return [self._numbers.values[node] for node in self._formulas.results]


def _can_fuse(passes: Sequence[Pass]) -> bool:
    """Whether the first pass can run early, with the last pass of the call before.

    It must not depend on the time, which is not yet known. Nor may it write a field, since the call may never come.
    """
    if len(passes) < 2 or passes[0].space != MODES or passes[-1].space != MODES:
        return False
    return not passes[0].stores and not any(root.reads_time for root in passes[0].roots)


def _assign_numbers_from_sums(passes: Sequence[BoundPass], roots: Sequence[Node]) -> None:
    """Give each number that follows from sums to the pass that finds the last of those sums."""
    known_after = {reduction: number for number, bound in enumerate(passes) for reduction in bound.reductions}
    for node in walk(roots):
        if node.reads_solution and node.pointwise and node.space is None:
            known_after[node] = max(known_after.get(arg, 0) for arg in node.args)
            passes[known_after[node]].numbers_from_sums.append(node)
