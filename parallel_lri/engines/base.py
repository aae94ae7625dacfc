"""What an engine offers: arrays for fields, and programs that give fields new values."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from ..foundations.boxes import Box
from ..foundations.collective import together
from ..foundations.communicators import attached
from ..symbolic.evaluation import Numbers
from ..symbolic.graph import MODES, POINTS, Node, walk
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import part, parts
from ..symbolic.symbols import Field, Symbol, node_of
from .decomposition import Decomposition
from .precision import Precision
from .user_code import is_user_code

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class LocalArray(Protocol):
    """A rank's box of a field. It is indexed as an array over that box would be, by slices or by arrays."""

    def __getitem__(self, index: Any, /) -> np.ndarray: ...

    def __setitem__(self, index: Any, values: Any, /) -> None: ...

    def fill(self, value: float, /) -> None: ...


@dataclass(frozen=True)
class Formulas:
    """New values for fields, all computed from the old ones, and single numbers to report."""

    outputs: Mapping[Node, Node]
    results: Sequence[Node]

    @classmethod
    def of(cls, *outputs: tuple[Field, Field], results: Sequence[Any] = ()) -> Formulas:
        """From pairs of a field and its new value. Either may be a stack."""
        new = {one.node: node_of(part(value, j)) for target, value in outputs for j, one in enumerate(parts(target))}
        return cls(new, [node_of(x) for x in results])

    @property
    def roots(self) -> list[Node]:
        return [*self.outputs.values(), *self.results]


class _ResettableNumbers(Numbers):
    """Numbers that can forget their parameters, so that the next update works them all out again."""

    def __init__(self, roots: Sequence[Node]) -> None:
        self._all_roots = roots
        self.reset()

    def reset(self) -> None:
        super().__init__(self._all_roots)


class Program(ABC):
    """Formulas that are ready to run, with the numbers and tables that they read.

    Those depend on the parameters alone, and are all made before any field changes. If a user's function raises
    meanwhile, on any rank, then every rank raises, and the program can be called again as if nothing had happened.
    """

    def __init__(self, comm: Intracomm, formulas: Formulas) -> None:
        self._comm, self._formulas = comm, formulas
        self._numbers = _ResettableNumbers(formulas.roots)
        self._prepared = False
        self._changed: set[str] = set()  # the parameters that have changed since the tables were last complete
        by_user = [
            node
            for node in walk(formulas.roots)
            if node.space is None and not node.reads_solution and is_user_code(node)
        ]
        # The parameters from which a user's function makes a number, and the values that it last had.
        self._given_to_user: dict[str, float | None] = {name: None for node in by_user for name in node.parameters}

    @abstractmethod
    def __call__(self, parameters: Mapping[str, float], again: bool = False, /) -> list[Any]:
        """Run on every rank, and return the results. `again` is a hint that this program is the next to run."""

    def prepare(self, parameters: Mapping[str, float], /) -> None:
        """Make the tables now, on every rank. A call with the same parameters then runs none of the user's code."""
        try:
            changed = self._update_together(parameters) if self._given_to_user else self._numbers.update(parameters)
        except BaseException:
            self._numbers.reset()  # some may be new and others old
            self._given_to_user = dict.fromkeys(self._given_to_user)
            raise
        if changed or self._changed or not self._prepared:
            self._changed |= changed
            self._make_tables(parameters)
            self._changed.clear()
            self._prepared = True

    def _update_together(self, parameters: Mapping[str, float]) -> set[str]:
        """Update the numbers. If that runs a user's function, the ranks agree on whether it failed."""
        given = {name: parameters[name] for name in self._given_to_user}
        with together(None if given == self._given_to_user else self._comm):
            changed = self._numbers.update(parameters)
        self._given_to_user.update(given)
        return changed

    def _is_outdated(self, depends_on: frozenset[str]) -> bool:
        """Whether something that depends on those parameters must be made anew."""
        return not self._prepared or not self._changed.isdisjoint(depends_on)

    @abstractmethod
    def _make_tables(self, parameters: Mapping[str, float]) -> None:
        """Make those that are outdated. A user's function must run inside `together`."""


@dataclass
class Meter:
    """What this rank has sent, and the time that exchanges took, waiting included."""

    seconds: float = 0.0
    messages: int = 0
    bytes: int = 0


class Engine(ABC):
    """The fields of one grid, split across ranks, and a way to run formulas on them. Every rank has its own."""

    def __init__(
        self, symbolic: SymbolicGrid, comm: Intracomm, decomposition: Decomposition, precision: Precision
    ) -> None:
        self.symbolic, self.grid = symbolic, symbolic.grid
        self.comm, self.decomposition = comm, decomposition
        self.precision, self.meter = precision, Meter()
        self.boxes: dict[str | None, Box] = local_boxes(decomposition, self.grid.ndim, comm.rank)
        self._arrays: WeakKeyDictionary[Node, Any] = WeakKeyDictionary()

    def array(self, field: Symbol) -> LocalArray:
        """This rank's box of a field, to read or write. It starts as zeros, and lasts as long as the symbol."""
        return self.storage(field.node)

    def storage(self, field: Node) -> Any:
        """The same array, for the engine's own programs."""
        if field not in self._arrays:
            self._arrays[field] = self._allocate(field)
        return self._arrays[field]

    @cached_property
    def borrowed(self) -> Symbol:
        """A field at the points for passing use, which may share the engine's working memory.

        Its values last only until a program runs that has two transforms in flight at once.
        """
        return self.symbolic.field(POINTS)

    @abstractmethod
    def _allocate(self, field: Node) -> LocalArray:
        """A new array of zeros for this rank's box of a field."""

    @abstractmethod
    def program(self, formulas: Formulas) -> Program:
        """Make formulas ready to run. Every rank calls this together."""

    def combined(self, sums: Sequence[float], is_max: ArrayLike) -> Sequence[float]:
        """Sums or maxima over the ranks, in an order that does not depend on the network."""
        if self.comm.size == 1:
            return sums
        by_rank = np.empty((self.comm.size, len(sums)))
        self.comm.Allgather(np.array(sums, float), by_rank)
        return np.where(is_max, by_rank.max(axis=0), by_rank.sum(axis=0)).tolist()


def local_boxes(decomposition: Decomposition, ndim: int, rank: int) -> dict[str | None, Box]:
    """A rank's box of modes, in which the last axis is whole, and its box of points, in which the first is."""
    modes = decomposition.box(rank, whole_axis=len(decomposition.shape) - 1)
    points = decomposition.box(rank, whole_axis=0)
    return {MODES: modes[-ndim:], POINTS: points[-ndim:]}  # a decomposition sees one dimension as 1 x N


def subcomm(comm: Intracomm, process_grid: tuple[int, ...]) -> Any:
    """mpi4py-fft's communicators along each axis of a process grid."""
    from mpi4py_fft.pencil import Subcomm

    def make() -> Any:
        plain = comm.Split(0, comm.rank)  # sheds a topology, which Subcomm would take as the process grid
        made = Subcomm(plain, process_grid, reorder=False)
        plain.Free()
        return made

    return attached(comm, process_grid, make)
