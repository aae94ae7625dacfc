"""Waiting for the disk in a thread, while the next run takes its steps."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context

from ..foundations.errors import LriError

Later = Callable[[Callable[[], None]], None]


class Background:
    """Does tasks one after another, in the order given. They must not use MPI."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._tasks: deque[tuple[int, Future[None]]] = deque()

    def add(self, member: int, task: Callable[[], None]) -> None:
        # The context holds the pin of the directory that the task writes in.
        self._tasks.append((member, self._thread.submit(copy_context().run, task)))

    def wait(self, but_for: int = 0) -> list[tuple[int, LriError]]:
        """Until only so many are left. Returns the members whose tasks failed, each with its error."""
        failures = []
        while len(self._tasks) > but_for:
            member, task = self._tasks.popleft()
            try:
                task.result()
            except LriError as error:
                failures.append((member, error))
        return failures

    def close(self) -> None:
        self._thread.shutdown()
