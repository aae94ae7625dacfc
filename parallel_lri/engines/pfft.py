"""The plain engine: NumPy on whole local arrays, and mpi4py-fft's PFFT. The compiled one is tested against it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from ..foundations.boxes import shape_of
from ..foundations.collective import together
from ..foundations.grid import Grid
from ..symbolic.evaluation import applied, on_box
from ..symbolic.graph import REAL, REDUCTIONS, TRANSFORMS, Node, walk
from ..symbolic.grid import SymbolicGrid
from .base import Engine, Formulas, Meter, Program, subcomm
from .datatypes import free_after
from .decomposition import Decomposition
from .precision import Precision
from .user_code import is_user_code

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class PfftEngine(Engine):
    """Keeps fields as ordinary arrays, and runs formulas one NumPy operation at a time."""

    def __init__(
        self, symbolic: SymbolicGrid, comm: Intracomm, decomposition: Decomposition, precision: Precision
    ) -> None:
        super().__init__(symbolic, comm, decomposition, precision)
        self._fft = _planned(comm, decomposition, precision.transforms)
        free_after(self, partial(_free, self._fft.transfer))
        for direction in self._fft.forward, self._fft.backward:
            direction._transfer = tuple(_timed(transfer, self.meter) for transfer in direction._transfer)

    def __str__(self) -> str:
        return "NumPy on PFFT"

    def _allocate(self, field: Node) -> np.ndarray:
        itemsize = self.precision.of_fields(field.space)
        dtype = f"f{itemsize}" if field.kind == REAL else f"c{2 * itemsize}"
        return np.zeros(shape_of(self.boxes[field.space]), dtype)

    def transform(self, node: Node, values: np.ndarray) -> np.ndarray:
        """The value of a node that is a transform, from that of its argument."""
        direction = self._fft.forward if node.op == "fft" else self._fft.backward
        direction.input_array[...] = values
        return direction(normalize=False).reshape(shape_of(self.boxes[node.space])).copy()

    def program(self, formulas: Formulas) -> PfftProgram:
        return PfftProgram(self, formulas)


def _planned(comm: Intracomm, decomposition: Decomposition, itemsize: int) -> Any:
    """A PFFT whose output has the boxes of modes that `local_boxes` gives, and whose input those of points."""
    from mpi4py_fft import PFFT
    from mpi4py_fft.fftw import fftlib

    has_single_precision = "F" in fftlib
    return PFFT(
        subcomm(comm, (1, *decomposition.process_grid)),
        decomposition.shape,
        axes=range(len(decomposition.shape))[::-1],
        dtype=f"c{2 * itemsize}" if has_single_precision else complex,
        planner_effort="FFTW_ESTIMATE",  # a plan chosen by timing would give a restart other bits
    )


def _free(transfers: list[Any]) -> None:
    """PFFT does not free its MPI datatypes by itself."""
    for transfer in transfers:
        transfer.destroy()


def _timed(transfer: Callable[..., None], meter: Meter) -> Callable[..., None]:
    def timed(*arrays: np.ndarray) -> None:
        start = perf_counter()
        transfer(*arrays)
        meter.seconds += perf_counter() - start

    return timed


def _double(values: np.ndarray) -> np.ndarray:
    """All arithmetic here is in double precision. Only fields and transforms may be in single."""
    return np.asarray(values, np.promote_types(values.dtype, float))


def _is_fixed(node: Node) -> bool:
    """Whether a value stays the same from one step to the next."""
    return not node.reads_solution and not node.reads_time


def _is_table(node: Node) -> bool:
    """Whether an array is made before a call. One from a user's function always is, since that may fail."""
    return node.space is not None and node.op != "field" and (_is_fixed(node) or is_user_code(node))


def _tables(formulas: Formulas) -> list[Node]:
    """Each comes after those that it is made from."""
    return [node for node in walk(formulas.roots, _is_fixed) if _is_table(node)]


def held(
    grid: Grid, decomposition: Decomposition, precision: Precision, programs: Sequence[Formulas], fields: float
) -> int:
    """The bytes that the busiest rank would hold for some programs and so many complex fields."""
    inside_pfft = 2 * len(decomposition.shape)  # an input and an output for each axis
    tables = sum(len(table.axes) == grid.ndim for formulas in programs for table in _tables(formulas))
    in_double_precision = tables + max(map(_most_intermediates, programs))
    a_point = 2 * (fields * precision.modes + inside_pfft * precision.transforms) + 16 * in_double_precision
    return round(decomposition.local_points * a_point)


def _most_intermediates(formulas: Formulas) -> int:
    """The most arrays that a call holds at any one time, beside fields and tables."""
    arrays = [node for node in walk(formulas.roots, _is_fixed) if node.space and node.op != "field"]
    computed = [node for node in arrays if not _is_fixed(node)]
    uses_left = Counter(arg for node in computed for arg in node.args)
    alive: set[Node] = set()
    most = 0
    for node in computed:
        alive.add(node)
        most = max(most, len(alive))
        uses_left.subtract(node.args)
        alive -= {arg for arg in node.args if not uses_left[arg]}
    return most + 2  # an operation may need two temporary arrays of its own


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
        return {node: value for node, value in self._numbers.values.items() if not node.reads_solution}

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
        if node.reads_solution or not is_user_code(node):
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
