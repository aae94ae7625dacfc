"""What a run says: from rank 0 only, and never at the cost of the run."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from contextlib import suppress
from time import monotonic
from typing import TYPE_CHECKING, TextIO

from ..foundations.collective import warn
from ..foundations.notices import Notice
from ..foundations.units import labelled, seconds_text

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


class Report:
    """`verbose` prints everything. Otherwise only warnings are given, through Python's `warnings`."""

    def __init__(self, comm: Intracomm, verbose: bool, bar: bool = False) -> None:
        self._comm, self._root, self._verbose, self._bar = comm, comm.rank == 0, verbose, bar
        self._bar_open = False

    def _write(self, text: str, stream: TextIO) -> None:
        if self._root and self._verbose:
            with suppress(OSError):  # a closed pipe or a full log
                stream.write(text)
                stream.flush()

    def close_bar(self) -> None:
        if self._bar_open:
            self._bar_open = False
            self._write("\n", sys.stdout)

    def say(self, text: str) -> None:
        self.close_bar()
        self._write(text + "\n", sys.stdout)

    def table(self, rows: Mapping[str, str]) -> None:
        self.say(labelled(rows))

    def warn(self, notice: Notice) -> None:
        """Every rank must call this."""
        self.print_warning(notice.text)
        self.issue_warning(notice.text)

    def print_warning(self, text: str) -> None:
        """The half of `warn` that rank 0 can do alone."""
        self.close_bar()
        self._write(f"warning: {text}\n", sys.stderr)

    def issue_warning(self, text: str) -> None:
        """The other half, which every rank must call."""
        if not self._verbose:
            warn(self._comm, text)

    def start_progress(self, first: int, start: float, end: float, last: int | None) -> None:
        """The number of the last step is not known if steps adapt."""
        self._first, self._start, self._end, self._of = first, start, end, "" if last is None else f"/{last}"
        self.start_clock()

    def start_clock(self) -> None:
        self._started = self._shown_at = monotonic()
        self._shown_share = 0.0

    def progress(self, step: int, time: float) -> None:
        share = (time - self._start) / (self._end - self._start)
        if self.is_due(share) or step == self._first + 1 or time == self._end:
            self.show(share, f"step {step}{self._of}  t = {time:<10.6g}")

    def is_due(self, share: float) -> bool:
        """Whether to show that this share of the work is done."""
        waited = monotonic() - self._shown_at
        # A log gets a line for each tenth, if that takes a moment, and at least one a minute.
        return waited > 0.1 if self._bar else waited > 60 or (waited > 0.25 and share >= self._shown_share + 0.1)

    def show(self, share: float, where: str) -> None:
        self._shown_at, self._shown_share = monotonic(), share
        left = seconds_text((self._shown_at - self._started) * (1 - share) / share)
        line = f"{share:4.0%}  {where}  {left} left"
        if self._bar:
            self._write(f"\r[{'#' * int(20 * share):<20}] {line}\x1b[K", sys.stdout)
            self._bar_open = True
        else:
            self.say(line)
