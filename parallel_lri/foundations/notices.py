"""Warnings as values."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Notice:
    """A warning. Two of the same `kind` are about the same thing, though their numbers may differ."""

    kind: str
    text: str


Warn = Callable[[Notice], None]
