"""A distributed field on an engine: setting it, reading it, and running formulas on it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import partial
from math import isfinite, sqrt
from typing import TYPE_CHECKING, Any

import numpy as np

from ..engines.base import Engine, Formulas, LocalArray
from ..engines.choice import ENGINES, usable
from ..engines.decomposition import decompose
from ..engines.precision import PRECISIONS
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..inputs.lazy_fields import LazyField, LazyFields
from ..inputs.loading import load
from ..symbolic.graph import MODES, POINTS
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import Stack, each, part
from ..symbolic.symbols import Field, Symbol, abs2, number
from .measures import squared_norm
from .problem import Backend
from .programs import Recent

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Solution:
    """The coefficients û, which start as 0. It knows nothing of an equation or a time.

    With components, û is a stack. The methods that read arrays are then for its `singles`.
    """

    def __init__(self, engine: Engine, u_hat: Field, components: Sequence[str] = ()) -> None:
        self.engine, self.grid, self.comm, self.symbolic = engine, engine.grid, engine.comm, engine.symbolic
        self.u_hat, self.components = u_hat, tuple(components)
        self._programs = Recent()
        self._singles = [Solution(engine, one) for one in u_hat] if components else []

    @classmethod
    def on(cls, grid: Grid, comm: Intracomm, backend: Backend, components: Sequence[str] = ()) -> Solution:
        """On an engine of its own."""
        name, _ = usable(backend.engine, comm)
        s, decomposition = SymbolicGrid(grid), decompose(grid.shape, comm.size, backend.process_grid)
        u_hat = Stack(s.field(MODES) for _ in components) if components else s.field(MODES)
        return cls(ENGINES[name](s, comm, decomposition, PRECISIONS[backend.precision]), u_hat, components)

    @property
    def singles(self) -> list[Solution]:
        """Each component by itself, in the same memory."""
        return self._singles or [self]

    def compute(self, *outputs: tuple[Field, Field], results: Sequence[Field] = (), **numbers: float) -> list[Any]:
        """Run some formulas once."""
        return self.engine.program(Formulas.of(*outputs, results=results))(numbers)

    def repeat(self, key: Hashable, formulas: Callable[[], Formulas], **numbers: float) -> list[Any]:
        """Run formulas that are likely to be wanted again."""
        return self._programs.get(key, lambda: self.engine.program(formulas()))(numbers)

    def duplicate(self, field: Field) -> Field:
        """A new field with the same coefficients."""
        new = each(lambda _: self.symbolic.field(MODES), field)
        self.compute((new, field))
        return new

    def is_zero(self, field: Symbol) -> bool:
        (size,) = self.compute(results=[self.symbolic.sum(abs(field.real) + abs(field.imag))])
        return size == 0

    def set(self, lazy: LazyFields | None, mass: float | Stack | None = None, factor: LazyFields | None = None) -> None:
        """Load a source, multiply it by a factor at the points, and scale it to a mass.

        Without a source, the other two apply to the field as it is. Modes that the grid does not keep become 0.
        With components, each is set in this way.
        """
        for j, single in enumerate(self.singles):
            single._set(part(lazy, j), part(mass, j), part(factor, j))

    def _set(self, lazy: LazyField | None, mass: float | None, factor: LazyField | None) -> None:
        name, new = lazy.name if lazy else "the field", self._loaded(lazy, factor)
        (power,) = self.compute((self.u_hat, new), results=[squared_norm(self.symbolic, new)])
        size = sqrt(self.grid.volume * power)
        if not isfinite(size):
            raise InputError(f"{name} is so large that its mass overflows")
        if mass is not None:
            if size == 0:
                raise InputError(f"{name} is zero, so it cannot be scaled to mass {mass:g}")
            self.compute((self.u_hat, number("factor") * self.u_hat), factor=sqrt(mass) / size)

    def add(self, lazy: LazyField) -> None:
        """Add coefficients to the modes that the grid keeps."""
        load(self.engine, self.u_hat, lazy, combine=np.add)
        self.set(None)

    def _loaded(self, lazy: LazyField | None, factor: LazyField | None) -> Symbol:
        """Load both, and return the formula for the coefficients of their product."""
        s, engine = self.symbolic, self.engine
        if lazy is not None and not lazy.fourier:
            load(engine, engine.borrowed, lazy)
        else:
            if lazy is not None:
                load(engine, self.u_hat, lazy)
            if factor is None:
                return self.u_hat * s.kept
            self.compute((engine.borrowed, s.ifft(self.u_hat)))
        if factor is not None:
            load(engine, engine.borrowed, factor, combine=np.multiply)
        return s.fft(engine.borrowed)

    def coefficients(self) -> LocalArray:
        return self.engine.array(self.u_hat)

    def values(self) -> LocalArray:
        """u at this rank's points, until the next step."""
        self.repeat("values", lambda: Formulas.of((self.engine.borrowed, self.symbolic.ifft(self.u_hat))))
        return self.engine.array(self.engine.borrowed)

    def density(self) -> LocalArray:
        """The total |u|² at this rank's points, in the same array. One component at a time keeps that array free."""
        borrowed = self.engine.borrowed
        for index, single in enumerate(self.singles):
            so_far = borrowed if index else 0
            single.repeat("density", partial(Formulas.of, (borrowed, so_far + abs2(self.symbolic.ifft(single.u_hat)))))
        return self.engine.array(borrowed)

    def values_at(self, picks: Sequence[np.ndarray]) -> np.ndarray:
        """u on every rank, at the product of some indices along each axis."""
        return values_at(self.engine, self.values(), picks)

    def norm(self, s: float = 0, weight: str = "sobolev") -> float:
        """The H^s norm, (volume)^½ ‖weight^s û‖₂."""
        (square,) = self.repeat(
            (s, weight), lambda: Formulas.of(results=[squared_norm(self.symbolic, self.u_hat, s, weight)])
        )
        return sqrt(self.grid.volume * square)


def values_at(engine: Engine, array: LocalArray, picks: Sequence[np.ndarray]) -> np.ndarray:
    """Those of any field at the points."""
    box = engine.boxes[POINTS]
    mine = [np.flatnonzero((s.start <= pick) & (pick < s.stop)) for pick, s in zip(picks, box, strict=True)]
    part = array[np.ix_(*(pick[here] - s.start for pick, here, s in zip(picks, mine, box, strict=True)))]
    u = np.zeros([len(pick) for pick in picks], complex)
    for places, values in engine.comm.allgather((np.ix_(*mine), part)):
        u[places] = values
    return u
