"""A data file's arrays, each with the lines of a case that would read it."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import tomli_w

from ..case.formula import shown
from ..foundations.grid import AXES
from . import plausibility
from .arrays import StoredArray
from .catalogue import Catalogue, catalogue, explained


def _keys(found: Catalogue, array: StoredArray) -> tuple[dict[str, Any], str]:
    """The keys, and a remark on what the file leaves open."""
    long = [axis for axis, n in enumerate(array.shape) if n > 1]
    letters, remark = {axis: found.letters(array)[axis] for axis in long}, ""
    if len(long) > 1 and array.shape[long[-1]] == 2 and not array.is_complex and not letters[long[-1]]:
        letters[long[-1]] = "c"
    spatial = [axis for axis in long if letters[axis] not in ("t", "c")]
    if len(spatial) > 3 and "t" not in letters.values():
        letters[spatial.pop(0)], remark = "t", "the first axis is taken for frames; if another is, move the t of axes"
    elif len(spatial) > 1 and "t" not in letters.values() and not all(letters[axis] for axis in spatial):
        remark = "if an axis counts frames, leave it out of grid.shape and give initial.frame"
    if all(letters[axis] for axis in spatial):
        spatial.sort(key=letters.__getitem__)
    if not 0 < len(spatial) <= 3:
        return {}, "it has no shape of a grid"
    letters |= dict(zip(spatial, AXES, strict=False))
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
    if len(long) > 1 and not array.fourier:
        keys["initial.axes"] = "".join(letters.values())
    if "t" in letters.values():
        keys["initial.frame"] = 0
    return keys, remark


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
            if not array.unusable and name in fields:
                keys, remark = _keys(found, array)
                if keys:
                    keys |= {
                        "initial.kind": "file",
                        "initial.path": str(path),
                        **({"initial.dataset": name} if name else {}),
                    }
                yield from (f"  {_line(key, keys[key])}" for key in sorted(keys))
                yield from [f"  # {remark}"] * bool(remark)
