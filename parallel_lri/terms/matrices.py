"""A matrix with a row for each component, as the input of a term that joins them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..foundations.errors import InputError
from ..inputs.term_inputs import TermInput
from ..inputs.values import Rows
from ..symbolic.stacks import Matrix
from ..symbolic.symbols import Field, number
from .reader import Reader


def matrix_text(rows: Rows) -> str:
    def entry(x: float | str) -> str:
        return x if isinstance(x, str) else f"{x:g}"

    return f"[{', '.join('[' + ', '.join(map(entry, row)) + ']' for row in rows)}]"


@dataclass(frozen=True)
class HermitianMatrix(TermInput):
    """Its entries can change without anything being compiled again, unless one was 0."""

    name: str
    entries: tuple[tuple[complex, ...], ...]

    @classmethod
    def read(cls, rows: Rows, reader: Reader, symmetry: str) -> Self:
        """`symmetry` is the word for being Hermitian that a refusal uses."""
        matrix = np.array([[complex(x) for x in row] for row in rows])
        if (wrong := abs(matrix - matrix.conj().T) > 1e-14 * abs(matrix).max()).any():
            j, m = np.argwhere(wrong)[0]
            found = f"{rows[j][m]} on its diagonal" if j == m else f"{rows[j][m]} opposite {rows[m][j]}"
            raise InputError(f"{reader.label} must be {symmetry}, but has {found}")
        return cls(reader.name, tuple(map(tuple, ((matrix + matrix.conj().T) / 2).tolist())))

    @property
    def size(self) -> int:
        return len(self.entries)

    @cached_property
    def parameters(self) -> Mapping[str, float]:
        found = {
            f"{self.name} {j} {m} {which}": getattr(entry, which)
            for j, row in enumerate(self.entries)
            for m, entry in enumerate(row[: j + 1])
            for which in ("real", "imag")
        }
        return {name: value for name, value in found.items() if value}

    @property
    def symbols(self) -> Matrix:
        def entry(j: int, m: int) -> Field:
            names = (f"{self.name} {max(j, m)} {min(j, m)} {which}" for which in ("real", "imag"))
            real, imaginary = (number(name) if name in self.parameters else 0 for name in names)
            return real + (1j if j > m else -1j) * imaginary if j != m and self.entries[j][m].imag else real

        return Matrix.of(entry, self.size)
