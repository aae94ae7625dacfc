"""A checksum of an array that is the same however the array is split."""

from __future__ import annotations

from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..foundations.boxes import Box, pieces, relative, whole
from ..foundations.collective import together, total
from ..foundations.hashing import mix
from ..foundations.interruptions import heeded
from .formats import Damaged, reading

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

MODULUS = 1 << 64


def checksum(values: np.ndarray, box: Box, shape: tuple[int, ...]) -> int:
    """A box's share of Σ mix(word, position), over the array's little-endian 64-bit words in C order."""
    words_each = values.itemsize // 8
    result = 0
    for piece in pieces(box, 8192):
        part = np.ascontiguousarray(values[relative(piece, box)], values.dtype.newbyteorder("<"))
        line = np.zeros(1, np.uint64)
        for s, n in zip(piece[:-1], shape, strict=False):
            line = line[..., None] * np.uint64(n) + np.arange(s.start, s.stop, dtype=np.uint64)
        along = np.arange(words_each * piece[-1].start, words_each * piece[-1].stop, dtype=np.uint64)
        position = line[..., None] * np.uint64(words_each * shape[-1]) + along
        result += int(mix(part.view("<u8"), position).sum())
    return result % MODULUS


def _residues(path: Path, part: int, parts: int) -> dict[str, int]:
    """This reader's share of each checksum, less the stored value on the first reader."""
    residues = {}
    with reading(path) as file:
        for name in file:
            dataset = file[name]
            if "checksum" in dataset.attrs:
                boxes = islice(pieces(whole(dataset.shape), 1 << 16), part, None, parts)
                residues[name] = sum(checksum(dataset[box], box, dataset.shape) for box in heeded(boxes))
                residues[name] -= int(dataset.attrs["checksum"]) * (part == 0)
    return residues


def verify(path: Path, comm: Intracomm | None = None) -> None:
    """Read every checksummed dataset, sharing the work over `comm`, and raise `Damaged` on a mismatch."""
    if comm is None:
        residues = _residues(path, 0, 1)
    else:
        with together(comm):
            residues = _residues(path, comm.rank, comm.size)
        residues = {name: total(comm, residue) for name, residue in residues.items()}
    for name, residue in residues.items():
        if residue % MODULUS:
            raise Damaged(f"{path} is damaged: the checksum of {name} does not match")
