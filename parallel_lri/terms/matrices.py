"""The terms that join components: their mutual interaction, and a linear coupling."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, ClassVar, Self

import numpy as np

from ..foundations.errors import InputError
from ..foundations.grid import Grid
from ..inputs import values
from ..inputs.arguments import Arguments
from ..inputs.keys import Key
from ..inputs.values import Rows
from ..symbolic.graph import COMPLEX, Node
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import Matrix, part
from ..symbolic.symbols import Field, apply, number
from .term import Attraction, FileReader, Term


def matrix_text(rows: Rows) -> str:
    def entry(x: float | str) -> str:
        return x if isinstance(x, str) else f"{x:g}"

    return f"[{', '.join('[' + ', '.join(map(entry, row)) + ']' for row in rows)}]"


@dataclass(frozen=True)
class MatrixTerm(Term):
    """A Hermitian matrix. Its entries can change without anything being compiled again, unless one was 0."""

    entries: tuple[tuple[complex, ...], ...]
    symmetry: ClassVar[str]

    @classmethod
    def of(cls, name: str, rows: Rows) -> Self:
        matrix = np.array([[complex(x) for x in row] for row in rows])
        if (wrong := abs(matrix - matrix.conj().T) > 1e-14 * abs(matrix).max()).any():
            j, m = np.argwhere(wrong)[0]
            found = f"{rows[j][m]} on its diagonal" if j == m else f"{rows[j][m]} opposite {rows[m][j]}"
            raise InputError(f"{name} must be {cls.symmetry}, but has {found}")
        return cls(tuple(map(tuple, ((matrix + matrix.conj().T) / 2).tolist())))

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
    def leaves(self) -> frozenset[Node]:
        return frozenset(number(name).node for name in self.parameters)

    @property
    def matrix(self) -> Matrix:
        def entry(j: int, m: int) -> Field:
            names = (f"{self.name} {max(j, m)} {min(j, m)} {which}" for which in ("real", "imag"))
            real, imaginary = (number(name) if name in self.parameters else 0 for name in names)
            return real + (1j if j > m else -1j) * imaginary if j != m and self.entries[j][m].imag else real

        return Matrix.of(entry, self.size)

    def as_member(self, s: SymbolicGrid) -> Matrix:
        return self.matrix


@dataclass(frozen=True)
class MutualInteraction(MatrixTerm):
    """U_j = −Σ λ_jl ρ_l: the key `nonlinearity`, where there are components."""

    name = "nonlinearity"
    phrase = "the nonlinearity"
    notation = "- sum_l lambda_jl |u_l|^2 u"
    symmetry = "symmetric"
    member = "lam"
    energy_column = "interaction"

    @classmethod
    def of(cls, name: str, rows: Rows) -> Self:
        if any(isinstance(x, str) for row in rows for x in row):
            raise InputError(f"{name} must be real, as a matrix: with components, a nonlinear loss is not supported")
        return super().of(name, rows)

    @property
    def extremes(self) -> np.ndarray:
        return np.real(self.entries).ravel()

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return -(self.matrix * rho)

    def self_potential_change(self, s: SymbolicGrid, rho: Field, change: Field, t: Field) -> Field:
        return self.self_potential(s, change, t)

    def energy(self, s: SymbolicGrid, u_hat: Field, rho: Field, t: Field) -> Field:
        return self.self_potential(s, rho, t) * rho / 2

    def rate(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return Matrix(map(abs, row) for row in self.matrix.rows) * rho

    def stiffness(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return reduce(np.maximum, self.rate(s, rho, t))

    @property
    def attraction(self) -> Attraction:
        """Components that attract each other can collapse only if that outweighs their own repulsion."""
        lam = np.real(self.entries)
        outweighs = np.linalg.eigvalsh(np.where(np.eye(self.size), lam, np.maximum(lam, 0))).max() > 0
        return Attraction(bool((lam > 0).any()), inwards=1.0 if outweighs else 0.0)


@dataclass(frozen=True)
class Coupling(MatrixTerm):
    """Σ R_jl u_l, added to i ∂u_j/∂t. It is part of the linear flow, and so takes no transform."""

    name = "coupling"
    key = Key(values.matrix, None)
    phrase = "a coupling"
    notation = "+ sum_l coupling_jl u_l"
    symmetry = "Hermitian"
    energy_column = "coupling"

    @classmethod
    def from_case(cls, value: Rows | None, grid: Grid, read_file: FileReader) -> Self | None:
        return None if value is None else cls.of("equation.coupling", value)

    @classmethod
    def from_argument(cls, value: Any, arguments: Arguments) -> Self | None:
        return None if value is None else cls.of("the coupling", arguments.matrix("coupling", value))

    @classmethod
    def describe(cls, value: Rows | None) -> str:
        return "" if value is None else f"coupling {matrix_text(value)}"

    def coupled(self, u_hat: Field) -> Field:
        return self.matrix * u_hat

    def energy(self, s: SymbolicGrid, u_hat: Field, rho: Field, t: Field) -> Field:
        return (np.conj(u_hat) * self.coupled(u_hat)).real

    @property
    def spread(self) -> float:
        """Of its eigenvalues: the fastest rate at which it moves mass or turns a relative phase."""
        return float(np.ptp(np.linalg.eigvalsh(self.entries)))

    def groups(self, among: Sequence[int]) -> list[tuple[int, ...]]:
        """Those components, in the sets that exchange mass with one another."""
        from scipy.sparse.csgraph import connected_components

        count, labels = connected_components(np.array(self.entries)[np.ix_(among, among)] != 0)
        return [tuple(j for j, label in zip(among, labels, strict=True) if label == n) for n in range(count)]

    def exponential(self, h: Field, diagonal: Field, order: int = 0) -> Matrix:
        """exp(A) for A = −ihR + diagonal; or with an `order` of 1 or 2, φ₁(A) or φ₂(A).

        Its entries are single numbers if the diagonal is 0, and otherwise tables.
        """
        R, groups = self.matrix, self.groups(range(self.size))

        def entry(j: int, m: int) -> Field:
            group = next(group for group in groups if j in group)
            exponents = [-1j * h * R[a, b] + (part(diagonal, a) if a == b else 0) for a in group for b in group]
            if m not in group:
                return 0
            return apply(_exponential, order, group.index(j), group.index(m), *exponents, kind=COMPLEX)

        return Matrix.of(entry, self.size)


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
