"""A data file's arrays, each with the lines of a case that would read it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from ..foundations.grid import AXES
from ..inputs.formula import shown
from . import plausibility
from .arrays import StoredArray
from .catalogue import Catalogue, catalogue, explained


def _readings(found: Catalogue, array: StoredArray) -> dict[str, dict[int, str]]:
    """The letters of the long axes that the file gives; and where it leaves frames open, the likeliest other way."""
    long = [axis for axis, n in enumerate(array.shape) if n > 1]
    letters = {axis: found.letters(array)[axis] for axis in long}
    if len(long) > 1 and array.shape[long[-1]] == 2 and not array.is_complex and not letters[long[-1]]:
        letters[long[-1]] = "c"
    open_axes = [axis for axis in long if not letters[axis]]
    spatial = [array.shape[axis] for axis in long if letters[axis] != "c"]
    if "t" in letters.values() or not open_axes or len(spatial) < 2 or (len(set(spatial)) == 1 and len(spatial) < 4):
        return {"": letters}
    last = len(spatial) > 2 and spatial[0] == spatial[1] != spatial[-1]
    framed = {f"if its {'last' if last else 'first'} axis counts frames": letters | {open_axes[-last]: "t"}}
    return framed if len(spatial) > 3 else {"": letters, **framed}


def _keys(found: Catalogue, array: StoredArray, letters: dict[int, str]) -> dict[str, Any]:
    spatial = [axis for axis, letter in letters.items() if letter not in ("t", "c")]
    if all(letters[axis] for axis in spatial):
        spatial.sort(key=letters.__getitem__)
    if not 0 < len(spatial) <= 3:
        return {}
    letters = letters | dict(zip(spatial, AXES, strict=False))
    field = array.view(spatial)
    closed = not found.kind and all(
        n > 4 and plausibility.repeats_its_end(field, axis, True) for axis, n in enumerate(field.shape)
    )
    keys: dict[str, Any] = {"grid.shape": (shape := [n - closed for n in field.shape])}
    box = (found.origin, found.length) if found.length and len(found.length) == len(shape) else None
    if (box := box or plausibility.box_of(found, field.shape, tuple(shape))) and not isinstance(box, str):  # type: ignore[assignment]
        keys |= {
            f"grid.{name}": [float(f"{x:.15g}") for x in xs or ()]
            for name, xs in zip(("origin", "length"), box, strict=True)
        }
    if len(letters) > 1 and not array.fourier:
        keys["initial.axes"] = "".join(letters.values())
    if "t" in letters.values():
        keys["initial.frame"] = 0
    return keys


def _line(key: str, value: Any) -> str:
    text = tomli_w.dumps({"value": value}).removeprefix("value").strip()
    return key + " " + (re.sub(r",?\n\]", "]", text).replace("[\n    ", "[").replace("\n   ", ""))


def listing(path: Path) -> Iterator[str]:
    with explained(f"info: {path}"):
        found = catalogue(path)
        fields = found.fields()
        for name in dict.fromkeys([*fields, *found.arrays]):
            array = found.arrays[name if isinstance(name, str) else name[0]]
            array = array if isinstance(name, str) else replace(array, is_complex=True)
            label = "its array" if not name else shown(name if isinstance(name, str) else list(name), 200)
            kind = array.unusable or ("complex" if array.is_complex else "real")
            yield f"\n{label}: shape {array.shape}, {kind}" + f", axes {shown(array.dims, 200)}" * any(array.dims)
            where = {"initial.kind": "file", "initial.path": str(path), **({"initial.dataset": name} if name else {})}
            for condition, letters in _readings(found, array).items() if not array.unusable and name in fields else ():
                if keys := _keys(found, array, letters):
                    yield from [f"{condition}:"] * bool(condition)
                    yield from (f"  {_line(key, value)}" for key, value in sorted((keys | where).items()))
