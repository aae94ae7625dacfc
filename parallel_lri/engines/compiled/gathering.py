"""How lines that are split across ranks are shared out among them, and cut into rounds. Arithmetic only."""

from dataclasses import dataclass
from itertools import product

from ...foundations.boxes import ceil_div, runs
from .arrays import Tiles

CACHED_POINTS = 1 << 16  # a round of this many points stays in cache
MESSAGE_POINTS = 1 << 13  # a message this long spends little of its time on latency
FEWEST_POINTS = 1 << 14  # a round smaller than this would save no memory worth having
FEWEST_ROUNDS = 24  # so that the buffers are small beside a field
MOST_ROUNDS = 256  # so that the set-up is quick


@dataclass(frozen=True)
class Gathering:
    """The plan of an exchange within a group of ranks, its members. It sees a work array as three axes of slots:

    batch         the same for all members. A tile's i runs along it
    gathered      along the lines. Member m holds `held[m]` slots of it, and a tile needs them all
    distributed   every member holds all of it, but computes only the range `assigned[m]`. A tile's j runs along it
    """

    batch: int
    held: list[int]
    assigned: list[slice]
    tile_width: int  # the slots that one tile takes of the distributed axis
    lanes: int

    @property
    def members(self) -> int:
        return len(self.held)

    @property
    def j_count(self) -> int:
        """That of the first member, which has the most."""
        return ceil_div(self.assigned[0].stop, self.tile_width)

    def rounds(self) -> list[Tiles]:
        """The tiles of each round: several whole rows of tiles, or a part of one row."""
        tiles = self._tiles_a_round()
        i_ranges = runs(0, self.batch, max(1, tiles // self.j_count))
        return [Tiles(i, j) for i, j in product(i_ranges, runs(0, self.j_count, tiles))]

    def _tiles_a_round(self) -> int:
        tile_points = sum(self.held) * self.tile_width * self.lanes
        all_points = self.batch * self.j_count * tile_points
        for_speed = max(CACHED_POINTS, MESSAGE_POINTS * self.members, all_points // MOST_ROUNDS)
        for_memory = max(all_points // FEWEST_ROUNDS, FEWEST_POINTS)
        return max(1, min(for_speed, for_memory) // tile_points)

    def computed_by(self, member: int, j: slice) -> slice:
        """The range of the distributed axis that a member's tiles cover, for a range of j. It may be empty."""
        start, stop = self.assigned[member].start, self.assigned[member].stop
        return slice(min(start + j.start * self.tile_width, stop), min(start + j.stop * self.tile_width, stop))

    def buffer_shape(self) -> tuple[int, int]:
        """Slots for the largest round, as (gathered, the other two axes together). The second length is made odd,
        since strides that are powers of two collide in the cache."""
        first = self.rounds()[0]
        return sum(self.held), (first.i.stop * self.computed_by(0, first.j).stop) | 1
