"""How a file's arrays make a field: as they are, as real and imaginary parts, or as a modulus and a phase."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np

from ..foundations.errors import InputError
from ..inputs.formula import shown
from .arrays import StoredArray
from .catalogue import Catalogue
from .vocabulary import NO_UNIT, RADIANS, Quantity, angle_unit, last_part

_PARTS = ("re", "im"), ("real", "imag"), ("real", "imaginary"), ("re", "imag"), ("r", "i")
_PHASES = Quantity.PHASE, Quantity.PHASE_SYMBOL
_NO_PARTS = Quantity.DENSITY, Quantity.AMPLITUDE, Quantity.PHASE, Quantity.DERIVED
_DECIBELS = "db", "dbm", "dbw"


@dataclass(frozen=True)
class Pick:
    """One or two arrays, and what the first is. A second is the imaginary part of `values`, or else the phase."""

    names: tuple[str, ...]
    first: Literal["values", "amplitude", "density"] = "values"

    @property
    def is_plain(self) -> bool:
        return len(self.names) == 1 and self.first == "values"

    def __str__(self) -> str:
        first, *second = (shown(name) if name else "its array" for name in self.names)
        if self.first == "values":
            return " + i ".join([first, *second])
        modulus = f"sqrt({first})" if self.first == "density" else first
        return f"{modulus} exp(i {second[0]})" if second else modulus


def _are_real_twins(found: Catalogue, names: Sequence[str]) -> bool:
    one, other = (found.arrays[name] for name in names)
    return one.shape == other.shape and not any(array.is_complex or array.unusable for array in (one, other))


def _named_parts(found: Catalogue) -> list[tuple[str, str]]:
    """Arrays whose names say that they are the real and the imaginary part of one."""
    lowered = {name.lower(): name for name in found.arrays}
    pairs = [("I", "Q")] if {"I", "Q"} <= set(found.arrays) else []
    for name, (real, imaginary) in product(lowered, _PARTS):
        for at in re.finditer(rf"(?<![a-z]){real}(?![a-z])|{real}$|^{real}(?=psi|u$)", name):
            if (other := name[: at.start()] + imaginary + name[at.end() :]) in lowered:
                pairs.append((lowered[name], lowered[other]))
    return [pair for pair in dict.fromkeys(pairs) if _are_real_twins(found, pair)]


def _polar(found: Catalogue, modulus: str, phase: str, is_potential: bool) -> Pick:
    size, angle = found.label(modulus), found.label(phase)
    is_second = size.quantity is Quantity.MODULUS_OR_SQUARE and size.subject == angle.subject != ""
    if size.quantity in (Quantity.AMPLITUDE, Quantity.FIELD) or is_second:
        return Pick((modulus, phase), "amplitude")
    if size.quantity in (Quantity.DENSITY, Quantity.DENSITY_SYMBOL) and not is_potential:
        return Pick((modulus, phase), "density")
    if is_potential:
        raise InputError(
            f"has the phase {shown(phase)}, which a potential has no use for", advice="Name one array in `dataset`"
        )
    if size.quantity in (Quantity.DERIVED, Quantity.POTENTIAL):
        raise InputError(
            f"has the phase {shown(phase)}, but {shown(modulus)} is named like neither |u| nor |u|^2. "
            "Compute one of those, and save it as amplitude or as density"
        )
    raise InputError(
        f"has the phase {shown(phase)}, but the name {shown(modulus)} does not say whether that is |u| or |u|^2",
        advice="Rename it to amplitude or to density, whichever it is",
    )


def pick_of(found: Catalogue, names: Sequence[str], is_potential: bool) -> Pick:
    """What one or two arrays mean together. Their names count for more than their order."""
    quantities = [found.label(name).quantity for name in names]
    if len(names) == 1:
        array = found.arrays[names[0]]
        # A potential may well be an intensity, and a snapshot's density is documented to be taken as it is.
        if is_potential or array.is_complex or array.unusable or array.role == "part":
            return Pick((names[0],))
        if quantities[0] is Quantity.DENSITY:
            return Pick((names[0],), "density")
        return Pick((names[0],), "amplitude" if found.label(names[0]).unit in _DECIBELS else "values")
    one, other = names
    if one == other or not _are_real_twins(found, names):
        raise InputError(f"has arrays {shown(list(names))} that are not two real ones of one shape")
    for pair in (one, other), (other, one):
        if pair in _named_parts(found):
            return Pick(pair)
    for (modulus, phase), (size, angle) in ((one, other), quantities), ((other, one), quantities[::-1]):
        is_phase = angle is Quantity.PHASE or (angle is Quantity.PHASE_SYMBOL and size is not Quantity.UNKNOWN)
        if is_phase and size not in (*_PHASES, Quantity.PART):
            return _polar(found, modulus, phase, is_potential)
    if any(quantity in _NO_PARTS for quantity in quantities):
        raise InputError(
            f"has arrays {shown(list(names))} whose names are neither those of a real and an imaginary part, "
            "nor those of an amplitude or a density and its phase"
        )
    return Pick((other, one) if re.match("im", found.label(one).stem.lower()) else (one, other))


def _belong_together(found: Catalogue, modulus: str, phase: str) -> bool:
    size, angle = found.label(modulus), found.label(phase)
    if angle.quantity is not Quantity.PHASE or (size.subject and angle.subject and size.subject != angle.subject):
        return False
    if found.is_table:  # on a ring, a first column "angle" is the coordinate
        return found.columns["1"] != phase or angle.stem.lower() != "angle"
    return modulus.removesuffix(last_part(modulus)) == phase.removesuffix(last_part(phase))


def polar_picks(found: Catalogue, is_potential: bool, surely: bool) -> list[Pick]:
    """Each modulus with each phase; or `surely` only those whose names leave no doubt that they belong together."""
    names, pairs = found.fields(), []
    for modulus, phase in product(names, [name for name in names if found.label(name).quantity in _PHASES]):
        if _are_real_twins(found, (modulus, phase)) and (not surely or _belong_together(found, modulus, phase)):
            with suppress(InputError):
                pairs.append(_polar(found, modulus, phase, is_potential))
    return pairs


def picks(found: Catalogue, is_potential: bool) -> list[Pick]:
    """What could be meant where no array is named."""
    pairs = [*map(Pick, _named_parts(found)), *polar_picks(found, is_potential, surely=True)]
    paired = {name for pair in pairs for name in pair.names}
    return [pick_of(found, [name], is_potential) for name in found.fields() if name not in paired] + pairs


def _modulus(array: StoredArray, name: str, unit: str, is_density: bool) -> StoredArray:
    def root(density: np.ndarray) -> np.ndarray:
        if (density < 0).any():
            raise InputError(
                f"has the value {density[density < 0].min():.3g} in {shown(name)}, which is named like |u|^2 and so "
                "cannot be negative",
                advice="If that is noise, set it to 0; if the array is u itself, rename it to u",
            )
        return np.sqrt(density)

    if unit in _DECIBELS:  # of an amplitude or of a power alike
        return array.transformed(lambda level: 10 ** (level / 20))
    return array.transformed(root) if is_density else array


def _radians_a_unit(found: Catalogue, phase: StoredArray, name: str, notices: list[str]) -> float:
    unit = found.label(name).unit
    remarks = {stated: title for title in found.header.titles if (stated := angle_unit(title))}
    if unit in RADIANS:
        if remarks and RADIANS[unit] not in map(RADIANS.get, remarks):
            notices.append(f"{shown(name)} is taken in {unit}, though a comment says {shown(min(remarks.values()))}")
        return RADIANS[unit]
    advice = "Rename it to phase_rad, phase_deg, phase_pi or phase_cycles, whichever is its unit"
    if unit not in NO_UNIT:
        raise InputError(f"has the phase {shown(name)} in the unknown unit {shown(unit)}", advice=advice)
    for stated, title in remarks.items():
        raise InputError(
            f"has the phase {shown(name)} with no unit, below the comment {shown(title)}",
            advice=f"Rename it to phase_{stated} if that is its unit, or to phase_rad if it is in radians",
        )
    sample, turn = np.nan_to_num(phase.sample().real), 2 * np.pi + 0.01
    if any((abs(np.diff(sample, axis=axis)) > turn).any() for axis in range(sample.ndim)):
        raise InputError(
            f"has the phase {shown(name)} with no unit. It jumps by more than 2 pi, so it may be in degrees",
            advice=advice,
        )
    if abs(sample).max() > turn:
        notices.append(f"{shown(name)} goes beyond 2 pi, and is taken in radians. {advice}")
    return 1.0


def combined(
    found: Catalogue, pick: Pick, view: Callable[[StoredArray], StoredArray] = lambda array: array
) -> tuple[StoredArray, list[str]]:
    """The field that a pick makes of a `view` of each array, and what the user should be told about that."""
    first, *second = (view(found.arrays[name]) for name in pick.names)
    if pick.first == "values":
        return first.joined(*second) if second else first, []
    name, unit, notices = pick.names[0], found.label(pick.names[0]).unit, []
    modulus, without = _modulus(first, name, unit, pick.first == "density"), "" if second else ", with no phase"
    if unit in _DECIBELS:
        notices.append(f"{shown(name)} is in decibels, so |u| is 10^(value/20){without}")
    elif pick.first == "density":
        otherwise = "If it is |u|, rename it to amplitude"
        notices.append(f"{shown(name)} is named like |u|^2, so its square root is taken{without}. {otherwise}")
    if not second:
        return modulus, notices
    scale = _radians_a_unit(found, second[0], pick.names[1], notices)
    return modulus.with_phase(second[0].transformed(lambda angle: scale * angle)), notices
