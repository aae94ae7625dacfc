"""Which array of a file a case means, and which of its axes is which. What stays ambiguous is refused."""

from dataclasses import dataclass, replace
from itertools import combinations
from math import prod

from ..case.keys import DataFile
from ..foundations.errors import InputError
from ..foundations.grid import AXES, Grid
from ..inputs.formula import shown, suggestion
from .arrays import StoredArray
from .catalogue import Catalogue

Name = str | tuple[str, ...]


@dataclass(frozen=True)
class Selection:
    array: StoredArray  # with the grid's axes, at the file's resolution
    description: str  # in words


def _named(found: Catalogue, name: Name) -> StoredArray:
    if list(found.arrays) == [""] and name:
        raise InputError("holds one nameless array, so leave `dataset` out")
    parts = []
    for one in [name] if isinstance(name, str) else name:
        one = one.strip("/")
        # Octave's own name for u is u/value.
        if one not in found.arrays and (one := one.removesuffix("/value")) not in found.arrays:
            raise InputError(f"has no array {shown(one)}; {suggestion(one, filter(None, found.arrays))}")
        if (array := found.arrays[one]).unusable:
            raise InputError(f"holds {array.unusable}")
        parts.append(array)
    if len(parts) == 2 and (parts[0].shape != parts[1].shape or any(part.is_complex for part in parts)):
        raise InputError(f"has arrays {shown(list(name))} that are not two real ones of one shape")
    return parts[0] if len(parts) == 1 else parts[0].joined(parts[1])


def _ways(array: StoredArray, known: tuple[str, ...], data: DataFile, grid: Grid) -> list[str]:
    """Every lettering of the array's long axes that agrees with what is known, whatever the sizes."""
    long = [axis for axis, n in enumerate(array.shape) if n > 1]
    order = "".join(axis for axis, n in zip(AXES, grid.shape, strict=False) if n > 1)
    stated = [known[axis] for axis in long]
    if data.axes:
        given = "".join(data.axes[axis] for axis in long) if len(data.axes) == len(array.shape) else data.axes
        spatial = "".join(axis for axis in given if axis in order)
        if sorted(spatial) != sorted(order):
            raise InputError(
                f'cannot have axes = "{data.axes}": that must name the grid\'s {", ".join(order)} once each'
            )
        if len(given) == len(long):
            return [given] if set(given) <= {*order, "t", "c"} else []
        order, stated = spatial, [axis if axis in "tc" else "" for axis in stated]
    elif len(spatial := "".join(axis for axis in stated if axis and axis in AXES)) == len(set(spatial)) == len(order):
        # A plane in y and z serves a grid in x and y.
        stated = [order[sorted(spatial).index(axis)] if axis and axis in spatial else axis for axis in stated]
        order = "".join(axis for axis in stated if axis and axis in AXES)
    else:
        stated = [axis if axis in "tc" else "" for axis in stated]
    ways = []
    for places in combinations(range(len(long)), len(order)):
        extra = [place for place in range(len(long)) if place not in places]
        way = {**dict(zip(places, order, strict=True)), **{place: stated[place] or "t" for place in extra}}
        ends_in_pair = extra[-1:] == [len(long) - 1] and array.shape[long[-1]] == 2 and not array.is_complex
        if ends_in_pair and not stated[-1] and array.role != "table" and (len(extra) == 2 or data.frame is None):
            way[extra[-1]] = "c"
        letters = "".join(way[place] for place in range(len(long)))
        if len(set(letters)) == len(letters) and all(a in ("", b) for a, b in zip(stated, letters, strict=True)):
            ways += [letters] * all(way[place] in "tc" for place in extra)
    return ways


def _misfit(array: StoredArray, way: str, grid: Grid) -> int:
    """0 for the grid's sizes, 1 for one more point, 2 for sizes in proportion, and 3 for any others."""
    sizes = dict(zip(way, (n for n in array.shape if n > 1), strict=True))
    pairs = [(sizes[axis], n) for axis, n in zip(AXES, grid.shape, strict=False) if n > 1]
    if all(stored - n in (0, 1) for stored, n in pairs):
        return int(any(stored != n for stored, n in pairs))
    return 2 if len({stored / n for stored, n in pairs}) == 1 else 3


def _best_ways(found: Catalogue, array: StoredArray, data: DataFile, grid: Grid) -> tuple[int, list[str]]:
    ways = _ways(array, found.letters(array), data, grid)
    least = min((_misfit(array, way, grid) for way in ways), default=4)
    return least, [way for way in ways if _misfit(array, way, grid) == least]


def _choose(found: Catalogue, data: DataFile, grid: Grid) -> Name:
    names, ranks = found.fields(), {}
    for name in names:
        array = found.arrays[name if isinstance(name, str) else name[0]]
        if prod(array.shape) > 1 or grid.size == 1 or array.unusable:
            misfit, ways = _best_ways(found, array, data, grid)
            framed = any("t" in way for way in ways) or array.shape[-1:] == (1,) * (data.frame is not None)
            ranks[name] = min(misfit, 2) if misfit < 4 else 4, framed != (data.frame is not None), bool(array.unusable)
    best = [name for name, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) == 1 or len(names) == 1:
        return (best or names)[0]
    if best and min(ranks.values())[0] < (3 if data.resample else 2):
        listed = shown([name if isinstance(name, str) else list(name) for name in best], 200)
        real = all(isinstance(name, str) and not found.arrays[name].is_complex for name in best)
        pair = ", or join a real and an imaginary part with dataset = [RE, IM]" * real
        raise InputError(f"has several arrays that fit: {listed}. Choose one with `dataset`{pair}")
    held = shown({name: array.unusable or array.shape for name, array in found.arrays.items()}, 300)
    hint = ". For another resolution, give `dataset` and resample = true" * bool(best)
    raise InputError(f"has no numeric array of the grid's shape {grid.shape}. It holds {held}{hint}")


def misfit_error(shape: tuple[int, ...], grid: Grid, hint: str = "") -> InputError:
    hint = hint or "To take it through its modes, set resample = true"
    return InputError(f"holds an array of shape {shape}, but grid.shape is {grid.shape}. {hint}")


def _way(found: Catalogue, array: StoredArray, data: DataFile, grid: Grid) -> str:
    misfit, ways = _best_ways(found, array, data, grid)
    long, wanted = ([n for n in shape if n > 1] for shape in (array.shape, grid.shape))
    if misfit == 4:
        flat = len(long) == 1 and prod(long) == grid.size
        raise misfit_error(
            array.shape, grid, "Save it with the grid's axes" if flat else "`info FILE` shows how to read it"
        )
    if misfit > 1 and not data.resample:
        swapped = sorted(long) == sorted(wanted) and len(set(long)) > 1
        letters = [axis for axis, n in zip(AXES, grid.shape, strict=False) if n > 1]
        order = "".join(
            letters.pop(next(i for i, a in enumerate(letters) if grid.shape[AXES.index(a)] == n))
            for n in long * swapped
        )
        raise misfit_error(
            array.shape, grid, f'If its axes are in that order, as from meshgrid, set axes = "{order}"' * swapped
        )
    if len(ways) > 1:
        options = " or ".join(f'axes = "{way}"' for way in ways)
        raise InputError(
            f"holds an array of shape {array.shape}, whose frames could lie along several axes. "
            f"Set {options}, and frame"
        )
    return ways[0]


def select(found: Catalogue, data: DataFile, grid: Grid, default: str | None) -> Selection:
    name = data.dataset or default or _choose(found, data, grid)
    array = _named(found, name)
    way = _way(found, array, data, grid)
    place = dict(zip(way, (axis for axis, n in enumerate(array.shape) if n > 1), strict=True))
    label = "its array" if not name else shown(name) if isinstance(name, str) else " + i ".join(map(shown, name))
    frames, fixed, description = array.shape[place["t"]] if "t" in place else 1, {}, f"{label}, of shape {array.shape}"
    if data.frame is None and frames > 1:
        pair = f', or if they are real and imaginary parts, axes = "{way.replace("t", "c")}"' * (frames == 2)
        raise InputError(
            f"holds {frames} frames in {description}. Choose one with frame = 0, or frame = -1 for the last{pair}"
        )
    if data.frame is not None:
        if not -frames <= data.frame < frames:
            raise InputError(f"has {frames} frame(s) in {description}, so no frame = {data.frame}")
        fixed = {place["t"]: data.frame % frames} if "t" in place else {}
        description += f", frame {data.frame % frames} of 0 to {frames - 1}"
    axes = [place.get(axis) for axis in AXES[: grid.ndim]]
    chosen = array.view(axes, fixed)
    if "c" in place:
        if array.shape[place["c"]] != 2 or array.is_complex:
            raise InputError(f'has no axis of a real and an imaginary part where axes = "{way}" puts c')
        chosen = chosen.joined(array.view(axes, fixed | {place["c"]: 1}))
    words = ", ".join({"t": "frame", "c": "re/im"}.get(axis, axis) for axis in way)
    return Selection(replace(chosen, dims=()), f"{description}, with the axes ({words})")
