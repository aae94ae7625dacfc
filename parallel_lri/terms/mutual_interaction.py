"""The nonlinearity of several components."""

from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from ..foundations.errors import InputError
from ..inputs import values
from ..inputs.keys import Key
from ..inputs.values import Rows
from ..symbolic.grid import SymbolicGrid
from ..symbolic.stacks import Matrix
from ..symbolic.symbols import Field
from .matrices import HermitianMatrix
from .reader import Reader
from .spec import Spec, WithComponents
from .term import Attraction, Term


@dataclass(frozen=True)
class MutualInteraction(Term):
    """U_j = −Σ λ_jl ρ_l: what the key `nonlinearity` gives where there are components."""

    lam: HermitianMatrix

    spec = Spec(
        "nonlinearity",
        Key(values.matrix, None),
        notation="- sum_l lambda_jl |u_l|^2 u",
        energy="interaction",
        components=WithComponents.JOINT,
        demands={"nonlinearity": "the nonlinearity"},
    )

    @classmethod
    def of_rows(cls, rows: Rows, reader: Reader) -> Self:
        if any(isinstance(x, str) for row in rows for x in row):
            raise InputError(
                f"{reader.label} must be real, as a matrix: with components, a nonlinear loss is not supported"
            )
        return cls(HermitianMatrix.read(rows, reader, "symmetric"))

    @classmethod
    def uniform(cls, lam: float, size: int) -> Self:
        """One λ between every pair."""
        return cls(HermitianMatrix(cls.spec.name, ((complex(lam),) * size,) * size))

    def strength(self, t: Field) -> Matrix:
        return self.lam.symbols

    def extremes(self) -> np.ndarray:
        return np.real(self.lam.entries).ravel()

    def self_potential(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return -(self.lam.symbols * rho)

    def rate(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return Matrix(map(abs, row) for row in self.lam.symbols.rows) * rho

    def stiffness(self, s: SymbolicGrid, rho: Field, t: Field) -> Field:
        return reduce(np.maximum, self.rate(s, rho, t))

    def attraction(self) -> Attraction:
        """Components that attract each other can collapse only if that outweighs their own repulsion."""
        lam = np.real(self.lam.entries)
        outweighs = np.linalg.eigvalsh(np.where(np.eye(len(lam)), lam, np.maximum(lam, 0))).max() > 0
        return Attraction(bool((lam > 0).any()), inwards=1.0 if outweighs else 0.0)
