"""Single values as people type them. Each parser returns the clean value or says what it expected."""

import datetime
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from math import isfinite
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from ..foundations.errors import InputError
from .formula import Formula, shown, suggestion

MOST_ITEMS = 100_000  # in a list
MOST_NAME_CHARACTERS = 4000  # in the name of an array

T = TypeVar("T")
Rows = tuple[tuple[float | str, ...], ...]  # of a matrix. A complex entry is text, which TOML can hold
_NOT_UTF8 = re.compile("[\ud800-\udfff]")  # what Python makes of such bytes


def parse(key: str, parser: Callable[[Any], T], value: Any) -> T:
    try:
        return parser(value)
    except InputError as error:
        raise error.prefixed(f"{key}: ") from None


def _expected(what: str, value: Any) -> InputError:
    return InputError(f"expected {what}, not {shown(value)}")


def number(value: Any) -> float:
    """A finite real number, or a constant formula such as "2*pi"."""
    result: Any = Formula(value)() if isinstance(value, str) else value
    if isinstance(result, np.ndarray) and result.ndim == 0:
        result = result.item()
    if isinstance(result, bool) or not isinstance(result, Real):
        raise _expected("a real number", value)
    with suppress(OverflowError):
        if isfinite(result):
            return float(result)
    raise _expected("a finite number", value)


def positive(value: Any) -> float:
    if (result := number(value)) <= 0:
        raise _expected("a number above 0", value)
    return result


def non_negative(value: Any) -> float:
    if (result := number(value)) < 0:
        raise _expected("0 or more", value)
    return result


def exponent(value: Any) -> float:
    if abs(result := number(value)) > 20:
        raise _expected("an exponent from -20 to 20", value)
    return result


def count(value: Any, least: int = 0) -> int:
    result = number(value)
    if result != int(result) or result < least:
        raise _expected(f"a whole number, {least} or more", value)
    if result >= 2**63:
        raise _expected("a whole number below 9e18", value)
    return int(value) if isinstance(value, Integral) else int(result)


def positive_count(value: Any) -> int:
    return count(value, 1)


def several(parser: Callable[[Any], T]) -> Callable[[Any], tuple[T, ...]]:
    """A list of values, or one on its own."""

    def each(value: Any) -> tuple[T, ...]:
        items = value if isinstance(value, list | tuple | np.ndarray) else [value]
        if len(items) > MOST_ITEMS:
            raise InputError(f"a list may have at most {MOST_ITEMS} values, not {len(items)}")
        return tuple(map(parser, items))

    return each


def shape(value: Any) -> tuple[int, ...]:
    """Sizes as a list, or as "64x32"."""
    return several(positive_count)(value.lower().split("x") if isinstance(value, str) else value)


def text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise _expected("some text in quotes", value)
    if _NOT_UTF8.search(value):
        raise InputError(
            f"{shown(value)} is not in UTF-8, and its code page cannot be known",
            advice="Save the case file as UTF-8; or if this was typed in a command, set the terminal to UTF-8",
        )
    return value


def _unless_field(value: Any) -> Any:
    """A value for a key that takes a formula. A program may also try what a `Solver` takes in its place."""
    if callable(value) or isinstance(value, list | tuple) or getattr(value, "ndim", None):
        raise InputError(
            f"expected a number or a formula, not {'a function' if callable(value) else 'an array'}. The case of a run "
            "or a study holds only what a case file can",
            advice="Give a formula as text, or a matrix as nested lists. For the initial field or the potential, you "
            "can save an array with numpy.save and give that file as the path. A Solver takes fields as they are",
        )
    return _entry(value) if isinstance(value, complex | np.complexfloating) else value


def formula(value: Any) -> str:
    value = _unless_field(value)
    return text(value) if isinstance(value, str) else repr(number(value))


def number_or_formula(value: Any) -> float | str:
    """A number if it is a real constant. Any other text is left for whoever knows its variables."""
    if isinstance(value := _unless_field(value), str):
        try:
            constant = Formula(value)()
        except InputError:
            return text(value)
        if np.iscomplexobj(constant):
            return value
    return number(value)


def _entry(value: Any) -> float | str:
    result = Formula(value)() if isinstance(value, str) else value
    if isinstance(result, complex | np.complexfloating):
        return (
            repr(complex(number(result.real), number(result.imag))).strip("()") if result.imag else number(result.real)
        )
    return number(value)


def matrix(value: Any) -> Rows:
    """A square one, of numbers that may be complex."""
    is_table = isinstance(value, list | tuple | np.ndarray) and len(value)
    if not is_table or not all(isinstance(row, list | tuple | np.ndarray) and len(row) == len(value) for row in value):
        raise _expected("a square matrix, such as [[1, 0.5], [0.5, 1]]", value)
    if len(value) ** 2 > MOST_ITEMS:
        raise InputError(f"a matrix may have at most {MOST_ITEMS} entries, not {len(value) ** 2}")
    return tuple(tuple(map(_entry, row)) for row in value)


def path(value: Any, base: Path = Path()) -> str:
    """An absolute path. A relative one starts from `base`."""
    name = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not (isinstance(name, str) and _NOT_UTF8.search(name)):  # which may be the fault of a name on the disk
        text(name)
    try:
        whole = (base / Path(name).expanduser()).absolute()
    except RuntimeError:
        raise InputError(f"the home directory in {shown(name)} is not known") from None
    _require_utf8_on_disk(whole)
    text(name)
    return text(str(whole))


def _require_utf8_on_disk(whole: Path) -> None:
    if not _NOT_UTF8.search(str(whole)):
        return
    first = next(part for part in (*reversed(whole.parents), whole) if _NOT_UTF8.search(part.name))
    if os.path.lexists(first):
        what, name = "folder" if first.is_dir() else "file", os.fsencode(first).decode(errors="backslashreplace")
        raise InputError(
            f"the name of the {what} {name} is not in UTF-8, in which a run records its paths",
            advice=f"Rename that {what}",
        )


def choice(names: Iterable[str], spellings: Mapping[str, str] | None = None) -> Callable[[Any], str]:
    def parser(value: Any) -> str:
        name = text(value).strip().lower().replace("_", "-")
        name = next((one for one in names if one.replace("_", "-") == name), (spellings or {}).get(name, name))
        if name not in names:
            raise InputError(f"{shown(value)} is not known; {suggestion(name, names)}")
        return name

    return parser


def choices(names: Iterable[str]) -> Callable[[Any], tuple[str, ...]]:
    return lambda value: several(choice(names))(value.split(",") if isinstance(value, str) else value)


def duration(value: Any) -> float:
    """Seconds, from "23:50:00", "1-12:00:00", "90s", "30m", "2h" or a number."""
    if isinstance(value, datetime.time):  # what TOML makes of 23:50:00 without quotes
        value = value.isoformat()
    if isinstance(value, str):
        if match := re.fullmatch(r"(?:(\d+)-)?(\d+):([0-5]?\d):([0-5]?\d(?:\.\d+)?)", value.strip()):
            return number(sum(float(n) * unit for n, unit in zip(match.groups("0"), _UNITS.values(), strict=True)))
        if match := re.fullmatch(r"(\d+(?:\.\d+)?) *(d|h|m|s)(?:(?<=m)in)?", value.strip().lower()):
            return number(float(match[1]) * _UNITS[match[2]])
        # SLURM reads 23:50 as minutes and seconds, most people as hours and minutes.
        if re.search(r":|\d-\d", value):
            raise _expected("hours:minutes:seconds, all three", value)
    return non_negative(value)


_UNITS = {"d": 86400, "h": 3600, "m": 60, "s": 1}


def origin(value: Any) -> tuple[float | str, ...]:
    return several(lambda one: "centre" if str(one).strip().lower() in ("centre", "center") else number(one))(value)


def whole_number(value: Any) -> int:
    if (result := number(value)) != int(result) or abs(result) >= 2**53:
        raise _expected("a whole number", value)
    return int(result)


def switch(value: Any) -> bool:
    if str(value).strip().lower() not in ("true", "false"):
        raise _expected("true or false", value)
    return str(value).strip().lower() == "true"


def names(value: Any) -> str | tuple[str, ...]:
    """An array's name or a column's number, or two of them: as a list, as "re,im", or as the shell leaves a list."""
    if isinstance(value, str):
        if len(value) > MOST_NAME_CHARACTERS:
            raise _expected(f"a name of at most {MOST_NAME_CHARACTERS} characters", value)
        inner = value[1:-1] if re.fullmatch(r"\[.*,.*\]", value) else value
        parts = [part.strip() for part in re.split(r",(?![^(\[]*[)\]])", inner)]  # but not at the comma of psi(x,y)
        value = parts if len(parts) == 2 and all(parts) else value
    listed = value if isinstance(value, list | tuple) else [value]
    if len(listed) not in (1, 2):
        raise _expected("one name, or two: a real and an imaginary part, or a modulus and a phase", value)
    found = tuple(str(one) if isinstance(one, Integral) and not isinstance(one, bool) else text(one) for one in listed)
    return found if len(found) == 2 else found[0]


def axes(value: Any) -> str:
    letters = re.sub(r"[\s,]", "", text(value).lower())
    if not letters or len(set(letters)) < len(letters) or not set(letters) <= set("xyztc"):
        raise _expected('distinct letters such as "yx": x, y, z, t for frames and c for re/im', value)
    return letters
