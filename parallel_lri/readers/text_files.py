"""Text files: a matrix, a table of columns, or the variables that Octave saves."""

import re
from math import prod
from pathlib import Path

import numpy as np

from ..foundations.errors import InputError
from ..foundations.text import decode
from .arrays import StoredArray, require_small
from .headers import Header, header
from .text_numbers import require_few_cells
from .text_rows import table

MOST_ARRAYS = 1 << 16


def _octave_arrays(text: str) -> dict[str, StoredArray]:
    arrays, first, counted, count = dict[str, StoredArray](), 1, 0, 0
    for found in re.finditer(
        r"^# name: (\S+)\n# type: (?:global )?(?:float |complex |\w*int\d+ |bool )*matrix\n(.*?)(?=^# name|\Z)",
        text,
        re.M | re.S,
    ):
        first, counted = first + text.count("\n", counted, found.start(2)), found.start(2)
        *lines, rows = [*found[2].split("\n", 2), ""][:3]
        if lines[0].startswith("# ndims"):
            shape = tuple(map(int, lines[1].split()))
            values = table(rows, first + 2).array().reshape(shape, order="F") if prod(shape) else np.zeros(0)
        else:
            shape = tuple(int(line.partition(":")[2]) for line in lines)
            values = table(rows, first + 2).array().reshape(shape) if prod(shape) else np.zeros(0)
        arrays[found[1]] = StoredArray.in_memory(values)
        require_few_cells(count := count + values.size)
        if len(arrays) > MOST_ARRAYS:
            raise InputError(f"has more than {MOST_ARRAYS} matrices", advice="Save only those that the case needs")
    return arrays


def _fewest_cells(text: str) -> int:
    """A quick count of what must be read at least: its lines, its separators, or the words between those."""
    filled = np.ones(256, bool)
    filled[list(b" \t\n,;|")] = False
    is_filled = filled[np.frombuffer(text.encode(errors="replace"), np.uint8)]
    words = int(np.count_nonzero(is_filled[1:] > is_filled[:-1]) + is_filled[:1].sum())
    return max(words, *map(text.count, "\t\n,;|"))


def text_arrays(path: Path) -> tuple[dict[str, StoredArray], Header]:
    require_small(path, "a text file")
    text = decode(path.read_bytes())
    require_few_cells(_fewest_cells(text))
    if re.search(r"^# name: \S+\n# type: ", text, re.MULTILINE):
        return _octave_arrays(text), Header()
    found = table(text)
    values = found.array()
    above = header(found) if values.ndim == 2 else Header(titles=tuple(found.above))
    is_list = values.ndim == 1 or (values.shape[1] == 1 and not above.names)
    return {"": StoredArray.in_memory(values, role="field" if is_list else "table")}, above
