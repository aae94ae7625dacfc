"""The steps at which a run's CSV files should have rows, and which of those they lack.

The case tells, unless a restart has changed the outputs or the rows began after step 0. Only then is it noted down.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import numpy as np

from ..case.keys import Case
from ..diagnostics.spectra import shells
from ..foundations.errors import InputError
from ..foundations.notices import Notice
from .checkpoint import Checkpoint
from .directory import RunDirectory
from .files import remove, replacing, unreadable


@dataclass(frozen=True)
class Stretch:
    """The outputs of the steps `after` one step, up to the next stretch."""

    after: int
    diagnostics_every: int
    spectrum_every: int
    shells: int

    @classmethod
    def of(cls, case: Case, after: int) -> "Stretch":
        return cls(after, case.output.diagnostics_every, case.output.spectrum_every, len(shells(case.grid)))


def is_noted(checkpoint: Checkpoint) -> bool:
    """Whether the release that wrote it notes its stretches."""
    return checkpoint.format_version >= 4


def stretches_of(directory: RunDirectory, case: Case) -> list[Stretch]:
    path = directory.schedule
    with unreadable(path):
        try:
            noted = json.loads(path.read_bytes())
            return [Stretch(**{key: int(value) for key, value in one.items()}) for one in noted]
        except FileNotFoundError:
            return [Stretch.of(case, 0)]
        except (ValueError, TypeError, AttributeError):
            raise InputError(f"{path} is damaged", advice="Remove it: it only serves to find missing rows") from None


def note_stretch(directory: RunDirectory, earlier: Sequence[Stretch], step: int, case: Case) -> None:
    """The run goes on from that step with that case."""
    stretches, new = [one for one in earlier if one.after < step], Stretch.of(case, step)
    if not stretches or replace(stretches[-1], after=step) != new:
        stretches.append(new)
    if stretches == [replace(new, after=0)]:
        remove(directory.schedule)
        return
    with replacing(directory.schedule) as file:
        file.write(json.dumps(list(map(asdict, stretches))) + "\n")


def whole_steps(steps: np.ndarray, rows_of_each: int) -> np.ndarray:
    found, counts = np.unique(steps, return_counts=True)
    return found[counts >= rows_of_each].astype(int)


def gap_notice(path: Path, count: int, first: int) -> Notice:
    where = f"step {first}" if count == 1 else f"{count} steps, of which the first is step {first}"
    return Notice(f"missing rows of {path.name}", f"{path} lacks rows of {where}")


def _lacking(due: range, whole: np.ndarray) -> tuple[int, int]:
    """How many, and the first. A mistyped step can make the range too long to list."""
    found = whole[(whole >= due.start) & (whole < due.stop) & ((whole - due.start) % due.step == 0)]
    unbroken = int(np.sum(found == due.start + due.step * np.arange(len(found))))
    return len(due) - len(found), due.start + due.step * unbroken


def missing_rows(
    path: Path, steps: np.ndarray, stretches: Sequence[Stretch], last: int, ends_there: bool = False
) -> Notice | None:
    """Up to the step `last`, given the `steps` of the file's rows. A run that ends there has a row for it."""
    is_spectra, gaps = path == RunDirectory(path.parent).spectra, []
    for one, end in zip(stretches, [*(one.after for one in stretches[1:]), last], strict=False):
        every, rows = (one.spectrum_every, one.shells) if is_spectra else (one.diagnostics_every, 1)
        end, whole = min(end, last), whole_steps(steps, rows)
        due = [range(1)] if one.after == 0 <= last else []
        if every:
            due.append(range((one.after // every + 1) * every, end + 1, every))
        if ends_there and one.after < end == last and not (every and last % every == 0):
            due.append(range(last, last + 1))
        gaps += [gap for gap in (_lacking(part, whole) for part in due) if gap[0]]
    return gap_notice(path, sum(count for count, _ in gaps), gaps[0][1]) if gaps else None
