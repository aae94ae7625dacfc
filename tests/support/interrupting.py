"""Real signals at repeatable moments."""

import signal
import sys
from contextlib import contextmanager


@contextmanager
def signal_at_call(count, number=signal.SIGINT):
    """Send this process a signal at the `count`th call of a Python function from now, if there are that many."""

    def profile(frame, event, _):
        nonlocal count
        if event == "call" and "parallel_lri" in frame.f_code.co_filename:
            count -= 1
            if count == 0:
                signal.raise_signal(number)

    # A shell starts background jobs with SIGINT ignored.
    before = signal.signal(number, signal.default_int_handler)
    sys.setprofile(profile)
    try:
        yield
    finally:
        sys.setprofile(None)
        signal.signal(number, before)
