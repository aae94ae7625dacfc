"""Switches in the environment, for trying on one machine what other machines do."""

import os
from collections.abc import Sequence

from .errors import InputError


def setting(name: str, allowed: Sequence[int] = range(1, 1 << 31)) -> int | None:
    """The whole number in PARALLEL_LRI_<name>, if it is set."""
    if not (text := os.environ.get(variable := f"PARALLEL_LRI_{name}", "").strip()):
        return None
    if not text.isdecimal() or int(text) not in allowed:
        expected = "a whole number above 0" if isinstance(allowed, range) else f"one of {list(allowed)}"
        raise InputError(f"{variable} must be {expected}, not {text!r}")
    return int(text)


def whole_number(variable: str) -> int | None:
    """The number that a launcher or a scheduler has put in a variable, if it holds one."""
    text = os.environ.get(variable, "")
    return int(text) if text.isdecimal() else None
