"""From a lazy field to a field on an engine, and back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context

import numpy as np

from ..engines.base import Engine, Formulas
from ..engines.precision import DOUBLE, SMALLEST_IN_SINGLE
from ..foundations.boxes import Box, overlap, pieces, relative
from ..foundations.collective import together
from ..foundations.errors import InputError
from ..foundations.interruptions import heeded
from ..symbolic.graph import MODES, POINTS
from ..symbolic.symbols import Symbol
from .lazy_fields import LazyField, Pieces


def load(engine: Engine, field: Symbol, lazy: LazyField, combine: np.ufunc | None = None, checked: bool = True) -> None:
    """Fill a field, or `combine` it with the lazy field. If `checked`, values that are not finite are refused."""
    array, box = engine.array(field), engine.boxes[field.node.space]
    if combine is None:
        array.fill(0)
    with together(engine.comm), np.errstate(all="ignore"):
        for piece, values in heeded(lazy.pieces(box)):
            local = relative(piece, box)
            total = (combine or np.add)(array[local], values)
            if checked and not (finite := np.isfinite(total)).all():
                index = (np.argwhere(~finite)[0] + [s.start for s in piece]).tolist()
                raise InputError(f"{lazy.name} is not finite at index {index}")
            array[local] = total


@dataclass(frozen=True)
class Remedies:
    """A term's advice for values that it refuses. Each gets a bound on them, as a number to put into a formula."""

    if_complex: Callable[[float], str] = lambda above: ""  # gets one above the imaginary part, or 0 if that is
    if_negative: Callable[[float], str] | None = None  # gets one above minus the values. None allows either sign


NO_REMEDIES = Remedies()


def _rounded_up(number: float) -> float:
    return float(Context(3, ROUND_CEILING).create_decimal(repr(float(number))))


def load_real(engine: Engine, field: Symbol | None, lazy: LazyField, remedies: Remedies = NO_REMEDIES) -> None:
    """Check that a lazy field is real, and keep it in `field` if there is one."""
    s = engine.symbolic
    values = s.field(MODES) if lazy.fourier else engine.borrowed
    load(engine, values, lazy)
    round_off = 1e-12
    if lazy.fourier and (field is None or field.node.space != MODES):
        engine.program(Formulas.of((engine.borrowed, s.ifft(values))))({})
        # Coefficients that were stored in single precision leave this much of an imaginary part.
        values, round_off = engine.borrowed, 1e-6 if engine.precision.transforms == DOUBLE else 1e-5
    outputs = [] if field is None else [(field, values.real)]
    sizes = [s.max(abs(values.real)), s.max(abs(values.imag)), s.max(-values.real), s.max(values.imag)]
    real, imaginary, below, above = engine.program(Formulas.of(*outputs, results=sizes))({})
    if not lazy.real_part and imaginary > round_off * real:
        advice = remedies.if_complex(_rounded_up(above) if above > round_off * imaginary else 0.0)
        raise InputError(f"{lazy.name} has an imaginary part of {imaginary:.3g}, but must be real", advice=advice)
    if remedies.if_negative and below > 1e-12 * real:
        advice = remedies.if_negative(_rounded_up(below))
        raise InputError(f"{lazy.name} goes down to {-below:.3g}, but may not be negative", advice=advice)


def require_representable(engine: Engine, lazy: LazyField) -> None:
    """Refuse a field that would vanish or overflow in single precision, if the engine multiplies by it there."""
    if engine.precision.transforms == DOUBLE:
        return
    with together(engine.comm), np.errstate(all="ignore"):
        pieces = lazy.pieces(engine.boxes[MODES if lazy.fourier else POINTS])
        mine = max((float(np.nan_to_num(np.abs(values), posinf=0).max()) for _, values in pieces), default=0.0)
    if (size := max(engine.comm.allgather(mine))) and not SMALLEST_IN_SINGLE <= size <= 1 / SMALLEST_IN_SINGLE:
        raise InputError(
            f"single precision cannot work with {lazy.name}, whose size is {size:.1e}",
            advice="Use other units, or double precision",
        )


def view_of(engine: Engine, field: Symbol, like: LazyField | None = None) -> LazyField:
    """A view of this rank's part of a field. It keeps the name and the notes of the lazy field that it is `like`."""
    array, held = engine.array(field), engine.boxes[field.node.space]

    def read(box: Box) -> Pieces:
        if (part := overlap(box, held)) is None:
            return ()
        return ((piece, array[relative(piece, held)]) for piece in pieces(part))

    return replace(like or LazyField("the field", read), pieces=read, fourier=field.node.space == MODES)
