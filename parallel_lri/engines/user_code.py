"""Telling which operations of a graph may run a user's code, and so may fail on some ranks only."""

from types import FunctionType

import numpy as np

from ..symbolic.graph import Node

_PACKAGE = __name__.partition(".")[0]


def is_user_code(node: Node) -> bool:
    """Whether a node applies anything but one of NumPy's functions or one of ours."""
    function = node.op
    if not node.pointwise or getattr(np, getattr(function, "__name__", ""), None) is function:
        return False
    # A closure, method or partial function of ours may wrap the user's, so only those at a module's top level count.
    at_top_level = isinstance(function, FunctionType) and function.__qualname__.isidentifier()
    return not (at_top_level and str(function.__module__).partition(".")[0] == _PACKAGE)
