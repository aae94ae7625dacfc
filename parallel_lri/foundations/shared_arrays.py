"""What it costs that the ranks of a node map each other's work arrays. Arithmetic only."""

from collections.abc import Sequence
from dataclasses import dataclass

from .settings import setting

_FAULT_AROUND = 64 << 10  # bytes that Linux makes resident around a shared page that a process reads
_PAGE_TABLES = 512  # bytes are mapped by one byte of page table: an entry of 8 for a page of 4096


def sharing_with(rank: int, node: Sequence[int]) -> Sequence[int]:
    """Those of a node's ranks whose arrays `rank` maps, itself among them."""
    most = setting("RANKS_A_NODE") or len(node)
    first = node.index(rank) // most * most
    return node[first : first + most]


@dataclass(frozen=True)
class SharedArrays:
    """An engine's work arrays, by default none. The methods take a rank, and the group whose arrays it maps."""

    count: int = 0
    part_bytes: int = 0  # of one array, on the rank that has the most
    line_bytes: int = 1  # a part is a run of lines, and each rank of a row or a column reads a stretch of every line
    process_grid: tuple[int, int] = (1, 1)

    @property
    def own_bytes(self) -> int:
        return self.count * self.part_bytes

    def others_mapped(self, group: Sequence[int]) -> int:
        """The bytes of the others' parts, all of which are in a rank's address space."""
        return (len(group) - 1) * self.own_bytes

    def page_tables(self, group: Sequence[int]) -> int:
        """The most bytes that Linux needs for a rank to map the others' parts."""
        return self.others_mapped(group) // _PAGE_TABLES

    def others_resident(self, rank: int, group: Sequence[int]) -> int:
        """The most bytes of the others' parts that count towards a rank's resident size."""
        p, q = self.process_grid
        in_row = sum(other // q == rank // q for other in group) - 1
        in_column = sum(other % q == rank % q for other in group) - 1
        return round(self.own_bytes * (in_row * self._share_resident(q) + in_column * self._share_resident(p)))

    def _share_resident(self, readers: int) -> float:
        return min(1, 1 / readers + _FAULT_AROUND / self.line_bytes)
