"""The precisions, by name."""

from dataclasses import dataclass

from ..symbolic.graph import MODES

SINGLE, DOUBLE = 4, 8  # bytes of a real number
SMALLEST_IN_SINGLE = 1e-34  # with room below it for the smaller values of a field


@dataclass(frozen=True)
class Precision:
    """The bytes of a real number in the `transforms`, with the exchanges and the work at the points, and in the
    fields of `modes`."""

    transforms: int
    modes: int

    @property
    def is_mixed(self) -> bool:
        return self.modes != self.transforms

    @property
    def round_off(self) -> float:
        """Of a transform."""
        return 2.0**-52 if self.transforms == DOUBLE else 2.0**-23

    def of_fields(self, space: str | None) -> int:
        return self.modes if space == MODES else self.transforms


PRECISIONS = {
    "double": Precision(DOUBLE, DOUBLE),
    "mixed": Precision(SINGLE, DOUBLE),
    "single": Precision(SINGLE, SINGLE),
}
