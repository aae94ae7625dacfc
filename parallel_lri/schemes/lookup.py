"""Schemes by name, or as a user's own function. A case only ever holds a name."""

import inspect
import re
from collections.abc import Callable
from typing import Any

from ..foundations.errors import InputError
from ..inputs import values
from . import SCHEMES, Scheme

OWN = "own:"  # marks the name of a user's function
SchemeLike = str | Callable[..., Any]


def name(value: Any) -> str:
    if callable(value):
        raise InputError("a case holds only a scheme's name; pass the function as scheme= to run or restart")
    return value if isinstance(value, str) and re.fullmatch(OWN + r"\w+", value) else values.choice(SCHEMES)(value)


def scheme(value: Any) -> Scheme:
    if isinstance(value, Scheme):
        return value
    if callable(value):
        try:
            inspect.signature(value).bind("u_hat", "s")
        except (TypeError, ValueError):
            raise InputError("a scheme's function must take the two arguments u_hat and s") from None
        return Scheme(OWN + (re.sub(r"\W", "", getattr(value, "__name__", "")) or "scheme"), value)
    if (found := name(value)) not in SCHEMES:
        raise InputError(
            f"{found} is somebody's own function, which no file stores",
            advice=f"Pass it as scheme= to run or restart in Python, or set time.scheme to one of {', '.join(SCHEMES)}",
        )
    return SCHEMES[found]
