"""Exchanging lanes with slots.

In a work array the lanes run along axis 2, and the slots along axis 1. A pass over the modes transforms along axis 2,
so it needs them the other way round. It transposes squares of as many slots as there are lanes.
"""

from functools import cache

import numpy as np

from .ir import Real, Routine, Vectors
from .prefetch import prefetcher
from .tape import Call


def transpose(vectors: Vectors, portion: np.ndarray, line: np.ndarray, into_line: bool) -> Call:
    """Copy between a line and a portion (i, block, slot, part, lane) of a work array. Tile j takes the jth square of
    each block."""
    _, blocks, slots, _, lanes = portion.shape
    arguments = blocks, first_slots(portion), portion.strides[1], slots, line
    return Call(_routine(vectors, into_line), arguments, iterations=blocks, cost=2 * blocks * lanes)


def first_slots(portion: np.ndarray) -> np.ndarray:
    """The first slot of each square, as (i, j, block, part, lane)."""
    return portion.swapaxes(1, 2)[:, :: portion.shape[-1]]


@cache
def _routine(vectors: Vectors, into_line: bool) -> str:
    code, lanes = Routine(vectors), vectors.lanes
    prefetch = prefetcher(code)
    blocks = code.next_integer()
    portion, block_stride, slots = code.next_pointer(), code.next_integer(), code.next_integer()
    line = code.next_pointer()
    # The last square may be short of slots. It repeats its last one, and so never touches what lies beyond.
    last_slot = slots - code.j * lanes - 1
    offsets = [last_slot.min(n) * vectors.slot_bytes for n in range(lanes)]
    with code.loop(blocks) as block:
        prefetch()
        square_in_portion = portion + block * block_stride
        square_in_line = line + block * (vectors.slot_bytes * lanes)
        in_portion = [square_in_portion + offset for offset in offsets]
        in_line = [square_in_line + vectors.slot_bytes * n for n in range(lanes)]
        sources, targets = (in_portion, in_line) if into_line else (in_line, in_portion)
        for part in 0, vectors.bytes:
            rows = _transposed([(slot + part).vector(vectors.itemsize) for slot in sources])
            # Backwards, so that a repeated slot is written last with its own row.
            for slot, row in reversed(list(zip(targets, rows, strict=True))):
                (slot + part).store(row)
    return code.text()


def _transposed(rows: list[Real]) -> list[Real]:
    """Swaps off-diagonal squares of side 1, 2, 4 and so on. Each shuffle is one cheap instruction on any processor."""
    n, side = len(rows), 1
    while side < n:
        upper = [k - side + n if k & side else k for k in range(n)]
        lower = [k + n if k & side else k + side for k in range(n)]
        rows = [rows[r & ~side].shuffle(rows[r | side], lower if r & side else upper) for r in range(n)]
        side *= 2
    return rows
