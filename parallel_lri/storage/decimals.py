"""Many floating-point numbers as decimal text, and back with the same bits.

A spectrum in one dimension has half as many rows as the grid has points, and Python's own conversions would cost a
third of the time of the steps. A JSON array is numbers with commas between them, so orjson can convert a whole one.
"""

import numpy as np
import orjson


def texts_of(column: np.ndarray) -> list[str]:
    """The shortest text of each number."""
    if not column.size or not np.isfinite(column).all():  # JSON has no words for inf and nan
        return list(map(repr, column.tolist()))
    return orjson.dumps(column.tolist()).decode().strip("[]").split(",")


def table_of(lines: bytes, width: int) -> np.ndarray:
    """Whole lines, each of `width` finite numbers with commas between them. Other text raises a ValueError."""
    count, separators = lines.count(b"\n"), lines.translate(None, delete=b"0123456789+-.eE\r")
    if separators != (b"," * (width - 1) + b"\n") * count:  # JSON would not notice a cell in the wrong row
        raise ValueError(f"not every line has {width} numbers")
    cells = orjson.loads(b"[" + lines.removesuffix(b"\n").replace(b"\n", b",") + b"]")
    return np.array(cells, float).reshape(count, width)
