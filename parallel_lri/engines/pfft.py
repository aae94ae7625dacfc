"""The plain engine: NumPy on whole local arrays, and mpi4py-fft's PFFT. The compiled one is tested against it."""

from __future__ import annotations

import weakref
from collections import Counter
from collections.abc import Mapping
from time import perf_counter
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..foundations.boxes import shape_of
from ..foundations.collective import together
from ..symbolic.evaluation import applied, on_box
from ..symbolic.graph import REAL, REDUCTIONS, TRANSFORMS, Node, walk
from ..symbolic.grid import SymbolicGrid
from .base import PRECISIONS, Engine, Formulas, Program, subcomm
from .decomposition import Decomposition
from .user_code import is_user_code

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

    def program(self, formulas: Formulas) -> PfftProgram:
        return PfftProgram(self, formulas)


def _double(values: np.ndarray) -> np.ndarray:
    """Only fields and transforms are ever in single precision."""
    return np.asarray(values, np.promote_types(values.dtype, float))


def _is_fixed(node: Node) -> bool:
    """Whether a value stays the same from one step to the next."""
    return not node.live and not node.varies


def _is_table(node: Node) -> bool:
    """Whether an array is made before a call. One from a user's function always is, since that may fail."""
    return node.space is not None and node.op != "field" and (_is_fixed(node) or is_user_code(node))


def _tables(formulas: Formulas) -> list[Node]:
    """Each comes after those that it is made from."""
    return [node for node in walk(formulas.roots, _is_fixed) if _is_table(node)]


class Footprint(NamedTuple):
    """What a program holds, in complex fields of double precision."""

    tables: int
    intermediates: int  # the most at any one time during a call


def footprint(formulas: Formulas, ndim: int) -> Footprint:
    arrays = [node for node in walk(formulas.roots, _is_fixed) if node.space and node.op != "field"]
    computed = [node for node in arrays if not _is_fixed(node)]
    uses_left = Counter(arg for node in computed for arg in node.args)
    held: set[Node] = set()
    most = 0
    for node in computed:
        held.add(node)
        most = max(most, len(held))
        uses_left.subtract(node.args)
        held -= {arg for arg in node.args if not uses_left[arg]}
    whole_tables = sum(len(node.axes) == ndim for node in _tables(formulas))
    return Footprint(whole_tables, most + 2)  # an operation may need two temporary arrays of its own


class PfftProgram(Program):
    """Formulas whose graph is walked in each call, with one NumPy operation or transform for each node."""

    def __init__(self, engine: PfftEngine, formulas: Formulas) -> None:
        super().__init__(engine.comm, formulas)
        self._engine = engine
        self._tables: dict[Node, Any] = dict.fromkeys(_tables(formulas))

    @np.errstate(all="ignore")
    def __call__(self, parameters: Mapping[str, float], again: bool = False) -> list[Any]:
        self.prepare(parameters)
        outputs = self._formulas.outputs
        values = self._evaluate(self._formulas.roots, self._known_numbers() | self._tables)
        new = dict(zip(outputs, values, strict=False))
        for target, source in outputs.items():
            if source in outputs:  # it is a field that is about to be overwritten
                new[target] = new[target].copy()
        for target, value in new.items():
            self._engine.storage(target)[...] = value
        return values[len(outputs) :]

    @np.errstate(all="ignore")
    def _make_tables(self, parameters: Mapping[str, float]) -> None:
        known = self._known_numbers()
        for node in self._tables:
            if self._is_outdated(node.parameters):
                (self._tables[node],) = self._evaluate([node], known)
            known[node] = self._tables[node]

    def _known_numbers(self) -> dict[Node, Any]:
        return {node: value for node, value in self._numbers.values.items() if not node.live}

    def _evaluate(self, roots: list[Node], known: Mapping[Node, Any]) -> list[Any]:
        """The roots' values. Each array is dropped after its last use."""
        nodes = walk(roots, lambda node: node in known)
        values = {node: known[node] for node in nodes if node in known}
        unknown = [node for node in nodes if node not in known]
        uses_left = Counter([*roots, *(arg for node in unknown for arg in node.args)])
        for node in unknown:
            values[node] = self._value(node, values)
            for arg in node.args:
                uses_left[arg] -= 1
                if not uses_left[arg]:
                    del values[arg]
        return [values[root] for root in roots]

    def _value(self, node: Node, values: Mapping[Node, Any]) -> Any:
        """One node's value, from those of its arguments."""
        engine = self._engine
        if node.op == "field":
            return _double(engine.storage(node))
        if node.op == "line":
            return on_box(node, engine.boxes[node.space])
        if node.op in TRANSFORMS:
            return _double(engine.transform(node, values[node.args[0]]))
        if node.op in REDUCTIONS:
            return self._reduced(node, values[node.args[0]])
        if node.live or not is_user_code(node):
            return applied(node, values)
        with together(engine.comm):
            value = np.array(applied(node, values))  # a copy, since the function may use its array again
            np.broadcast_to(value, shape_of(engine.boxes[node.space]))  # a wrong shape must fail here too
        return value

    def _reduced(self, node: Node, terms: np.ndarray) -> float:
        terms = np.broadcast_to(terms, shape_of(self._engine.boxes[node.args[0].space]))
        is_max = node.op == "max"
        (total,) = self._engine.combined([terms.max() if is_max else terms.sum()], [is_max])
        return total
