"""Text files: a matrix, a table of columns, or the variables that Octave saves."""

import re
from math import prod
from pathlib import Path

import numpy as np

from ..foundations.text import decode
from .arrays import StoredArray, require_small
from .headers import Header, header
from .text_numbers import table


def _octave_arrays(text: str) -> dict[str, StoredArray]:
    arrays = {}
    for found in re.finditer(
        r"^# name: (\S+)\n# type: (?:global )?(?:float |complex |\w*int\d+ |bool )*matrix\n(.*?)(?=^# name|\Z)",
        text,
        re.M | re.S,
    ):
        lines, first = found[2].split("\n"), text.count("\n", 0, found.start(2)) + 1
        if lines[0].startswith("# ndims"):
            shape = tuple(map(int, lines[1].split()))
            values = table(lines[2:], first + 2).array().reshape(shape, order="F") if prod(shape) else np.zeros(0)
        else:
            shape = tuple(int(line.partition(":")[2]) for line in lines[:2])
            values = table(lines[2:], first + 2).array().reshape(shape) if prod(shape) else np.zeros(0)
        arrays[found[1]] = StoredArray.in_memory(values)
    return arrays


def text_arrays(path: Path) -> tuple[dict[str, StoredArray], Header]:
    require_small(path, "a text file")
    text = decode(path.read_bytes())
    if re.search(r"^# name: \S+\n# type: ", text, re.MULTILINE):
        return _octave_arrays(text), Header()
    found = table(text.split("\n"))
    values = found.array()
    above = header(found) if values.ndim == 2 else Header(titles=tuple(found.above))
    is_list = values.ndim == 1 or (values.shape[1] == 1 and not above.names)
    return {"": StoredArray.in_memory(values, role="field" if is_list else "table")}, above
