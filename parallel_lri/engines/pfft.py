"""The plain engine: NumPy on whole local arrays, and mpi4py-fft's PFFT. The compiled one is tested against it."""

from __future__ import annotations

import weakref
from collections import Counter
from collections.abc import Mapping
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from ..foundations.boxes import shape_of
from ..symbolic.evaluation import Numbers, applied, on_box
from ..symbolic.graph import REAL, REDUCTIONS, TRANSFORMS, Node, walk
from ..symbolic.grid import SymbolicGrid
from .base import PRECISIONS, Engine, Formulas, subcomm
from .decomposition import Decomposition

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def _free(transfers: list[Any]) -> None:
    from mpi4py import MPI

    for transfer in () if MPI.Is_finalized() else transfers:
        transfer.destroy()


class PfftEngine(Engine):
    def __init__(self, symbolic: SymbolicGrid, comm: Intracomm, decomposition: Decomposition, precision: str) -> None:
        from mpi4py_fft import PFFT
        from mpi4py_fft.fftw import fftlib

        super().__init__(symbolic, comm, decomposition, precision)
        size, shape = PRECISIONS[precision], decomposition.shape
        self._fft = PFFT(
            subcomm(comm, (1, *decomposition.process_grid)),
            shape,
            axes=range(len(shape))[::-1],
            dtype=f"c{2 * size}" if "F" in fftlib else complex,
            planner_effort="FFTW_ESTIMATE",  # a plan chosen by timing would give a restart other bits
        )
        weakref.finalize(self, _free, self._fft.transfer)
        for transform in self._fft.forward, self._fft.backward:
            transform._transfer = tuple(map(self._timed, transform._transfer))

    def __str__(self) -> str:
        return "NumPy on PFFT"

    def _timed(self, transfer: Any) -> Any:
        meter = self.meter

        def timed(*arrays: np.ndarray) -> None:
            start = perf_counter()
            transfer(*arrays)
            meter.seconds += perf_counter() - start

        return timed

    def _allocate(self, field: Node) -> np.ndarray:
        size = PRECISIONS[self.precision]
        return np.zeros(shape_of(self.boxes[field.space]), f"f{size}" if field.kind == REAL else f"c{2 * size}")

    def transform(self, node: Node, values: np.ndarray) -> np.ndarray:
        transform = self._fft.forward if node.op == "fft" else self._fft.backward
        transform.input_array[...] = values
        return transform(normalize=False).reshape(shape_of(self.boxes[node.space])).copy()

    def program(self, formulas: Formulas) -> _Program:
        return _Program(self, formulas)


def _double(values: np.ndarray) -> np.ndarray:
    """Only fields and transforms are ever in single precision."""
    return np.asarray(values, np.promote_types(values.dtype, float))


def _fixed(node: Node) -> bool:
    return not node.live and not node.varies


def _tables(formulas: Formulas) -> list[Node]:
    return [node for node in walk(formulas.roots, _fixed) if _fixed(node) and node.space and node.op != "field"]


def footprint(formulas: Formulas, ndim: int) -> tuple[float, float]:
    """In complex fields: a program's tables, and the most that it holds besides while it runs."""
    nodes = [node for node in walk(formulas.roots, _fixed) if node.space and node.op != "field" and not _fixed(node)]
    uses, held, most = Counter(arg for node in nodes for arg in node.args), set(), 0
    for node in nodes:
        held.add(node)
        most = max(most, len(held))
        uses.subtract(node.args)
        held -= {arg for arg in node.args if not uses[arg]}
    return sum(len(node.axes) == ndim for node in _tables(formulas)), most + 2


class _Program:
    def __init__(self, engine: PfftEngine, formulas: Formulas) -> None:
        self._engine, self._formulas, self._numbers = engine, formulas, Numbers(formulas.roots)
        self._tables: dict[Node, Any] = dict.fromkeys(_tables(formulas))

    def _evaluate(self, roots: list[Node], known: Mapping[Node, Any]) -> list[Any]:
        """The roots' values. Each array is dropped after its last use."""
        engine, values = self._engine, dict[Node, Any]()
        nodes = walk(roots, lambda node: node in known)
        uses = Counter([*roots, *(arg for node in nodes if node not in known for arg in node.args)])
        value: Any
        for node in nodes:
            if node in known:
                values[node] = known[node]
                continue
            if node.op == "field":
                value = _double(engine.storage(node))
            elif node.op == "line":
                value = on_box(node, engine.boxes[node.space])
            elif node.op in TRANSFORMS:
                value = _double(engine.transform(node, values[node.args[0]]))
            elif node.op in REDUCTIONS:
                terms = np.broadcast_to(values[node.args[0]], shape_of(engine.boxes[node.args[0].space]))
                local = terms.max() if node.op == "max" else terms.sum()
                (value,) = engine.combined([local], [node.op == "max"])
            else:
                value = applied(node, values)
            values[node] = value
            for arg in node.args:
                uses[arg] -= 1
                if not uses[arg]:
                    del values[arg]
        return [values[root] for root in roots]

    def _known(self) -> dict[Node, Any]:
        return {node: value for node, value in self._numbers.values.items() if not node.live}

    @np.errstate(all="ignore")
    def prepare(self, parameters: Mapping[str, float]) -> None:
        changed = self._numbers.update(parameters)
        for node, table in self._tables.items():
            if table is None or changed & node.parameters:
                (self._tables[node],) = self._evaluate([node], self._known())

    @np.errstate(all="ignore")
    def __call__(self, parameters: Mapping[str, float], again: bool = False) -> list[Any]:
        self.prepare(parameters)
        outputs = self._formulas.outputs
        values = self._evaluate(self._formulas.roots, self._known() | self._tables)
        new = [
            value.copy() if node in outputs else value for node, value in zip(outputs.values(), values, strict=False)
        ]
        for target, value in zip(outputs, new, strict=True):
            self._engine.storage(target)[...] = value
        return values[len(outputs) :]
