"""Freeing the MPI datatypes of objects that are gone.

The collector runs in any thread, and only one may call MPI. So the collector only notes what is to be freed, and
whoever next makes datatypes frees it.
"""

import weakref
from collections import deque
from collections.abc import Callable

_due: deque[Callable[[], None]] = deque()


def free_after(owner: object, free: Callable[[], None]) -> None:
    """Have `free` called once `owner` is gone. Only a thread that may call MPI calls this."""
    while _due:
        _due.popleft()()
    weakref.finalize(owner, _due.append, free)
