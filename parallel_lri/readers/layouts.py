"""What the shapes of a file's coordinates say about an array's axes.

A layout has a letter for each axis of the array, or "" where the file is silent.
"""

from dataclasses import dataclass
from itertools import permutations

from ..foundations.grid import AXES
from .arrays import StoredArray
from .catalogue import Catalogue, mesh_axis
from .vocabulary import Quantity, letter

Layout = tuple[str, ...]


@dataclass(frozen=True)
class _Clue:
    """An array of coordinates: a vector, which may be a row or a column, or one of meshgrid's."""

    letter: str
    shape: tuple[int, ...]
    along: int  # the one axis along which it changes
    dim: str  # the name of that axis, if it has one

    @property
    def size(self) -> int:
        return self.shape[self.along]

    @property
    def is_mesh(self) -> bool:
        return sum(n > 1 for n in self.shape) > 1

    def place(self, shape: tuple[int, ...], from_the_end: bool) -> int | None:
        """Its axis when it is broadcast to `shape`. MATLAB and Julia align the first axes, and NumPy the last."""
        start = len(shape) - len(self.shape) if from_the_end else 0
        spanned = {start + axis: n for axis, n in enumerate(self.shape) if n > 1}
        fits = all(0 <= axis < len(shape) and shape[axis] == n for axis, n in spanned.items())
        return start + self.along if fits else None


def _clues(found: Catalogue, array: StoredArray) -> list[_Clue]:
    """A wavenumber counts only for an axis that has no coordinate."""
    points: list[_Clue] = []
    wavenumbers: list[_Clue] = []
    for name, other in found.arrays.items():
        long = [axis for axis, n in enumerate(other.shape) if n > 1]
        if not (axis := found.letter(name)) or other.unusable or other is array or not long:
            continue
        along = long[0] if len(long) == 1 else mesh_axis(other)
        if along is not None and other.shape[along] in array.shape:
            clue = _Clue(axis, other.shape, along, other.dims[along] if other.dims else "")
            (wavenumbers if found.label(name).quantity is Quantity.WAVENUMBER else points).append(clue)
    return points + [one for one in wavenumbers if one.is_mesh or all(one.letter != x.letter for x in points)]


def _settled(array: StoredArray, clues: list[_Clue]) -> Layout:
    """From the axes' names, and from coordinates that fit one axis alone, by its name or by its size."""
    named = tuple(map(letter, array.dims)) or ("",) * len(array.shape)
    claims = {}
    for clue in (clue for clue in clues if clue.letter not in named):
        if clue.dim and array.dims.count(clue.dim) == 1:
            claims[clue.letter] = array.dims.index(clue.dim)
        elif array.shape.count(clue.size) == 1:
            claims[clue.letter] = array.shape.index(clue.size)
    places = list(claims.values())
    unique = {place: axis for axis, place in claims.items() if places.count(place) == 1}
    return tuple(name or unique.get(place, "") for place, name in enumerate(named))


def _with(layout: Layout, claims: set[tuple[str, int | None]]) -> Layout | None:
    """With each letter in its place, unless the claims contradict it or each other."""
    letters = list(layout)
    for axis, place in claims:
        if place is None or letters[place] or axis in letters:
            return None
        letters[place] = axis
    return tuple(letters)


def _broadcast(shape: tuple[int, ...], settled: Layout, clues: list[_Clue]) -> set[Layout]:
    """The layouts in which all these coordinates broadcast against the array, each along an axis of its own."""
    if not clues:
        return set()
    claims = ({(clue.letter, clue.place(shape, from_the_end)) for clue in clues} for from_the_end in (False, True))
    return {layout for some in claims if (layout := _with(settled, some))}


def _by_rows_and_columns(shape: tuple[int, ...], settled: Layout, vectors: list[_Clue]) -> set[Layout]:
    """It takes two to tell, since a lone row is just how MATLAB stores any vector. A time may belong to no axis."""
    for some in vectors, [clue for clue in vectors if clue.letter in AXES]:
        if len({clue.letter for clue in some}) > 1 and (layouts := _broadcast(shape, settled, some)):
            return layouts
    return set()


def _by_sizes(shape: tuple[int, ...], settled: Layout, vectors: list[_Clue]) -> set[Layout]:
    """Every layout that their sizes allow."""
    sizes = {clue.letter: clue.size for clue in vectors}
    fitting = (
        places
        for places in permutations(range(len(shape)), len(sizes))
        if [shape[p] for p in places] == [*sizes.values()]
    )
    return {layout for places in fitting if (layout := _with(settled, set(zip(sizes, places, strict=True))))}


def _may_be_a_stray(array: StoredArray, clues: list[_Clue], settled: Layout) -> bool:
    """Whether one plain vector is all that speaks against the order x, y, z. Its size may fit by chance."""
    if len(clues) != 1 or len(clues[0].shape) > 1 or any(array.dims) or len(array.shape) < 3:
        return False
    return any(axis and axis in AXES and AXES.index(axis) != place for place, axis in enumerate(settled))


def layouts_of(found: Catalogue, array: StoredArray) -> tuple[list[Layout], bool]:
    """Those that the file allows; and whether it has rows or columns of coordinates that leave the order in doubt."""
    shape, clues = array.shape, _clues(found, array)
    settled = _settled(array, clues)
    if _may_be_a_stray(array, clues, settled):
        return [settled, ("",) * len(shape)], False
    open_sizes = [n for n, axis in zip(shape, settled, strict=True) if not axis]
    clues = [clue for clue in clues if clue.letter not in settled and open_sizes.count(clue.size) > 1]
    meshes = [clue for clue in clues if clue.is_mesh and len(clue.shape) <= len(shape)]
    vectors = [clue for clue in clues if not clue.is_mesh]
    by_meshes, by_vectors = _broadcast(shape, settled, meshes), _by_rows_and_columns(shape, settled, vectors)
    if layouts := _agreed(by_meshes, by_vectors):
        return sorted(layouts), False
    oriented = [clue for clue in vectors if clue.letter in AXES and len(clue.shape) > 1]
    if meshes or len({clue.along for clue in oriented}) > 1:  # they were shaped to tell something, but do not agree
        spatial = [clue for clue in clues if clue.letter in AXES]
        return sorted(_by_sizes(shape, settled, spatial)) or [settled], True
    return [settled], any(clue.along != AXES.index(clue.letter) for clue in oriented)


def _agreed(ours: set[Layout], theirs: set[Layout]) -> set[Layout]:
    """What both kinds of coordinates say together. If they contradict each other, either may be right."""
    joined = (
        _with(one, {(axis, n) for n, axis in enumerate(other) if axis and axis != one[n]})
        for one in ours
        for other in theirs
    )
    return set(filter(None, joined)) or ours | theirs
