"""The further guesses for a ground state, where the energy can have several minima."""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations, islice, permutations, product
from math import dist, hypot, inf, pi, prod

import numpy as np

from ..evolution.evolution import Evolution
from ..foundations.boxes import Box
from ..foundations.grid import AXES
from ..foundations.hashing import component_seed
from ..inputs.lazy_fields import LazyField, piecewise
from ..symbolic.stacks import Stack, part, parts
from . import patterns
from .clouds import Outline, set_filled_cloud
from .descent import GroundState
from .extrema import Mode, Place, valleys, wells
from .fixed_masses import FixedMasses
from .patterns import Pattern
from .rivalry import Rivalry, favoured_phases
from .survey import Survey

Patterns = Mapping[int, Pattern]  # by component

_MOST_WELLS = 4  # for each component
_MOST_ORDERS = 12  # of the components, side by side
_STRETCHES = 1, 0.93, 1.07, 0.86, 1.15, 0.79, 1.24, 0.72  # of the wavenumber at which a kernel attracts most
_FRUITLESS, _MOST_RANDOM = 8, 40  # random guesses: in a row, and in all


class Guesses:
    """Each cause of several minima has its own guesses, which come in a fixed order."""

    def __init__(self, evolution: Evolution, survey: Survey, masses: FixedMasses, rivalry: Rivalry) -> None:
        self._evolution, self._survey, self._masses, self._rivalry = evolution, survey, masses, rivalry
        self._grid, self._members, self._names = evolution.grid, masses.members, evolution.equation.components
        self._phases = favoured_phases(evolution.equation, self._members)
        self._carriers = self._waves(dict.fromkeys(self._members, (0,) * self._grid.ndim))  # that patterns multiply
        set_filled_cloud(evolution, masses, survey.level)
        self._outline = Outline.of(evolution)

    def try_all(self) -> None:
        rivalry = self._rivalry
        if rivalry.waves:
            self._try_waves()
        if rivalry.domains:
            self._try_domains()
        if rivalry.clumps:
            self._try_clumps()
        if rivalry.ripple:
            self._try_crystals(rivalry.ripple)
        if rivalry.waves or rivalry.domains or rivalry.ripple:
            self._try_random()
        if rivalry.domains:
            self._while_it_helps(self._try_swaps)
        if rivalry.waves:
            self._while_it_helps(self._try_windings)

    def _while_it_helps(self, attempt: Callable[[], None]) -> None:
        leader = None
        while leader != self._survey.leader:
            leader = self._survey.leader
            attempt()

    # Setting the field.

    def _lazy(self, factors: Sequence[Pattern]) -> LazyField:
        def values(box: Box) -> np.ndarray:
            angles = self._outline.angles(box)
            return prod((factor(angles) for factor in factors), start=np.ones_like(sum(angles), complex))

        return piecewise("a guess for the ground state", values)

    def _multiply(self, *factors: Patterns) -> None:
        singles = self._evolution.overwritten().singles
        for j in self._members:
            singles[j].set(None, part(self._masses.given, j), self._lazy([one[j] for one in factors if j in one]))

    def _set_cloud(self, *factors: Patterns) -> None:
        set_filled_cloud(self._evolution, self._masses, self._survey.level)
        self._multiply(*factors)

    def _set_bump(self, components: Sequence[int], place: Place, width: float) -> None:
        """The others stay as they are in the lowest field so far."""
        self._survey.recall()
        singles, bump = self._evolution.overwritten().singles, patterns.bump(self._outline, place, [width] * len(place))
        for j in components:
            singles[j].set(self._lazy([bump, self._carriers[j]]), part(self._masses.given, j))

    def _waves(self, modes: Mapping[int, Mode]) -> dict[int, Pattern]:
        return {j: patterns.wave(mode, self._phases[j]) for j, mode in modes.items()}

    def _try_cloud(self, words: str, factors: Patterns) -> None:
        self._set_cloud(self._carriers, factors)
        self._survey.relax(words)

    def _for_all(self, pattern: Pattern) -> Patterns:
        return dict.fromkeys(self._members, pattern)

    # A dispersion or a coupling that favours waves.

    def _try_waves(self) -> None:
        """The waves that end lowest carry all the later patterns."""
        lowest = None
        for words, waves in self._likely_waves():
            self._set_cloud(waves)
            found = self._survey.relax(words)
            if lowest is None or self._survey.is_lower(found, lowest):
                lowest, self._carriers = found, waves

    def _likely_waves(self) -> list[tuple[str, dict[int, Pattern]]]:
        own = {j: valleys(self._evolution, [j]) for j in self._members}
        least = self._waves({j: modes[0] for j, modes in own.items()})
        found = [("a wave at the least of the dispersion", least)]
        for group in self._masses.groups:
            modes = valleys(self._evolution, group) if len(group) > 1 else own[group[0]]
            for mode in modes if len(group) > 1 else modes[1:]:
                found.append((f"a wave at the mode {list(mode)}", least | self._waves(dict.fromkeys(group, mode))))
            for (one, other), sign in product(islice(combinations(modes, 2), 3), (1, -1)):
                standing = {j: patterns.standing_wave(one, other, sign, self._phases[j]) for j in group}
                found.append(("a standing wave", least | standing))
        return found

    def _try_windings(self) -> None:
        """A phase that winds round the box cannot unwind on the way down."""
        movers = dict.fromkeys([*self._masses.groups, *((j,) for j in self._members)])
        for axis, components, sign in product(filter(self._outline.spans, self._outline.axes), movers, (1, -1)):
            turn = patterns.wave(tuple(sign * (other == axis) for other in range(self._grid.ndim)))
            self._survey.recall()
            self._multiply(dict.fromkeys(components, turn))
            self._survey.relax(f"another winding along {AXES[axis]}")

    # Components that may part.

    def _try_domains(self) -> None:
        outline, members, units = self._outline, self._members, np.eye(self._grid.ndim)
        directions = {AXES[axis]: units[axis] for axis in outline.axes}
        if len(outline.axes) > 1:
            directions["a diagonal"] = units[outline.axes[:2]].sum(axis=0)
        for (name, direction), order in product(directions.items(), islice(permutations(members), _MOST_ORDERS)):
            layers = {j: patterns.layer(outline, direction, n, len(order)) for n, j in enumerate(order)}
            self._try_cloud(f"{', '.join(self._names[j] for j in order)} side by side along {name}", layers)
        core = patterns.bump(outline, outline.centre, [width / 2 for width in outline.widths])
        for j in members:
            self._try_cloud(f"{self._names[j]} in the middle", {**self._for_all(patterns.hollow(core)), j: core})
        for group in (group for group in self._masses.groups if len(group) > 1):
            for j in group:
                self._set_cloud(self._carriers)
                self._survey.relax(f"mostly {self._names[j]}", self._mostly(j, group))

    def _mostly(self, component: int, group: Sequence[int]) -> Stack:
        """The masses, with nearly all of a group's in one component."""
        given = list(parts(self._masses.given))
        whole = sum(given[j] for j in group)
        for j in group:
            given[j] = whole * (1 - 0.01 * (len(group) - 1) if j == component else 0.01)
        return Stack(given)

    def _try_swaps(self) -> None:
        for one, other in combinations(self._members, 2):
            self._survey.recall([{one: other, other: one}.get(j, j) for j in range(len(self._names))])
            self._survey.relax(f"{self._names[one]} and {self._names[other]} swapped")

    # An attraction.

    def _try_clumps(self) -> None:
        for j in self._members:
            for components in dict.fromkeys([tuple(self._members), (j,)]):
                for place, width in self._likely_bumps(j, components):
                    self._set_bump(components, place, width)
                    self._survey.relax(f"a bump at ({', '.join(f'{x:.3g}' for x in place)})")
        self._try_cloud("a wide cloud", {})
        self._survey.recall()
        if len(self._outline.axes) > 1 and self._survey.journal.noted(self._filling) > 0.1:
            self._try_box_shapes()

    def _filling(self) -> float:
        return Outline.of(self._evolution).filling

    def _wells(self, component: int, width: float) -> list[Place]:
        found = self._survey.journal.noted(lambda: wells(self._evolution, self._masses, component, width, _MOST_WELLS))
        return list(map(tuple, found))

    def _likely_bumps(self, component: int, components: Sequence[int]) -> list[tuple[Place, float]]:
        """The wells that the component feels, each with the width of least energy there, and the lowest first."""
        grid, bumps = self._grid, {}
        width = 1.5 * max(grid.length[axis] / grid.shape[axis] for axis in self._outline.axes)
        while width < max(grid.length) / 6:
            for place in self._wells(component, width) or [self._outline.centre]:
                self._set_bump(components, place, width)
                bumps[place, width] = self._survey.as_it_stands()
            width *= 2
        found: list[tuple[Place, float]] = []
        while bumps and len(found) < _MOST_WELLS:
            found.append(chosen := self._lowest_of(bumps))
            bumps = {one: x for one, x in bumps.items() if dist(one[0], chosen[0]) > min(one[1], chosen[1])}
        return found

    def _lowest_of(self, bumps: Mapping[tuple[Place, float], GroundState]) -> tuple[Place, float]:
        lowest = next(iter(bumps))
        for one, found in bumps.items():
            lowest = one if self._survey.is_lower(found, bumps[lowest]) else lowest
        return lowest

    def _try_box_shapes(self) -> None:
        """A drop that takes up much of the box may do better to reach round it."""
        outline, lengths = self._outline, self._grid.length
        spanned = list(filter(outline.spans, outline.axes))
        for count in range(1, len(spanned)):
            for across in combinations(spanned, count):
                widths = [L / 6 if axis in across else inf for axis, L in enumerate(lengths)]
                self._try_cloud("a slab", self._for_all(patterns.bump(outline, outline.centre, widths)))
        if len(spanned) > 1:
            bubble = patterns.hollow(patterns.bump(outline, outline.centre, [L / 5 for L in lengths]))
            self._try_cloud("a bubble", self._for_all(bubble))

    # A kernel that makes crystals.

    def _wavenumber(self, mode: Mode) -> float:
        return hypot(*(2 * pi * m / L for m, L in zip(mode, self._grid.length, strict=True)))

    def _try_crystals(self, ripple: Mode) -> None:
        """Each number of peaks is a local minimum. In a trap it also matters what lies at the centre."""
        outline, k = self._outline, self._wavenumber(ripple)
        axes = [axis for axis in outline.axes if k * outline.widths[axis] > 1][:2] or outline.axes[:1]
        shifts: list[tuple[float, ...]] = [(0,), (0.5,)] if len(axes) == 1 else [(0, 0, 0), (1 / 3,) * 3, (0.5, 0.5, 0)]
        if outline.filling == 1:
            shifts = shifts[:1]
        angles = (0, pi / 2, pi / 4, pi / 12) if all(map(outline.spans, axes)) else (0,)
        lattices = (patterns.lattice_modes(outline, axes, k * x, angle) for x, angle in product(_STRETCHES, angles))
        for modes, shift in product(dict.fromkeys(lattices), shifts):
            self._try_cloud(f"a crystal with the mode {list(modes[0])}", self._for_all(patterns.crystal(modes, shift)))

    # Whatever the guesses above have missed.

    def _try_random(self) -> None:
        """In turn from the cloud and from the lowest field so far, until several in a row have found nothing."""
        survey, outline, rivalry = self._survey, self._outline, self._rivalry
        first = survey.count
        for seed in range(_MOST_RANDOM):
            if survey.count >= max(first, survey.leader) + _FRUITLESS:
                break
            wavenumbers = [2 ** (1 + seed // 2 % 3) / width for width in outline.widths]
            if rivalry.ripple:
                wavenumbers = [1.2 * self._wavenumber(rivalry.ripple)] * self._grid.ndim
            speckles = {
                j: patterns.speckle(outline, wavenumbers, component_seed(seed, j), rivalry.waves) for j in self._members
            }
            if seed % 2:
                survey.recall()
                self._multiply(speckles)
                survey.relax("the lowest so far, shaken")
            else:
                self._try_cloud("a random pattern", speckles)
