"""Giving up long work that no checkpoint could hold, such as reading a file, when a job must stop.

Quick work is always finished, so that a small run that is told to stop early still ends in a checkpoint.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from time import monotonic
from typing import TYPE_CHECKING, TypeVar

from .collective import together
from .errors import LriError

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

T = TypeVar("T")
LOOP_SECONDS, SET_UP_SECONDS = 1.0, 15.0  # after which a loop, or a whole set-up, counts as long


class Stopped(LriError):
    """Its message is the reason. It ends a job as a stop between two steps does, and is no failure."""


@dataclass
class Demand:
    """`reason` tells a rank, with no help from the others, why the job must stop, if it must."""

    reason: Callable[[], str | None]
    is_heeded: bool = True  # not while there is work to be lost
    since: float = field(default_factory=monotonic)


_demand: ContextVar[Demand | None] = ContextVar("demand", default=None)


@contextmanager
def heeding(demand: Demand) -> Iterator[None]:
    token = _demand.set(demand)
    try:
        yield
    finally:
        _demand.reset(token)


def heed(not_before: float) -> None:
    """It may raise on this rank alone, so call it within `together`."""
    demand = _demand.get()
    if demand and demand.is_heeded and monotonic() >= not_before and (reason := demand.reason()):
        raise Stopped(reason)


def heeded(items: Iterable[T]) -> Iterator[T]:
    """For a loop within `together`."""
    not_before = monotonic() + LOOP_SECONDS
    for item in items:
        heed(not_before)
        yield item


def heed_together(comm: Intracomm) -> None:
    if (demand := _demand.get()) and demand.is_heeded:
        with together(comm):
            heed(demand.since + SET_UP_SECONDS)
