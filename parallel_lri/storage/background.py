"""Waiting for the disk in a thread, while the next run takes its steps."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

Later = Callable[[Callable[[], None]], None]


class Background:
    """Does tasks one after another, in the order given. They must not use MPI."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._tasks: deque[Future[None]] = deque()

    def add(self, task: Callable[[], None]) -> None:
        self._tasks.append(self._thread.submit(task))

    def wait(self, but_for: int = 0) -> None:
        """Until only so many are left. It raises the error of any that failed."""
        while len(self._tasks) > but_for:
            self._tasks.popleft().result()

    def close(self) -> None:
        self._thread.shutdown()
