"""Formulas, ready to run: their passes, and the numbers and tables that those read."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ...foundations.boxes import Box, relative
from ...foundations.collective import together
from ...symbolic import graph
from ...symbolic.evaluation import Numbers, on_box
from ...symbolic.graph import MODES, TRANSFORMS, Node, walk
from .. import base
from ..base import Formulas
from ..user_code import is_user_code
from . import tables
from .arrays import Slots, zeros
from .kernels import Kernel, Operand
from .passes import Pass, cut
from .sweeps import Job, Sweep, Tiles
from .tape import Call

if TYPE_CHECKING:
    from .engine import CompiledEngine


class _Stage:
    """A pass with its kernel, and the places for the numbers that go in and the sums that come out."""

    def __init__(self, one: Pass, engine: CompiledEngine) -> None:
        self.one, self.layout = one, engine.geometry.layouts[one.space]
        self.kernel = Kernel(one, self.layout, engine.geometry.vectors)
        self.numbers = [x.what for x in self.kernel.operands if x.role == "number" and isinstance(x.what, Node)]
        self.parameters = frozenset().union(*(node.parameters for node in self.numbers))
        self.needs_sums = any(node.live for node in self.numbers)
        self.from_sums: list[Node] = []
        self.block = zeros((1, 1, len(self.numbers)), np.dtype(complex))
        self.sums = zeros((*self.layout.tiles, len(one.reductions)), np.dtype(float))
        columns = self.sums.reshape(self.sums.shape[0] * self.sums.shape[1], -1).T
        self.is_max = np.array([node.op == "max" for node in one.reductions], bool)
        # On a small grid, one NumPy call would be a tenth of the step.
        add, largest = (sum, max) if columns.shape[1] <= 64 else (np.sum, np.max)
        self._totals: list[Callable[[], Any]] = [
            partial(largest if node.op == "max" else add, column.data)
            for node, column in zip(one.reductions, columns, strict=True)
        ]

    def set_numbers(self, values: Mapping[Node, Any]) -> None:
        self.block[0, 0] = [values[node] for node in self.numbers]

    def collect(self, engine: CompiledEngine, numbers: Numbers) -> None:
        """Add up the sums over the ranks, and work out the numbers that follow from them."""
        sums = engine.combined([total() for total in self._totals], self.is_max)
        numbers.values.update(zip(self.one.reductions, sums, strict=True))
        if self.from_sums:
            numbers.derive(self.from_sums)


class Program(base.Program):
    def __init__(self, engine: CompiledEngine, formulas: Formulas) -> None:
        super().__init__(engine.comm, formulas)
        self._engine, self._results = engine, formulas.results
        self._tables: dict[tuple[Node, int], Slots | tables.Radial] = {}
        self._homes: dict[Node, Node] = {}  # the fields in which the tables that are transforms lie
        schedule = cut(formulas.outputs, formulas.results)
        engine.work.require(schedule.work_arrays)
        self._stages = stages = [_Stage(one, engine) for one in schedule.passes]
        known_after = {node: number for number, stage in enumerate(stages) for node in stage.one.reductions}
        for node in walk(formulas.roots):
            if node.live and node.pointwise and node.space is None:
                known_after[node] = max(known_after.get(arg, 0) for arg in node.args)
                stages[known_after[node]].from_sums.append(node)
        self._sweeps = [self._sweep([stage]) for stage in stages]
        # The last pass of a step and the first of the next can visit each tile together.
        self._seam, self._start = None, frozenset[str]()
        if len(stages) > 1 and stages[0].one.space == stages[-1].one.space == MODES:
            self._start = frozenset().union(*(node.parameters for node in stages[0].one.roots))
            if not any(node.varies for node in stages[0].one.roots):
                self._seam = self._sweep([stages[-1], stages[0]])
        engine.link([tape for sweep in (*self._sweeps, self._seam) if sweep for tape in sweep.tapes])
        self._by_user = {node for node, _ in self._tables if any(map(is_user_code, tables.computed_for(node)))}

    def _sweep(self, stages: list[_Stage]) -> Sweep:
        first, last = stages[0].one, stages[-1].one
        job = Job(first.space, len(first.arrivals), len(last.departures), partial(self._calls, stages))
        return self._engine.sweeps.build(job)

    def _calls(
        self, stages: list[_Stage], tiles: Tiles, scratch: Sequence[np.ndarray]
    ) -> tuple[list[Call], list[np.ndarray]]:
        calls, stored = [], {}
        for stage in stages:
            n, views = stage.layout.sizes[2], []
            for operand in stage.kernel.operands:
                array = scratch[operand.what] if operand.role == "scratch" else self._array(stage, operand)  # type: ignore[index]
                views.append(np.broadcast_to(array, (*stage.layout.tiles, *array.shape[2:]))[tiles])
                if operand.role == "following":
                    views[-1] = views[-1][:, 1:] if views[-1].shape[1] > 1 else views[-1]
                if operand.role in ("field", "table") and array.shape[1] > 1 and array.shape[2] == n:
                    stored[operand] = views[-1]
            calls.append(Call(stage.kernel.text, [n, *views], n, n * (1 + stage.kernel.work // 8)))
        return calls, list(stored.values())

    def _array(self, stage: _Stage, operand: Operand) -> np.ndarray:
        node: Any = operand.what
        match operand.role:
            case "number":
                return stage.block[:, :, stage.numbers.index(node) :]
            case "field":
                return self._engine.storage(node).data
            case "entries":
                return self._engine.shells.entries
            case "mask":
                return stage.layout.mask()
            case "sums":
                return stage.sums
        return self._table(node, operand.size).data

    def _table(self, node: Node, size: int) -> Slots | tables.Radial:
        engine, dtype, parts = self._engine, np.dtype(f"f{size}"), tables.parts_of(node)
        if (node, size) not in self._tables:
            layout = engine.geometry.layouts[node.space]
            if node.op in TRANSFORMS:
                self._homes[node] = graph.field(str(node.space), len(node.axes))
                self._tables[node, size] = engine.storage(self._homes[node])
            elif tables.is_radial(node, layout):
                self._tables[node, size] = tables.Radial(engine.shells, parts, dtype)
            else:
                for transform in tables.transforms_under(node):
                    self._table(transform, engine.geometry.vectors.size)
                self._tables[node, size] = Slots(layout, node.axes, parts, dtype)
        return self._tables[node, size]

    def _leaf(self, node: Node, piece: Box) -> np.ndarray:
        if node.op == "line":
            return on_box(node, piece)
        return self._engine.storage(self._homes.get(node, node))[relative(piece, self._engine.boxes[node.space])]

    def _make_tables(self, parameters: Mapping[str, float]) -> None:
        engine, values = self._engine, self._numbers.values
        if not self._prepared:
            self._plans = [[self._actions(started, seam) for seam in (None, self._seam)] for started in (False, True)]
        if not self._changed.isdisjoint(self._start):
            engine.ahead = None
        for (node, _), table in self._tables.items():
            if not self._is_outdated(node.parameters):
                continue
            with together(engine.comm if node in self._by_user else None), np.errstate(all="ignore"):
                if isinstance(table, tables.Radial):
                    table.tabulate(node, values)
                elif node in self._homes:
                    Program(engine, Formulas({self._homes[node]: tables.awakened(node)}, []))(parameters)
                else:
                    table.tabulate(engine.boxes[node.space], node.axes, tables.values_on(node, values, self._leaf))
        for stage in self._stages:
            if not stage.needs_sums and self._is_outdated(stage.parameters):
                stage.set_numbers(values)

    def _actions(self, started: bool, seam: Sweep | None) -> list[Callable[[], None]]:
        actions: list[Callable[[], None]] = []
        for stage, sweep in zip(self._stages, self._sweeps, strict=True):
            if stage.needs_sums:
                actions.append(partial(stage.set_numbers, self._numbers.values))
            if not (started and stage is self._stages[0]):
                actions.append(seam.run if seam and stage is self._stages[-1] else sweep.run)
            if stage.one.reductions:
                actions.append(partial(stage.collect, self._engine, self._numbers))
        return actions

    def __call__(self, parameters: Mapping[str, float], again: bool = False) -> list[Any]:
        self.prepare(parameters)
        started, self._engine.ahead = self._engine.ahead is self, None
        for action in self._plans[started][again]:
            action()
        if again and self._seam:
            self._engine.ahead = self
        return [self._numbers.values[node] for node in self._results]
