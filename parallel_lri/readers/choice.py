"""Which arrays of a file a case means. What stays ambiguous is refused, with what each choice would give."""

import json
import re
import unicodedata
from collections.abc import Callable
from itertools import combinations
from math import prod

from ..case.keys import DataFile
from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..inputs.formula import shown, suggestion
from .arrays import StoredArray
from .axes import IN_PROPORTION, OTHER_AXES, OTHER_SIZES, axes_of, best_ways
from .catalogue import Catalogue
from .flattened import is_flat, order_advice
from .quantities import Pick, combined, pick_of, picks, polar_picks
from .tables import MOST_COLUMNS
from .vocabulary import Quantity, density_word

_NEVER_THE_FIELD = Quantity.POTENTIAL, Quantity.DERIVED
# What programs call an array that was given no name.
_NO_NAMES = r"|\d+|arr_\d+|data|array|values?|ans|__xarray_dataarray_variable__"


def _resolved(found: Catalogue, wanted: str) -> str:
    """An array's name in the catalogue, from that name, from its column's number, or from the name without its unit."""
    # Octave's own name for u is u/value.
    for name in wanted, wanted.strip("/"), wanted.strip("/").removesuffix("/value"):
        if name in found.arrays or name in found.columns:
            return name if name in found.arrays else found.columns[name]
    if found.is_table:
        plain = unicodedata.normalize("NFKC", wanted).lower()  # as the header was read
        alike = [name for name in found.arrays if plain in (name.lower(), found.label(name).stem.lower())]
        if len(alike) == 1:
            return alike[0]
    what = "column" if found.is_table else "array"
    raise InputError(f"has no {what} {shown(wanted)}; {suggestion(wanted, filter(None, found.arrays))}")


def _named(found: Catalogue, dataset: str | tuple[str, ...], is_potential: bool) -> Pick:
    if list(found.arrays) == [""]:
        raise InputError("holds one nameless array, so leave `dataset` out")
    wanted = [dataset] if isinstance(dataset, str) else dataset
    # A name may hold a comma of its own, at which it was split.
    wanted = [name for name in (",".join(wanted), ", ".join(wanted)) if name in found.arrays][:1] or wanted
    names = [_resolved(found, one) for one in wanted]
    for one, name in zip(wanted, names, strict=True):
        if found.is_table and found.arrays[name].role == "coordinate" and not is_potential:
            raise InputError(f"has the coordinate {name} in its column {shown(one)}, and not the field")
    return pick_of(found, names, is_potential)


def as_key(pick: Pick, found: Catalogue) -> str:
    """As it is written in a case."""
    numbered = found.is_table and not found.header.names
    names = [int(name) if numbered else name for name in pick.names]
    return "dataset = " + json.dumps(names if len(names) > 1 else names[0], ensure_ascii=False)


def _directness(found: Catalogue, pick: Pick) -> int:
    """How fully and directly a pick gives u. It is 0 where the names do not tell, as with "fit" or "data"."""
    if len(pick.names) == 2:
        return {"density": 4, "amplitude": 5, "values": 6}[pick.first]
    if found.arrays[pick.names[0]].is_complex:
        return 6
    ranks = {Quantity.DENSITY: 1, Quantity.AMPLITUDE: 2, Quantity.FIELD: 3}
    return ranks.get(found.label(pick.names[0]).quantity, 0)


def _repeats(found: Catalogue, lesser: Pick, fuller: Pick) -> bool:
    """Whether `lesser` is only the modulus or the phase of `fuller`, or says the same in polar form."""
    first, quantity = found.arrays[fuller.names[0]], found.label(lesser.names[0]).quantity
    if found.arrays[lesser.names[0]].shape != first.shape or first.unusable:
        return False
    if quantity is Quantity.PHASE:
        return first.is_complex or len(fuller.names) == 2
    is_modulus = lesser.first != "values" or quantity is Quantity.AMPLITUDE
    if not is_modulus or _directness(found, lesser) >= _directness(found, fuller):
        return False
    try:
        ours, theirs = (combined(found, pick)[0].sample() for pick in (lesser, fuller))
    except InputError:
        return False
    gap = abs(ours - theirs) if len(lesser.names) == 2 else abs(abs(ours) - abs(theirs))
    return bool(gap.max() < 0.01 * abs(theirs).max())


def _for_its_use(found: Catalogue, options: list[Pick], is_potential: bool) -> list[Pick]:
    """One file may hold both u and V. But beside u, the name V may be an imaginary part or a second field."""
    if {"u", "U"} & set(found.arrays) and "V" in found.arrays:
        return options

    def serves(pick: Pick) -> bool:
        quantity = found.label(pick.names[0]).quantity
        return quantity is Quantity.POTENTIAL if is_potential else quantity not in _NEVER_THE_FIELD

    return [pick for pick in options if serves(pick)] or options


def _best_fitting(found: Catalogue, options: list[Pick], data: DataFile, grid: Grid) -> list[Pick]:
    ranks = {}
    for pick in options:
        array = found.arrays[pick.names[0]]
        if prod(array.shape) > 1 or grid.size == 1 or array.unusable:
            misfit, ways = best_ways(axes_of(found, pick), data, grid)
            framed = any("t" in way for way in ways) or (data.frame is not None and array.shape[-1:] == (1,))
            ranks[pick] = (
                min(misfit, IN_PROPORTION) if misfit < OTHER_AXES else misfit,
                framed != (data.frame is not None),
                bool(array.unusable),
            )
    best = [pick for pick, rank in ranks.items() if rank == min(ranks.values())]
    if len(best) == 1 or (best and min(ranks.values())[0] < (OTHER_SIZES if data.resample else IN_PROPORTION)):
        return best
    held = shown({name: array.unusable or array.shape for name, array in found.arrays.items()}, 300)
    hint = ". For another resolution, name the array in `dataset`" if best else ""
    if any(is_flat(array.shape, grid) for array in found.arrays.values()):
        hint += f". For a field in one column, {order_advice(grid)}"
    raise InputError(f"has no numeric array of the grid's shape {grid.shape}. It holds {held}{hint}")


def likely_parts(found: Catalogue) -> Pick | None:
    """Among nameless columns: the two whose squares add up to a third, or to its square; or the only two.

    A density or an amplitude is never negative, so two columns that both take both signs can hardly be anything else.
    """
    names = found.fields()
    if len(names) > MOST_COLUMNS or any(found.arrays[name].is_complex for name in names):
        return None
    samples = {name: found.arrays[name].sample().real for name in names}
    signed = {name for name, values in samples.items() if values.min() < 0 < values.max()}
    for pair in combinations(names, 2):
        density = samples[pair[0]] ** 2 + samples[pair[1]] ** 2
        others = [samples[name] ** power for name in names if name not in pair for power in (1, 2)]
        adds_up = any(abs(other - density).max() < 1e-3 * density.max() for other in others)
        if adds_up and (pair == tuple(names[:2]) or signed >= set(pair)):
            return Pick(pair)
    return Pick(tuple(names)) if len(names) == len(signed) == 2 else None


def _nameless_columns(found: Catalogue, is_potential: bool) -> tuple[Pick, list[str]]:
    names, parts = found.fields(), likely_parts(found)
    has_coordinates = any(array.role == "coordinate" for array in found.arrays.values())
    opening = f"has no row of names, and values in its columns {names[0]} to {names[-1]}"
    if len(found.columns) == 2 and not any((found.arrays[name].values().real % 1).any() for name in names):
        opening += ". If commas mark its decimals, write points instead"
    if is_potential:
        raise InputError(f"{opening}", advice="Give the number of the potential's column in `dataset`")
    rename = "name the columns in a first row, with words such as x, re, im, amplitude, density and phase"
    if parts and len(names) == 2 and has_coordinates:
        taken = f"its columns {' and '.join(names)} have no names, and are taken as the real and the imaginary part"
        return parts, [f"{taken}. Confirm that with {as_key(parts, found)}, or {rename}"]
    pair = (
        f"If {' and '.join(parts.names)} are the real and the imaginary part, set {as_key(parts, found)}. "
        if parts
        else ""
    )
    raise InputError(
        f"{opening}. {pair}`dataset` takes the number of a column that is u itself, or those of its real and imaginary "
        f"parts. For anything else, {rename}"
    )


def _no_field(found: Catalogue) -> InputError:
    """For a file that has at most a phase, and such things as the logarithm of a density."""
    listed = " and ".join(shown(name) for name in found.fields()[:MOST_COLUMNS])
    return InputError(
        f"has only {listed}, and nothing that is named like u, |u| or |u|^2. "
        "Compute one of those, and save it as u, amplitude or density"
    )


def _is_hardly_negative(array: StoredArray) -> bool:
    """A measured density dips below zero by its noise."""
    sample = array.sample().real
    return bool(sample.max() > 0 and sample.min() >= -0.1 * sample.max())


def may_be_a_density(found: Catalogue, pick: Pick) -> bool:
    """Whether a real array has a name that is not known to mean u, and values that |u|² could have."""
    name = pick.names[0]
    array = found.arrays[name]
    if not pick.is_plain or array.is_complex or array.unusable:
        return False
    is_named = not name.isdigit() if found.is_table else not re.fullmatch(_NO_NAMES, found.label(name).stem)
    is_open = found.label(name).quantity in (Quantity.UNKNOWN, Quantity.PHASE_SYMBOL, Quantity.WAVENUMBER)
    return is_named and is_open and _is_hardly_negative(array)


def _several(found: Catalogue, options: list[Pick], is_potential: bool) -> InputError:
    listed = shown([pick.names[0] if len(pick.names) == 1 else list(pick.names) for pick in options], 200)
    advice = "Choose one with `dataset`"
    if not is_potential and any(may_be_a_density(found, pick) for pick in options):
        advice = "If one is |u|^2, first rename it to density. " + advice
    names = {name for pick in options for name in pick.names}
    polar = [x for x in polar_picks(found, is_potential, surely=False) if x not in options and set(x.names) <= names]
    phases = [name for name in names if found.label(name).quantity is Quantity.PHASE]
    real = [x for x in options if x.is_plain and not found.arrays[x.names[0]].is_complex]
    if names == set(phases) and not is_potential:
        return _no_field(found)
    if polar:
        advice += f". If {shown(polar[0].names[1])} is the phase of {shown(polar[0].names[0])}, set "
        advice += as_key(polar[0], found)
    elif phases and real and not is_potential:
        advice = f"To join one with the phase {shown(min(phases))}, rename it to amplitude or to density, "
        advice += "whichever it is. If one is u itself, choose it with `dataset`"
    elif len(real) > 1 and not is_potential:
        advice += ", or join a real and an imaginary part with dataset = [RE, IM]"
    return InputError(f"has several arrays that fit: {listed}", advice=advice)


def _doubts_about_a_name(found: Catalogue, pick: Pick) -> list[str]:
    """For one real array that is about to be taken as u, though nobody said that it is."""
    name = pick.names[0]
    quantity, itself = found.label(name).quantity, f"If it is u itself, set {as_key(pick, found)}"
    if quantity in (Quantity.PHASE, Quantity.DERIVED):
        raise _no_field(found)
    if quantity is Quantity.POTENTIAL:
        return [f"{shown(name)} is named like a potential, but is taken as u. {itself}"]
    if quantity is Quantity.PART and found.is_table:
        return [f"{shown(name)} is named like one part of u, but there is no other. {itself}"]
    if quantity not in (Quantity.DENSITY_SYMBOL, Quantity.MODULUS_OR_SQUARE):
        return []
    if not _is_hardly_negative(found.arrays[name]):
        return []
    advice = f"If it is |u|^2, rename it to density. {itself}"
    if found.is_table:
        raise InputError(f"has the column {shown(name)}, which may be u or |u|^2", advice=advice)
    return [f"{shown(name)} is taken as u. {advice}"]


def doubts_about_a_density(found: Catalogue, pick: Pick, file_name: str) -> list[str]:
    """No list of a density's names is complete. And where values have no name, a title or the file's name may tell."""
    name = pick.names[0]
    if may_be_a_density(found, pick):
        otherwise = f"If it is |u|^2, rename it to density. If it is u itself, set {as_key(pick, found)}"
        return [f"{shown(name)} is taken as u, though its name does not say so. {otherwise}"]
    if not pick.is_plain or found.arrays[name].is_complex or found.label(name).quantity is not Quantity.UNKNOWN:
        return []
    word = density_word(" ".join([file_name, *found.header.titles]))
    if not word or not _is_hardly_negative(found.arrays[name]):
        return []
    remedy = "name their column density in a row above the numbers" if found.is_table else "save their square root"
    return [f"its name or title says {shown(word)}, but its values are taken as u. If they are |u|^2, {remedy}"]


def likeliest(found: Catalogue, is_potential: bool, narrow: Callable[[list[Pick]], list[Pick]] = list) -> list[Pick]:
    """The picks that remain when those for another use, and those that only repeat another, are set aside."""
    options = _for_its_use(found, narrow(picks(found, is_potential)), is_potential)
    if is_potential or len(options) > MOST_COLUMNS:
        return options
    return [one for one in options if not any(_repeats(found, one, other) for other in options if other != one)]


def _is_density_of_snapshot(name: str, found: Catalogue) -> bool:
    return name.partition("_")[0] == "density" and "u" + name.removeprefix("density") in found.arrays


def _instead(density: str) -> str:
    return "leave `dataset` out" if density == "density" else f'set dataset = "{density.replace("density", "u", 1)}"'


def choose(found: Catalogue, data: DataFile, grid: Grid, is_potential: bool) -> tuple[Pick, list[str]]:
    """The pick, and what the user should be told about the choice."""
    if data.dataset:
        pick = _named(found, data.dataset, is_potential)
        name = pick.names[0]
        if pick == Pick((name,)) and not is_potential and _is_density_of_snapshot(name, found):
            return pick, [f"a snapshot's {name} is |u|^2, and is taken as it is. For u, {_instead(name)}"]
        is_phase = found.label(name).quantity is Quantity.PHASE and not found.arrays[name].is_complex
        if pick.is_plain and is_phase and not is_potential:
            return pick, [f"{shown(name)} is named like a phase, but is taken as u. If it is u, rename it to u"]
        return pick, []
    if found.kind:
        own = "potential" if is_potential else "u_hat" if found.kind == "checkpoint" else "u"
        return _named(found, own, is_potential), []

    def fitting(options: list[Pick]) -> list[Pick]:
        # All of a table's columns have one shape.
        return (
            options if len(options) == 1 or (options and found.is_table) else _best_fitting(found, options, data, grid)
        )

    options = likeliest(found, is_potential, fitting)
    if len(options) > 1 and found.is_table and not found.header.names:
        return _nameless_columns(found, is_potential)
    if len(options) > 1:
        raise _several(found, options, is_potential)
    (pick,) = options
    array = found.arrays[pick.names[0]]
    doubtful = pick.is_plain and not (is_potential or array.is_complex or array.unusable)
    return pick, _doubts_about_a_name(found, pick) if doubtful else []
