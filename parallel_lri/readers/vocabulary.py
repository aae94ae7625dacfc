"""What the name of a column or an array says that it holds."""

import re
import unicodedata
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from math import pi

from ..foundations.grid import AXES


class Quantity(Enum):
    """The things that people store about a field."""

    UNKNOWN = auto()
    FIELD = auto()  # u, psi: the field itself, or its modulus if a phase stands beside it
    PART = auto()  # real or imaginary
    AMPLITUDE = auto()
    DENSITY = auto()
    DENSITY_SYMBOL = auto()  # n, I, P: often a density, but they have other uses
    MODULUS_OR_SQUARE = auto()  # norm, density amplitude; psi2 and amp2, which are squares or the second of several
    PHASE = auto()
    PHASE_SYMBOL = auto()  # phi, theta: also a field, a potential or a coordinate
    DERIVED = auto()  # log_density, phase_error: neither u nor a part of it
    POTENTIAL = auto()
    WAVENUMBER = auto()


@dataclass(frozen=True)
class Label:
    """A name, taken apart."""

    stem: str  # the name without its unit
    unit: str
    quantity: Quantity
    subject: str  # whose it is: the "b" of density_b


_WORDS = {
    Quantity.PHASE: "phase phases arg angle",
    Quantity.DENSITY: "density densities dens rho ρ power intensity irradiance probability prob abs2 abssq modsq",
    Quantity.AMPLITUDE: "amplitude amp ampl abs modulus mod magnitude mag",
    Quantity.PART: "re im real imag imaginary",
    Quantity.POTENTIAL: "potential pot trap vext vtrap",
}
_SYMBOLS = {
    Quantity.FIELD: "u psi ψ a e r field envelope wavefunction",
    Quantity.DENSITY_SYMBOL: "n i p int counts",
    Quantity.MODULUS_OR_SQUARE: "norm",
    Quantity.PHASE_SYMBOL: "phi φ theta θ ph s",
    Quantity.WAVENUMBER: "k kx ky kz omega ω freq frequency wavenumber wavelength",
}
_LOGARITHM = r"(?<![a-z])(log(arithm)?(?![a-z])|ln[(_ ]|lg\()"  # LG alone is a Laguerre-Gauss mode
_DERIVED = "ln lg err error std sigma uncertainty delta fluctuation energy current momentum gradient"
_STAGES = "initial init start in out input output final end ground state gs exact"  # psi_final is still psi
_HALF_POWER = r"(\^|\*\*)\s*([({](1[/⁄]2|0?\.5)[)}]|1[/⁄]2(?!\d))"
_ROOT = r"(?<![a-z])(sqrt|square[ _]?root|root(?![a-z]))([ _]of(?![a-z]))?|√|(\^|\*\*)\s*0?\.5(?!\d)"
_OTHER_POWER = r"(density|rho|ρ|intensity|amplitude|[|)])\s*(\^|\*\*)\s*\{?(?!2(\.0*)?(?![\d.]))[-\d.]"
_ARGUMENTS = r"\((?:[xyzt],?)+\)"  # n(x), psi(x,y)
_WORD = r"abs2|[^\W\d_]+|\d+"
_SQUARED = r"(\^|\*\*)\s*\{?2|\|\s*2|(?<![a-z])(sq|sqr|squared?)(?![a-z])|(psi|u|amp|amplitude)sq$|^abs.*\)2$|\*\s*conj"

RADIANS = {
    **dict.fromkeys(("rad", "rads", "radian", "radians"), 1.0),
    **dict.fromkeys(("deg", "degs", "degree", "degrees", "°"), pi / 180),
    **dict.fromkeys(("pi", "π", "pi rad", "π rad", "units of pi", "units of π"), pi),
    **dict.fromkeys(("2pi", "2π", "2*pi", "cycles", "turns", "waves"), 2 * pi),
    "mrad": 1e-3,
}
NO_UNIT = ("", "-", "--", "1", "a.u.", "a.u", "au", "arb.", "arb. u.", "arb. units", "none")
_WATTS = r"[pnuμmkgt]?w(/.*)?"
_UNIT = rf"(1/)?[fpnuμmck]?[ms](\^?-?\d)?|{_WATTS}|[kmgt]?hz|dbm?|dbw|m?v(/m)?|grad|gon|sqrt\(w\)"

_LETTERS = {name: axis for axis in AXES for name in (axis, 2 * axis, f"k{axis}", f"{axis}_1", f"{axis}_mesh")}
_LETTERS |= dict.fromkeys(("t", "tt", "time", "times", "t_1", "sim_time", "frame", "tau", "τ", "delay"), "t")
_LETTERS |= dict.fromkeys(("complex", "reim", "ri"), "c")


def is_unit(text: str) -> bool:
    text = text.strip().lower()
    return text in NO_UNIT or text in RADIANS or bool(re.fullmatch(_UNIT, text))


def _without_unit(name: str) -> tuple[str, str]:
    """The units of "x [um]", "x (um)", "x/um" and "x_um". The brackets of Re(u) and n(x) hold none."""
    bracketed = re.fullmatch(r"(.+?)(\s*)(?:\[([^\[\]]*)\]|\(((?:[^()]|\([^()]*\))*)\))", name)
    if bracketed:
        stem, space, inside = bracketed[1], bracketed[2], bracketed[3] or bracketed[4] or ""
        if re.fullmatch(r"sqrt|log\d*|ln|abs", stem, re.IGNORECASE) and not (space or is_unit(inside)):
            return name, ""
        if space or is_unit(inside) or not re.fullmatch(r"[\w|]+([(,].*)?", inside):
            return stem.rstrip("/ "), inside.strip()
    if (divided := re.fullmatch(r"(.+?)\s*/\s*(.+)", name)) is not None:
        return divided[1], divided[2]
    suffixed = re.fullmatch(r"(.+?)(?:[_ ,]+in)?[_ ,]+([^_ ,]+)", name)
    # One letter after an underscore is more often an index than a unit: psi_m, phase_s.
    if suffixed and is_unit(suffixed[2]) and (len(suffixed[2]) > 1 or suffixed[2] in "W°" or suffixed[1] in _LETTERS):
        return suffixed[1], suffixed[2]
    return name, ""


def _unit_of_a_phase(stem: str, unit: str) -> tuple[str, str]:
    """A name may scale a phase and give a unit, as "phase/pi (rad)" does. Any other mixture is no known unit."""
    inner_stem, inner = _without_unit(stem)
    inner = inner.lower()
    is_divided = "/" in stem and RADIANS.get(unit) == 1
    if inner in RADIANS and (unit in NO_UNIT or is_divided or RADIANS.get(unit) == RADIANS[inner]):
        stem, unit = inner_stem, inner
    scaled = re.search(r"(?<![a-z])(pi|π|deg|degrees?)(?![a-z]).*|[*/×].*|over.\d.*", stem.lower())
    return (stem, f"{scaled[0]} {unit}".strip()) if scaled else (stem, unit)


def _words(stem: str) -> str:
    """In lower case, with spaces where words run together, as in pumpPower, absu, ndens and logrho."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", stem).lower()
    joined = r"\b(?:abs|arg|log|ln)(?=psi|u|rho|amp)|dens(?:ity|ities|\b)|intensity"
    return re.sub(r"prob(ability)?[ _]*(?=amp)", "", re.sub(joined, r" \g<0> ", spaced))


def _quantity_of_a_root(stem: str, rootless: str) -> Quantity:
    """The root of a density is an amplitude. But a root may be only a factor, as in sqrt(2)*density."""
    inner = _quantity(rootless, "")
    if inner in (Quantity.UNKNOWN, Quantity.FIELD, Quantity.POTENTIAL):
        return inner if inner is Quantity.POTENTIAL else Quantity.UNKNOWN
    is_whole = not re.search(r"mean|[a-z)|]\W*(sqrt|√)|(sqrt|√)\W*\d|(?<!\*)\*(?!\*)", stem.lower())
    return Quantity.AMPLITUDE if is_whole and inner in (Quantity.DENSITY, Quantity.DENSITY_SYMBOL) else Quantity.DERIVED


def _quantity(stem: str, unit: str) -> Quantity:
    rootless = re.sub(_ROOT, " ", stem, flags=re.IGNORECASE)
    if rootless != stem:
        return _quantity_of_a_root(stem, rootless)
    spaced = _words(stem)
    words = re.findall(_WORD, spaced)
    named = [quantity for quantity, known in _WORDS.items() if any(word in known.split() for word in words)]
    letters = " ".join(word for word in words if not word.isdigit())
    symbol = next((quantity for quantity, known in _SYMBOLS.items() if letters in known.split()), Quantity.UNKNOWN)
    if " ".join(word for word in letters.split() if word not in _STAGES.split()) in _SYMBOLS[Quantity.FIELD].split():
        symbol = Quantity.FIELD
    is_modulus = "|" in stem or Quantity.AMPLITUDE in named
    if Quantity.POTENTIAL in named or stem == "V":
        return Quantity.POTENTIAL
    if re.search(_LOGARITHM, spaced) or re.search(_OTHER_POWER, stem.lower()):
        return Quantity.DERIVED
    if (named or is_modulus) and any(word in _DERIVED.split() for word in words):
        return Quantity.DERIVED
    if re.search(_SQUARED, stem.lower()) or re.search(_SQUARED, spaced):
        return Quantity.DERIVED if {Quantity.PART, Quantity.PHASE, Quantity.DENSITY} & set(named) else Quantity.DENSITY
    if named[:1] == [Quantity.DENSITY] and {"amplitude", "ampl", "amp"} & set(words):
        return Quantity.MODULUS_OR_SQUARE
    if named and named[0] is not Quantity.AMPLITUDE:
        return named[0]
    if re.fullmatch(_WATTS + "|dbm|dbw", unit) and not is_modulus:
        return Quantity.DENSITY
    if unit in RADIANS and symbol is Quantity.PHASE_SYMBOL:
        return Quantity.PHASE
    if words[-1:] == ["2"] and "|" not in stem and (is_modulus or symbol is Quantity.FIELD):
        return Quantity.MODULUS_OR_SQUARE
    return Quantity.AMPLITUDE if is_modulus else symbol


@lru_cache(maxsize=4096)
def label(name: str, unit: str = "") -> Label:
    """`unit` is one that the file gives apart from the name."""
    name = unicodedata.normalize("NFKC", name).strip()
    stem, own_unit = _without_unit(re.sub(_HALF_POWER, "^0.5", name))
    unit = (own_unit or unit).strip("[]() ").lower()
    bare = re.sub(_ARGUMENTS, "", stem)
    if _quantity(_without_unit(bare)[0], unit) in (Quantity.PHASE, Quantity.PHASE_SYMBOL):
        stem, unit = _unit_of_a_phase(stem, unit)
        bare = re.sub(_ARGUMENTS, "", stem)
    quantity = _quantity(bare, unit)
    telling = " ".join([*_WORDS.values(), *_SYMBOLS.values()]).split()
    rest = re.findall(_WORD, re.sub(f"{_ROOT}|{_SQUARED}", " ", _words(bare)))
    subject = [word for n, word in enumerate(rest) if word not in telling or (n and len(word) == 1 and word != "u")]
    return Label(stem, unit, quantity, " ".join(subject))


def last_part(path: str) -> str:
    """An array's own name, without the groups or structs that hold it."""
    return re.split(r"[/.](?![^\[(]*[\])])", path)[-1]


def letter(name: str) -> str:
    """x, y, z, t for time or frames, or c for real and imaginary parts; empty if a name says nothing."""
    stem = re.sub(r"^(position|coordinate)[ _]+|[ _-]+(position|coordinate|axis)$", "", label(name).stem.lower())
    return _LETTERS.get(stem, "")


def angle_unit(title: str) -> str | None:
    """deg, pi, cycles or mrad, if a title or a comment seems to give a phase that unit."""
    text = title.lower()
    of_a_phase = re.search(r"(?<![a-z])(phases?|angles?|arg|phi|theta|units?)(?![a-z])|[φθ]|^\W*in ", text)
    scale = r"(\b(units?|multiples?|fractions?) +of|\bin|\bby|\bover|\bunits? *[:=]|/)[ (]*"
    marks = {
        "deg": r"(?<![a-z])deg(s|rees?)?(?![a-z])|°",
        "cycles": rf"{scale}2 *\*? *(pi\b|π)|\b(cycles|turns|in waves)\b|[\[(]2 *(pi|π)[\])]",
        "pi": rf"{scale}(pi\b|π)|[\[(](pi|π)( rad)?[\])]|(pi|π) units",
        "mrad": r"\b(mrad|milliradians?)\b",
    }
    return next((unit for unit, mark in marks.items() if of_a_phase and re.search(mark, text)), None)


def density_word(text: str) -> str | None:
    """The word in a title or a file's name that speaks of |u|², if there is one."""
    found = re.search(r"(?<![a-z])(density|intensity|power|rho)(?![a-z])|\|[^|]+\|\s*(\^|\*\*)?\s*2", text.lower())
    return found[0] if found else None
