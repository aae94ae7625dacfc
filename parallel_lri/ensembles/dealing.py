"""Dealing members to the groups as they become free, and bringing their news to rank 0.

Rank 0 deals, and also leads a group, so it answers between two of its own steps. Other groups are therefore dealt one
member ahead, until few are left.
"""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..foundations.errors import LriError
from ..foundations.notices import Notice
from ..storage.members import MemberStatus
from .tally import Tally

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

NAP = 5e-4  # seconds between two looks of a rank that has nothing to do
MISSES = 3  # probes in a row that must find nothing: MPICH takes in what has come only after it has looked


@dataclass(frozen=True)
class Warned:
    """A warning, from a member or from the set-up."""

    notice: Notice
    member: int | None


@dataclass(frozen=True)
class Reached:
    """The time to which a running member has come."""

    member: int
    time: float


@dataclass(frozen=True)
class Unsaved:
    """A member that has been returned has failed after all, since its last checkpoint did not reach the disk."""

    member: int
    error: LriError


@dataclass(frozen=True)
class Stop:
    """To rank 0: a group must stop, and so must all. From it: take no more steps."""

    reason: str


@dataclass(frozen=True)
class Done:
    """The last message in either direction: no more members, or no more news."""


News = Warned | Reached | MemberStatus | Unsaved | Stop | Done


class GroupLeader(ABC):
    """The first rank of a group, which gets its members and passes on its news."""

    def __init__(self, comm: Intracomm) -> None:
        self._comm, self._sending = comm, deque["Request"]()
        self._queue: deque[int] = deque()  # the members that it has been dealt, and has not begun
        self._dealt_out = False
        self.stop_reason: str | None = None

    def _send(self, message: News | int, rank: int) -> None:
        """It never waits, since the other rank may be in a long step."""
        self._sending.append(self._comm.isend(message, rank))
        while self._sending and self._sending[0].Test():
            self._sending.popleft()

    def _arrivals(self) -> Iterator[tuple[News | int, int]]:
        """The messages that have come, each with its sender."""
        from mpi4py import MPI

        envelope, misses = MPI.Status(), 0
        while self._comm.size > 1 and misses < MISSES:
            misses += 1
            if arrived := self._comm.improbe(status=envelope):
                misses = 0
                yield arrived.recv(), envelope.source

    @abstractmethod
    def tell(self, news: News) -> None:
        """Bring news of this group to rank 0."""

    @abstractmethod
    def listen(self) -> None:
        """Act on the messages that have come."""

    @abstractmethod
    def _may_leave(self) -> bool:
        """Whether no more messages will come."""

    def next_member(self) -> int | None:
        self.listen()
        while not (self._queue or self._dealt_out or self.stop_reason):
            time.sleep(NAP)
            self.listen()
        return self._queue.popleft() if self._queue and not self.stop_reason else None

    def close(self) -> None:
        self.tell(Done())
        while not self._may_leave():
            time.sleep(NAP)
            self.listen()
        for request in self._sending:
            request.Wait()


class RemoteLeader(GroupLeader):
    """The leader of any group but the first."""

    _released = False

    def tell(self, news: News) -> None:
        self._send(news, 0)
        if isinstance(news, Stop):
            self.stop_reason = news.reason

    def listen(self) -> None:
        for message, _ in self._arrivals():
            if isinstance(message, int):
                self._queue.append(message)
            elif isinstance(message, Stop):
                self.stop_reason = message.reason
            else:
                # The first says that no member is left, and the second answers this rank's own.
                self._released, self._dealt_out = self._dealt_out, True

    def _may_leave(self) -> bool:
        return self._released


class Dealer(GroupLeader):
    """Rank 0."""

    def __init__(self, comm: Intracomm, leaders: Sequence[int], members: Iterable[int], tally: Tally) -> None:
        super().__init__(comm)
        self._tally, self._waiting = tally, deque(members)
        self._holding = dict.fromkeys(leaders, 0)  # by the leaders that are still at work: the members that each holds
        for rank in leaders:
            self._deal(rank, 1)
        for rank in leaders:
            self._top_up(rank)

    def _deal(self, rank: int, most: int) -> None:
        while self._waiting and self._holding[rank] < most:
            self._holding[rank] += 1
            if rank == 0:
                self._queue.append(self._waiting.popleft())
            else:
                self._send(self._waiting.popleft(), rank)
        if not self._waiting and not self._dealt_out:
            self._dealt_out = True
            self._tell_others(Done())

    def _top_up(self, rank: int) -> None:
        self._deal(rank, 2 if rank and len(self._waiting) > len(self._holding) else 1)

    def _tell_others(self, message: News) -> None:
        for rank in self._holding.keys() - {0}:
            self._send(message, rank)

    def _hear(self, news: News, rank: int) -> None:
        if isinstance(news, Warned):
            self._tally.warn(news.notice, news.member)
        elif isinstance(news, Reached):
            self._tally.reached(news.member, news.time)
        elif isinstance(news, MemberStatus):
            self._tally.returned(news)
            self._holding[rank] -= 1
            self._top_up(rank)
        elif isinstance(news, Unsaved):
            self._tally.unsaved(news.member, news.error)
        elif isinstance(news, Stop):
            self._stop_all(news, rank)
        else:
            del self._holding[rank]
            if rank:
                self._send(Done(), rank)

    def _stop_all(self, stop: Stop, rank: int) -> None:
        if self.stop_reason is None:
            self.stop_reason = stop.reason
            self._tell_others(stop)
            self._waiting.clear()
            self._top_up(rank)

    def tell(self, news: News) -> None:
        self._hear(news, 0)

    def listen(self) -> None:
        for news, rank in self._arrivals():
            assert not isinstance(news, int)
            self._hear(news, rank)

    def _may_leave(self) -> bool:
        return not self._holding


def wait_for_all(comm: Intracomm, seconds: float = float("inf")) -> bool:
    """A barrier that leaves the processor to others, and tells whether all the ranks came in time."""
    barrier, deadline = comm.Ibarrier(), time.monotonic() + seconds
    while not barrier.Test():
        if time.monotonic() > deadline:
            return False
        time.sleep(NAP)
    return True
