"""What the attributes of older checkpoints mean today."""

from collections.abc import Mapping
from typing import Any

# Format 2 has a place for each of these in its budget, whatever the equation.
_BUDGET_COLUMNS = [
    f"{invariant}_by_{term}" for term in ("absorption", "dissipation", "forcing") for invariant in ("mass", "energy")
]


def in_current_format(progress: dict[str, Any], attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Add to the parts of a `Progress` those that formats 1 and 2 stored in other ways. They stored no warnings."""
    if attributes["format_version"] >= 3:
        return progress
    baseline = {
        name.removeprefix("baseline_"): value.item()
        for name, value in attributes.items()
        if name.startswith("baseline_")
    }
    found: dict[str, Any] = {"guards": {"baseline": baseline}}
    if "budget_totals" in attributes:
        totals, opening = (
            dict(zip(_BUDGET_COLUMNS, attributes[name].tolist(), strict=True))
            for name in ("budget_totals", "budget_opening")
        )
        booked = {column: total for column, total in totals.items() if total}
        found["budget"] = {"totals": booked, "opening": opening, "size": attributes["budget_size"].item()}
    return progress | found
