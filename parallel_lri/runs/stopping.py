"""When to checkpoint by the wall clock, and when to stop early. Ranks agree on it between steps."""

from __future__ import annotations

import os
import signal
import subprocess
import time
from collections.abc import Callable
from contextlib import suppress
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


class Stopping:
    """Times the steps and the checkpoints, to stop while there is still time for a last one."""

    def __init__(self, comm: Intracomm, settings: Checkpoints, job: Job) -> None:
        self._comm, self._job, self._interval = comm, job, settings.interval or inf
        self._own_end, self._slurm_end = job.started + (settings.wall_time or inf), self._ask_slurm()
        self._last_step = self._last_checkpoint = time.monotonic()
        self._longest_step = self._longest_write = 0.0
        self._shortest_step = self._shortest_write = inf

    def _ask_slurm(self) -> float:
        return on_root(self._comm, slurm_seconds_left) - REQUEUE_SECONDS + time.monotonic()

    @property
    def deadline(self) -> float:
        return min(self._own_end, self._slurm_end)

    def _was_postponed(self) -> bool:
        end = self._ask_slurm()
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
        self._last_step = self._last_checkpoint = time.monotonic()

    def decide(self) -> tuple[bool, str | None]:
        """After a step: whether a checkpoint is due by the clock, and the reason to stop, if any."""
        self._job.take_interrupts()
        now = time.monotonic()
        took, self._last_step = now - self._last_step, now
        self._shortest_step, self._longest_step = min(self._shortest_step, took), max(self._longest_step, took)
        # Going on may take a regular checkpoint, a step with its outputs, and the last checkpoint.
        margin = 2 * self._longest_step + 3 * self._longest_write + EXIT_SECONDS
        due, late = now - self._last_checkpoint >= self._interval, now + margin >= self.deadline
        flags = [due, late, max(self._job.signals, default=0)]
        if self._comm.size > 1:
            from mpi4py import MPI

            self._comm.Allreduce(MPI.IN_PLACE, agreed := np.array(flags, np.int64), MPI.MAX)
            flags = agreed.tolist()
        checkpoint, late, number = flags[0], bool(flags[1]), flags[2]
        if late and not number and self._was_postponed():
            return bool(checkpoint), None
        limit = "checkpoint.wall_time" if self._own_end <= self._slurm_end else "the SLURM job's end"
        reason = f"{signal.Signals(number).name} was received" if number else f"{limit} is near" if late else None
        return bool(checkpoint), reason
