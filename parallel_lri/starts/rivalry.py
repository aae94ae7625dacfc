"""Whether the energy can have several minima, and why.

With ω = αk², a ground state can be taken to be positive, and its kinetic energy is convex in the density. If the
interaction is convex too, there is just one minimum, and one guess finds it.
"""

from dataclasses import astuple, dataclass
from itertools import combinations

import numpy as np

from ..equation.equation import Equation, dispersion_of
from ..equation.mixture import coupling_of
from ..evolution.evolution import Evolution
from ..symbolic.stacks import part
from ..symbolic.symbols import TIME, is_zero
from ..terms.dispersion import Parabolic
from ..terms.kernel import Kernel
from ..terms.mutual_interaction import MutualInteraction
from ..terms.nonlinearity import VARYING, Nonlinearity
from ..terms.response import Response
from .extrema import Mode, strongest_attraction
from .fixed_masses import FixedMasses


@dataclass(frozen=True)
class Rivalry:
    """It is false if there is one minimum, apart from its phase and its place in a uniform box."""

    waves: bool  # ω or the coupling may favour a phase that is not uniform
    domains: bool  # components may part from one another
    clumps: bool  # an attraction may gather the mass in one of several places, or shapes
    ripple: Mode | None  # at which a kernel may make a crystal of the density

    def __bool__(self) -> bool:
        return any(astuple(self))

    @classmethod
    def of(cls, evolution: Evolution, masses: FixedMasses) -> "Rivalry":
        equation, members = evolution.equation, masses.members
        is_parabolic = all(isinstance(part(dispersion_of(equation), j), Parabolic) for j in members)
        waves = not is_parabolic or _is_frustrated(equation, members)
        kernel, lam = equation.by_name.get(Kernel.spec.name), _cubic_matrix(equation, members)
        pull, mode = strongest_attraction(evolution, kernel) if isinstance(kernel, Kernel) else (0.0, ())
        if lam is None:
            is_convex, attracts = not equation.traits.attraction.anywhere, True
        else:
            strongest = lam + max(pull, 0)
            is_convex = np.linalg.eigvalsh(strongest).max() <= 1e-12 * abs(strongest).max()
            attracts = bool((strongest > 0).any())
        if is_convex or (lam is not None and not kernel and not waves and _is_lone_soliton(evolution, members)):
            return cls(waves, domains=False, clumps=False, ripple=None)
        return cls(waves, len(members) > 1, attracts, mode if pull > 0 and max(map(abs, mode)) > 1 else None)


def _cubic_matrix(equation: Equation, members: list[int]) -> np.ndarray | None:
    """λ between those components, or None unless the local term is cubic and uniform."""
    term = equation.by_name.get(Nonlinearity.spec.name)
    if isinstance(term, MutualInteraction):
        return np.real(term.lam.entries)[np.ix_(members, members)]
    if not equation.traits.demands.keys().isdisjoint([VARYING, Response.spec.name]):
        return None
    return np.full((len(members),) * 2, equation.inputs.parameters.get("lam", 0.0))


def _is_frustrated(equation: Equation, members: list[int]) -> bool:
    """Whether no phases of the components make all their couplings negative at once."""
    if not (coupling := coupling_of(equation)):
        return False
    R, phases = np.array(coupling.R.entries), favoured_phases(equation, members)
    return any(
        abs(phases[j].conjugate() * R[j, m] * phases[m] + abs(R[j, m])) > 1e-9 * abs(R[j, m])
        for j, m in combinations(members, 2)
    )


def favoured_phases(equation: Equation, members: list[int]) -> np.ndarray:
    """For each component, that of the coupling's lowest state. The first of each group has the phase 1."""
    phases, coupling = np.ones(len(equation.singles), complex), coupling_of(equation)
    for group in coupling.groups(members) if coupling else ():
        assert coupling is not None
        angles = np.angle(np.linalg.eigh(np.array(coupling.R.entries)[np.ix_(group, group)])[1][:, 0])
        phases[list(group)] = np.exp(1j * (angles - angles[0]))
    return phases


def _is_lone_soliton(evolution: Evolution, members: list[int]) -> bool:
    """One cubic field on a line with no potential is uniform or has one bump, as its mass decides."""
    V = evolution.equation.potential(evolution.engine.symbolic, TIME)
    return len(members) == 1 and sum(n > 1 for n in evolution.grid.shape) == 1 and is_zero(part(V, members[0]))
