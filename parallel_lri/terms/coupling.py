"""A linear coupling between components, such as a Rabi coupling."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..inputs import values
from ..inputs.keys import Key
from ..symbolic.graph import COMPLEX
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import Matrix, part
from ..symbolic.symbols import Field, apply
from .matrices import HermitianMatrix, matrix_text
from .reader import Reader
from .spec import Spec, WithComponents
from .term import Term

COMPONENTS = "components"  # the demand of a mixture. A scheme that takes components takes their coupling


@dataclass(frozen=True)
class Coupling(Term):
    """Σ R_jl u_l, added to i ∂u_j/∂t. It is part of the linear flow, and so takes no transform."""

    R: HermitianMatrix

    spec = Spec(
        "coupling",
        Key(values.matrix, None),
        notation="+ sum_l coupling_jl u_l",
        energy="coupling",
        components=WithComponents.JOINT,
        demands={COMPONENTS: "components"},
        words="a coupling",
        describe=lambda rows: f"coupling {matrix_text(rows)}" if rows else "",
    )

    @classmethod
    def read(cls, value: Any, reader: Reader) -> Self:
        return cls(HermitianMatrix.read(reader.arguments.matrix(reader.name, value), reader, "Hermitian"))

    def energy(self, s: SymbolicGrid, u_hat: Field, rho: Field, t: Field) -> Field:
        return (np.conj(u_hat) * (self.R.symbols * u_hat)).real

    @property
    def spread(self) -> float:
        """Of its eigenvalues: the fastest rate at which it moves mass or turns a relative phase."""
        return float(np.ptp(np.linalg.eigvalsh(self.R.entries)))

    def groups(self, among: Sequence[int]) -> list[tuple[int, ...]]:
        """Those components, in the sets that exchange mass with one another."""
        from scipy.sparse.csgraph import connected_components

        count, labels = connected_components(np.array(self.R.entries)[np.ix_(among, among)] != 0)
        return [tuple(j for j, label in zip(among, labels, strict=True) if label == n) for n in range(count)]

    def exponential(self, h: Field, diagonal: Field, order: int = 0) -> Matrix:
        """exp(A) for A = −ihR + diagonal; or with an `order` of 1 or 2, φ₁(A) or φ₂(A).

        Its entries are single numbers if the diagonal is 0, and otherwise tables.
        """
        R, groups = self.R.symbols, self.groups(range(self.R.size))

        def entry(j: int, m: int) -> Field:
            group = next(group for group in groups if j in group)
            exponents = [-1j * h * R[a, b] + (part(diagonal, a) if a == b else 0) for a in group for b in group]
            if m not in group:
                return 0
            return apply(_exponential, order, group.index(j), group.index(m), *exponents, kind=COMPLEX)

        return Matrix.of(entry, self.R.size)


def _exponential(order: float, row: float, column: float, *entries: Any) -> np.ndarray:
    """One entry of that function of each matrix. Many modes have the same, which is then done once."""
    from scipy.linalg import expm

    size, spread = round(len(entries) ** 0.5), np.broadcast_arrays(*entries)
    matrices = np.stack(spread, axis=-1).astype(complex).reshape(-1, size, size)
    diagonals = np.ascontiguousarray(np.einsum("njj->nj", matrices)).view(f"V{16 * size}")
    _, first, place = np.unique(diagonals.ravel(), return_index=True, return_inverse=True)
    # The first row of blocks in the exponential of this larger matrix holds exp(A), φ₁(A) and φ₂(A).
    larger = np.tile(np.eye(size * (1 + int(order)), k=size, dtype=complex), (len(first), 1, 1))
    larger[:, :size, :size] = matrices[first]
    return expm(larger)[place, int(row), int(order) * size + int(column)].reshape(spread[0].shape)
