"""Dispersion: αΔu, or any real ω(k). Every equation has exactly one, and its ω is the equation's."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from math import prod
from typing import Any, Self

import numpy as np

from ..foundations.grid import Grid
from ..inputs import values
from ..inputs.keys import Key
from ..inputs.term_inputs import Number
from ..symbolic.grid import SymbolicGrid
from ..symbolic.symbols import Field, abs2
from .band import Band
from .dispersion_relation import DispersionRelation, real_alpha, relation_of_text, relation_of_values
from .reader import Reader, complex_as_text
from .spec import Spec, WithComponents
from .term import Term

DISPERSION_FORMULA = "dispersion formula"  # the demand of an ω that is not α|k|²


class Dispersion(Term, ABC):
    """ω(k), with what the schemes and the guards need to know of it."""

    spec = Spec(
        "dispersion",
        Key(lambda value: values.number_or_formula(complex_as_text(value)), None),
        notation=lambda term: f"{'-' if term.alpha.value < 0 else '+'} {abs(term.alpha.value):g} k^2 u",
        example=0.5,
        energy="kinetic",
        components=WithComponents.OWN,
        implied=1.0,
        used_through="s.alpha, s.theta or s.flow",
        words="a dispersion other than 1",
    )

    @classmethod
    def read(cls, value: Any, reader: Reader) -> "Dispersion":
        if reader.arguments.is_number(value):
            return Parabolic.of(reader.number(real_alpha(reader.label, value)).value)
        if not isinstance(value, str):
            return GeneralDispersion(relation_of_values(reader.mode_function(value)))
        found = relation_of_text(value, reader)
        return Parabolic.of(found) if isinstance(found, float) else GeneralDispersion(found)

    @abstractmethod
    def frequency(self, s: SymbolicGrid) -> Field:
        """ω."""

    @abstractmethod
    def even_frequency(self, s: SymbolicGrid) -> Field:
        """(ω(k) + ω(−k))/2 − ω(0), which is what filters a nonlinear term, and what resonates."""

    @abstractmethod
    def rest_frequency(self) -> float:
        """ω(0)."""

    @abstractmethod
    def flow(self, s: SymbolicGrid, h: Field) -> Field:
        """exp(−ihω), as a product of factors whose tables are smaller than the grid where that can be."""

    @abstractmethod
    def band(self, grid: Grid) -> Band:
        """Its figures over the modes that the grid keeps."""

    def energy(self, s: SymbolicGrid, u_hat: Field, rho: Field, t: Field) -> Field:
        return self.frequency(s) * abs2(u_hat)


@dataclass(frozen=True)
class Parabolic(Dispersion):
    """ω = α|k|²."""

    alpha: Number

    @classmethod
    def of(cls, alpha: float, suffix: str = "") -> Self:
        """Components with other values of α need other names for them. A formula in s.k2 alone is right for α = 1."""
        return cls(Number(f"alpha{suffix}", alpha, neutral=1))

    def frequency(self, s: SymbolicGrid) -> Field:
        return self.alpha.symbol * s.k2

    def even_frequency(self, s: SymbolicGrid) -> Field:
        return self.frequency(s)

    def rest_frequency(self) -> float:
        return 0

    def flow(self, s: SymbolicGrid, h: Field) -> Field:
        return prod(np.exp(-1j * h * self.alpha.symbol * k * k) for k in s.k)

    def band(self, grid: Grid) -> Band:
        return Band.of_parabola(self.alpha.value, grid)


@dataclass(frozen=True)
class GeneralDispersion(Dispersion):
    """Any real ω."""

    relation: DispersionRelation

    spec = replace(
        Dispersion.spec,
        notation="+ dispersion(k) u",
        demands={DISPERSION_FORMULA: "a dispersion that is not a multiple of k^2"},
        used_through="s.theta or s.flow",
        words="a dispersion that is not a multiple of k^2",
    )

    def frequency(self, s: SymbolicGrid) -> Field:
        return self.relation.mark * self.relation.omega

    def even_frequency(self, s: SymbolicGrid) -> Field:
        return self.relation.mark * self.relation.even

    def rest_frequency(self) -> float:
        return self.relation.at_zero

    def flow(self, s: SymbolicGrid, h: Field) -> Field:
        return prod(np.exp(-1j * h * self.relation.mark * part) for part in self.relation.parts)

    def band(self, grid: Grid) -> Band:
        return self.relation.band
