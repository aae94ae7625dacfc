"""Holding back signals, such as Ctrl-C, until the ranks are at a point where they can all stop."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from types import FrameType, TracebackType
from typing import TYPE_CHECKING, Any, Self

import numpy as np

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGALRM, signal.SIGUSR1, signal.SIGUSR2
PATIENCE = 30.0  # seconds after which a repeated signal goes through, in case a user's function never returns


class HeldSignals:
    """Within this context, the program's own signal handlers run only at `deliver` and at the end.

    Signals that have no handler in Python are left alone. Every rank must enter the context.
    """

    def __init__(self, comm: Intracomm) -> None:
        self._comm, self._alone = comm, comm.size == 1
        self._handlers: dict[int, Callable[[int, FrameType | None], Any]] = {}
        self._pending: dict[int, float] = {}  # when each signal first came
        # While it is open, signals pass through. So one that comes as handlers are swapped leaves none that holds.
        self._open = True
        self._interrupted = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():  # no other thread runs handlers
            for number in _SIGNALS:
                if callable(handler := signal.getsignal(number)):
                    self._handlers[number] = handler
                    signal.signal(number, self._hold)
        self._open = False
        return self

    def __exit__(self, kind: type[BaseException] | None, _: BaseException | None, __: TracebackType | None) -> None:
        try:
            if kind is None:
                self.deliver()
        finally:
            self._open = True
            for number, handler in self._handlers.items():
                if signal.getsignal(number) == self._hold:  # or a callback has set a handler of its own
                    signal.signal(number, handler)
        if not self._interrupted:  # or these are the same interrupt, reaching this rank late
            self._run_handlers()

    @contextmanager
    def among(self, group: Intracomm) -> Iterator[None]:
        """For a stretch in which groups of ranks work apart, so that `deliver` can reach only this rank's group."""
        before, self._comm, self._alone = (self._comm, self._alone), group, group.size == 1
        try:
            yield
        finally:
            self._comm, self._alone = before

    def _hold(self, number: int, frame: FrameType | None) -> None:
        if self._open or monotonic() - self._pending.setdefault(number, monotonic()) > PATIENCE:
            self._pending.pop(number, None)
            self._handlers[number](number, frame)

    def _run_handlers(self) -> None:
        while self._pending:
            number, _ = self._pending.popitem()
            self._handlers[number](number, None)

    def _any_rank(self, true_here: bool) -> bool:
        if self._alone:
            return true_here
        from mpi4py import MPI

        self._comm.Allreduce(MPI.IN_PLACE, flag := np.array([true_here], np.int8), MPI.MAX)
        return bool(flag[0])

    def deliver(self) -> None:
        """Run the handlers of the signals that have come. If one raises on any rank, the others are interrupted too."""
        if not self._any_rank(bool(self._pending)):
            return
        try:
            self._run_handlers()
        except BaseException:
            self._interrupted = self._any_rank(True)
            raise
        if self._any_rank(False):
            self._interrupted = True
            raise KeyboardInterrupt

    def call(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Run a user's function. A lone rank can be interrupted in it; one of several would leave the rest waiting."""
        self._open = self._alone
        try:
            function(*arguments)
        finally:
            self._open = False
