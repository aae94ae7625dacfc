"""When to checkpoint by the wall clock, and when to stop early. Ranks agree on it between steps."""

from __future__ import annotations

import os
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, field
from math import inf
from typing import TYPE_CHECKING

import numpy as np

from ..case.keys import Checkpoints
from ..foundations.collective import on_root

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

EXIT_SECONDS = 1.0  # for MPI to shut down
REQUEUE_SECONDS = 10.0  # for a batch script to requeue itself


@dataclass
class Job:
    """The process that a run is part of. Only the command line's signal handlers set `signals`."""

    started: float = field(default_factory=time.monotonic)
    signals: list[int] = field(default_factory=list)
    take_interrupts: Callable[[], None] = lambda: None  # lets a program's own handlers run; every rank calls it
    # Within this context, only the ranks of that group take them together.
    among: Callable[[Intracomm], AbstractContextManager[object]] = nullcontext

    def reason(self) -> str | None:
        """To stop, as far as this rank's signals tell."""
        return _received(max(self.signals)) if self.signals else None


def _received(number: int) -> str:
    return f"{signal.Signals(number).name} was received"


def slurm_seconds_left() -> float:
    """From SLURM itself if it answers: the variable is not updated when a job is extended or suspended."""
    ends, job = [os.environ.get("SLURM_JOB_END_TIME", "")], os.environ.get("SLURM_JOB_ID", "")
    if job.isdecimal():
        with suppress(OSError, subprocess.SubprocessError):
            rows = subprocess.run(
                ["squeue", "-h", "-j", job, "-o", "%A %e"],
                env={k: v for k, v in os.environ.items() if not k.startswith("SQUEUE_")} | {"SLURM_TIME_FORMAT": "%s"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=5,
            ).stdout.splitlines()
            # The last task of an array has the id of the whole array, and so gets the rows of all.
            ends = [row.partition(" ")[2] for row in rows if row.startswith(f"{job} ")] or ends
    # An end in the past is a stale variable.
    return float(ends[0]) - time.time() if ends[0].isdecimal() and float(ends[0]) > time.time() else inf


def ask_slurm(comm: Intracomm) -> float:
    """When the job's work must be over, by this rank's monotonic clock."""
    return on_root(comm, slurm_seconds_left) - REQUEUE_SECONDS + time.monotonic()


class Stopping:
    """Times the steps and the checkpoints, to stop while there is still time for a last one.

    `slurm_end` is the result of `ask_slurm`, if a larger communicator has asked already.
    """

    def __init__(self, comm: Intracomm, settings: Checkpoints, job: Job, slurm_end: float | None = None) -> None:
        self._comm, self._job, self._interval = comm, job, settings.interval or inf
        self._own_end, self._slurm_end = job.started + (settings.wall_time or inf), slurm_end or ask_slurm(comm)
        self.reserve = 0.0  # seconds that the job needs after the last checkpoint
        self.asked = False  # set on any rank, it stops them all
        self._last_step = self._last_checkpoint = time.monotonic()
        self._longest_step = self._longest_write = 0.0
        self._shortest_step = self._shortest_write = inf

    @property
    def deadline(self) -> float:
        return min(self._own_end, self._slurm_end)

    def _lateness(self) -> str:
        limit = "checkpoint.wall_time" if self._own_end <= self._slurm_end else "the SLURM job's end"
        return f"{limit} is near"

    def local_reason(self, began: float) -> str | None:
        """For work that cannot be saved. A deadline from before it `began` asks for the least that makes progress."""
        if reason := self._job.reason():
            return reason
        return self._lateness() if began < self.deadline - EXIT_SECONDS <= time.monotonic() else None

    def _was_postponed(self) -> bool:
        end = ask_slurm(self._comm)
        if not self._comm.bcast(self._slurm_end + 3 < end < inf):
            return False
        # The longest times may have been a suspension.
        self._slurm_end, self._longest_step = end, self._shortest_step
        self._longest_write = min(self._longest_write, self._shortest_write)
        return True

    def wrote(self, seconds: float) -> None:
        """Note a checkpoint, whose time is no part of a step's."""
        self._longest_write = max(self._longest_write, seconds)
        self._shortest_write = min(self._shortest_write, seconds)
        self.restart_timing()

    def restart_timing(self) -> None:
        """The next step, and the wait for the next checkpoint, begin now."""
        self._last_step = self._last_checkpoint = time.monotonic()

    def decide(self) -> tuple[bool, str | None]:
        """After a step: whether a checkpoint is due by the clock, and the reason to stop, if any."""
        self._job.take_interrupts()
        now = time.monotonic()
        took, self._last_step = now - self._last_step, now
        self._shortest_step, self._longest_step = min(self._shortest_step, took), max(self._longest_step, took)
        # Going on may take a regular checkpoint, a step with its outputs, and the last checkpoint.
        margin = 2 * self._longest_step + 3 * self._longest_write + self.reserve + EXIT_SECONDS
        due, late = now - self._last_checkpoint >= self._interval, now + margin >= self.deadline
        flags: list[int] = [due, late, max(self._job.signals, default=0), self.asked]
        if self._comm.size > 1:
            from mpi4py import MPI

            self._comm.Allreduce(MPI.IN_PLACE, agreed := np.array(flags, np.int64), MPI.MAX)
            flags = agreed.tolist()
        checkpoint, is_late, number, asked = flags
        if number:
            return bool(checkpoint), _received(number)
        if is_late and not self._was_postponed():
            return bool(checkpoint), self._lateness()
        return bool(checkpoint), "other ranks have stopped" if asked else None
