"""Which axis of a stored array is which. A "way" spells that with a letter for each long axis, as `axes` does."""

from dataclasses import dataclass, replace
from itertools import combinations, permutations

from ..case.keys import DataFile
from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid
from .catalogue import Catalogue
from .flattened import is_flat, order_advice
from .layouts import Layout, layouts_of
from .quantities import Pick

# How far an array's sizes are from the grid's.
SAME, ONE_MORE, IN_PROPORTION, OTHER_SIZES, OTHER_AXES = range(5)


@dataclass(frozen=True)
class StoredAxes:
    """What a file says about an array's axes."""

    shape: tuple[int, ...]
    layouts: list[Layout]  # more than one, if its coordinates can be understood in several ways
    in_doubt: bool  # whether it has rows or columns of coordinates that do not tell axes of one size apart
    may_hold_parts: bool  # whether an axis of length 2 can be one of real and imaginary parts
    is_text: bool

    @property
    def letters(self) -> Layout:
        """Those on which all its layouts agree."""
        return tuple(some[0] if len(set(some)) == 1 else "" for some in zip(*self.layouts, strict=True))

    @property
    def long(self) -> list[int]:
        return [axis for axis, n in enumerate(self.shape) if n > 1]

    @property
    def stated(self) -> list[str]:
        return [self.letters[axis] for axis in self.long]

    def alternatives(self) -> list["StoredAxes"]:
        return [replace(self, layouts=[layout]) for layout in self.layouts]


def axes_of(found: Catalogue, pick: Pick) -> StoredAxes:
    array = found.arrays[pick.names[0]]
    is_real = pick.is_plain and not array.is_complex
    return StoredAxes(array.shape, *layouts_of(found, array), is_real and not found.is_table, array.role == "table")


def _long_axes(grid: Grid) -> str:
    return "".join(axis for axis, n in zip(AXES, grid.shape, strict=False) if n > 1)


def orders(stated: list[str], order: str) -> list[str]:
    """How the letters of `order` may lie along axes with those stated letters: as they are, if that agrees."""
    known = [axis for axis in stated if axis]
    if len(set(known)) == len(order):  # a plane in y and z serves a grid in x and y
        return ["".join(order[sorted(known).index(axis)] for axis in stated)]
    every = map("".join, permutations(order))
    agreeing = [other for other in every if all(a in ("", b) for a, b in zip(stated, other, strict=True))]
    return agreeing if agreeing and order not in agreeing else [order]


def _ways(stored: StoredAxes, data: DataFile, grid: Grid) -> list[str]:
    """Every way that agrees with what is known of one layout, whatever the sizes."""
    long, stated, order = stored.long, stored.stated, _long_axes(grid)
    if stated == ["t"] and len(order) == 1 and data.frame is None and data.axes in (None, "t"):
        return [order]  # in optics the grid's one axis is time
    if data.axes:
        given = "".join(data.axes[axis] for axis in long) if len(data.axes) == len(stored.shape) else data.axes
        spatial = "".join(axis for axis in given if axis in order)
        if sorted(spatial) != sorted(order):
            raise InputError(
                f'cannot have axes = "{data.axes}": that must name the grid\'s {", ".join(order)} once each'
            )
        if len(given) == len(long):
            return [given] if set(given) <= {*order, "t", "c"} else []
        order, stated = spatial, [axis if axis in "tc" else "" for axis in stated]
    # If the file names as many axes of space as the grid has, they are the grid's. Otherwise one may count frames.
    named = [place for place, axis in enumerate(stated) if axis not in "tc"]
    is_complete = len({stated[place] for place in named}) == len(named) == len(order)
    ways = []
    for places in [tuple(named)] if is_complete else combinations(range(len(long)), len(order)):
        if any(stated[place] in ("t", "c") for place in places):
            continue
        extra = [place for place in range(len(long)) if place not in places]
        way = {place: "c" if stated[place] == "c" else "t" for place in extra}
        ends_in_pair = extra[-1:] == [len(long) - 1] and stored.shape[long[-1]] == 2 and stored.may_hold_parts
        if ends_in_pair and stated[-1] != "t" and not stored.is_text and (len(extra) == 2 or data.frame is None):
            way[extra[-1]] = "c"
        if len(set(way.values())) == len(way):
            for spatial in orders([stated[place] for place in places], order):
                letters = way | dict(zip(places, spatial, strict=True))
                ways.append("".join(letters[place] for place in range(len(long))))
    return ways


def _misfit(stored: StoredAxes, way: str, grid: Grid) -> int:
    sizes = dict(zip(way, (n for n in stored.shape if n > 1), strict=True))
    pairs = [(sizes[axis], n) for axis, n in zip(AXES, grid.shape, strict=False) if n > 1]
    if all(stored - n in (0, 1) for stored, n in pairs):
        return ONE_MORE if any(stored != n for stored, n in pairs) else SAME
    return IN_PROPORTION if len({stored / n for stored, n in pairs}) == 1 else OTHER_SIZES


def _least(stored: StoredAxes, ways: list[str], grid: Grid) -> tuple[int, list[str]]:
    least = min((_misfit(stored, way, grid) for way in ways), default=OTHER_AXES)
    return least, [way for way in ways if _misfit(stored, way, grid) == least]


def best_ways(stored: StoredAxes, data: DataFile, grid: Grid) -> tuple[int, list[str]]:
    """The least misfit, and the ways that have it."""
    ways = (way for one in stored.alternatives() for way in _ways(one, data, grid))
    return _least(stored, list(dict.fromkeys(ways)), grid)


def _options(ways: list[str]) -> str:
    return " or ".join(f'axes = "{way}"' for way in ways)


def _other_order(stored: StoredAxes, way: str, misfit: int, grid: Grid) -> str | None:
    """Advice, if the letters of `way` fit the grid better in an order that the file does not contradict."""
    stated, has_time = stored.stated, "t" in stored.stated
    if not has_time and sum(map(bool, stated)) >= len(stated) - 1 and any(stated):
        return None

    def is_possible(other: str) -> bool:
        kept = [(a, b) for a, b in zip(stated, other, strict=True) if a and a in way and "t" not in (a, b)]
        return other != way and other.find("c") == way.find("c") and all(a == b for a, b in kept)

    others = ["".join(other) for other in permutations(way)]
    others = [other for other in others if is_possible(other) or (misfit == OTHER_AXES and other == way)]
    if has_time and "t" in way:  # only a beam's z counts frames
        others = [other for other in others if stated[other.index("t")] == "z"]
    least, best = _least(stored, others, grid)
    if least >= misfit:
        return None
    condition = "its time is an axis of the grid, as in optics" if has_time else "its axes are in another order"
    if len(best) > 1:
        return f"If {condition}, say which is which: {_options(best)}"
    return f"If {condition}, set {_options(best)}"


def shapes_differ(shape: tuple[int, ...], grid: Grid) -> str:
    return f"holds an array of shape {shape}, but grid.shape is {grid.shape}"


def _no_way(stored: StoredAxes, data: DataFile, grid: Grid) -> InputError:
    order, count = _long_axes(grid), len(stored.long)
    if "t" in stored.stated and count == len(order):
        advice = "Leave `frame` out" if count == 1 else _other_order(stored, order, OTHER_AXES, grid)
        return InputError(f"holds an array of shape {stored.shape}, one of whose axes is time", advice=advice or "")
    flat = is_flat(stored.shape, grid)
    advice = f"Save it with the grid's axes, or {order_advice(grid)}" if flat else "`info FILE` shows how to read it"
    return InputError(f"{shapes_differ(stored.shape, grid)}", advice=advice)


def way_of(stored: StoredAxes, data: DataFile, grid: Grid) -> tuple[str, list[str]]:
    """The one way that the case means, and any doubt about it. Its sizes may still differ from the grid's."""
    misfit, ways = best_ways(stored, data, grid)
    if not ways:
        raise _no_way(stored, data, grid)
    other = _other_order(stored, ways[0], misfit, grid) if misfit > ONE_MORE and not data.axes else None
    if other and not data.resample:
        raise InputError(
            f'{shapes_differ(stored.shape, grid)}. {other}. Only if its axes are "{ways[0]}", set resample = true'
        )
    if len({(way.find("t"), way.find("c")) for way in ways}) == 1 < len(ways):
        raise InputError(
            f"holds an array of shape {stored.shape}, whose coordinates do not tell which axis is which",
            advice=f"Say so with {_options(ways)}",
        )
    if len(ways) > 1:
        raise InputError(
            f"holds an array of shape {stored.shape}, whose frames could lie along several axes of a grid of shape "
            f"{grid.shape}",
            advice=f"Set {_options(ways)}, and frame; or see what `info FILE` prints",
        )
    if not data.axes and sorted(stored.stated) == ["t", "z"] and "t" in ways[0]:
        other = _other_order(stored, ways[0], misfit + 1, grid)  # a cigar along z, or a pulse along a fibre
    return ways[0], [f'its axes are taken as "{ways[0]}". {other}'] if other else []


def doubtful_pair(stored: StoredAxes, way: str) -> tuple[str, str] | None:
    """Two letters of `way` that the file's rows or columns of coordinates would as well allow to be swapped."""
    sizes = {axis: stored.shape[n] for axis, n in zip(way, stored.long, strict=True) if not stored.letters[n]}
    pairs = combinations((axis for axis in AXES if axis in sizes), 2)
    return next(((a, b) for a, b in pairs if stored.in_doubt and sizes[a] == sizes[b]), None)


def swapped(way: str, a: str, b: str) -> str:
    return way.translate(str.maketrans(a + b, b + a))
