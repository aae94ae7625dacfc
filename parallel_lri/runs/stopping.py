"""When to checkpoint by the wall clock, and when to stop early. Ranks agree on it between steps."""

from __future__ import annotations

import os
import signal
import subprocess
import time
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


def slurm_seconds_left() -> float:
    end, job = os.environ.get("SLURM_JOB_END_TIME", ""), os.environ.get("SLURM_JOB_ID", "")
    if not end and job.isdecimal():  # before SLURM 23.02
        with suppress(OSError, subprocess.SubprocessError):
            end = subprocess.run(
                ["squeue", "-h", "-j", job, "-o", "%e"],
                env=os.environ | {"SLURM_TIME_FORMAT": "%s"},
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                timeout=20,
            ).stdout.partition("\n")[0]
    # An end in the past is a stale variable.
    return float(end) - time.time() if end.isdecimal() and float(end) > time.time() else inf


class Stopping:
    def __init__(self, comm: Intracomm, settings: Checkpoints, job: Job) -> None:
        self._comm, self._job, self._interval = comm, job, settings.interval or inf
        slurm = on_root(comm, slurm_seconds_left) - REQUEUE_SECONDS
        self._last_step = self._last_checkpoint = time.monotonic()
        self.deadline, self.limit = min(
            (job.started + (settings.wall_time or inf), "checkpoint.wall_time"),
            (time.monotonic() + slurm, "the SLURM job's end"),
        )
        self._longest_step = self._longest_write = 0.0

    def wrote(self, seconds: float) -> None:
        """Note a checkpoint, whose time is no part of a step's."""
        self._longest_write = max(self._longest_write, seconds)
        self._last_step = self._last_checkpoint = time.monotonic()

    def decide(self) -> tuple[bool, str | None]:
        """After a step: whether a checkpoint is due by the clock, and the reason to stop, if any."""
        now = time.monotonic()
        self._longest_step, self._last_step = max(self._longest_step, now - self._last_step), now
        # Going on may take a regular checkpoint, a step with its outputs, and the last checkpoint.
        margin = 2 * self._longest_step + 3 * self._longest_write + EXIT_SECONDS
        due, late = now - self._last_checkpoint >= self._interval, now + margin >= self.deadline
        flags = [due, late, max(self._job.signals, default=0)]
        if self._comm.size > 1:
            from mpi4py import MPI

            self._comm.Allreduce(MPI.IN_PLACE, agreed := np.array(flags, np.int64), MPI.MAX)
            flags = agreed.tolist()
        checkpoint, late, number = flags[0], bool(flags[1]), flags[2]
        reason = f"{signal.Signals(number).name} was received" if number else f"{self.limit} is near" if late else None
        return bool(checkpoint), reason
