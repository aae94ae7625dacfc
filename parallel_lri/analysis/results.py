"""A run directory, opened for analysis."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np

from ..case import keys
from ..case.describe import describe
from ..foundations.collective import warn
from ..foundations.notices import Notice
from ..foundations.units import labelled
from .outputs import Outputs, file_of_step
from .sheet import sheet

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import Dataset


class Results(Outputs):
    """What a run has written so far, as arrays, a figure or a dataset. The run may still be going."""

    def plot(self, plane: str | None = None) -> Figure:
        """The summary sheet that the command `plot` draws, as a matplotlib figure.

        Args:
            plane: Where to cut a 3D field, such as "z = 0". By default it is the middle of z.
        """
        return sheet(self, keys.plane("plane", plane, keys.build(self.case).grid) if plane else None)

    def to_xarray(self, step: int | None = None) -> Dataset:
        """The diagnostics along `t`, and the snapshots along `time`. These are read only as they are indexed.

        Args:
            step: If a restart has changed the snapshots' points, take those with the points of this step's snapshot.
                By default it is the newest, and a warning names any that are left out.
        """
        from .datasets import of_diagnostics, with_snapshots

        def tell(notice: Notice) -> None:
            if step is None:
                warn(None, notice.text)

        dataset, snapshots = of_diagnostics(self.diagnostics), self.snapshots
        if not snapshots and step is None:
            return dataset
        return with_snapshots(dataset, snapshots, file_of_step(snapshots, step, "snapshot"), tell)

    def __repr__(self) -> str:
        times = self.diagnostics.get("time", np.empty(0))
        rows = describe(keys.build(self.case)) | {
            "diagnostics": f"{len(times)} rows" + (f", up to t = {times[-1]:g}" if len(times) else ""),
            "files": f"{len(self.snapshots)} snapshots, {len(self.checkpoints)} checkpoints",
        }
        if members := self.case.get("ensemble", {}).get("members"):
            rows["files"] = f"{len(self.members)} of {members} members, of which {len(self.failures)} failed"
        return f"Results in {self.directory}\n{labelled(rows)}"


def open_run(directory: str | os.PathLike[str]) -> Results:
    """Open a run or an ensemble for analysis, finished or not. It needs no MPI.

    Args:
        directory: The one that the run wrote its results to.

    Returns:
        An object with its `diagnostics`, `spectra`, `field`, `snapshot`, `plot` and `to_xarray`.
    """
    return Results(directory)
