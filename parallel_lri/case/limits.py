"""How large a case may be. Below these limits, the cost of reading one is linear in its size."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..evolution.clock import MOST_STEPS
from ..foundations.errors import InputError
from ..inputs.formula import shown
from .keys import Case

MOST_BYTES = 65536
MOST_STORED_BYTES = 8 << 20  # in a run's own copy, which has the defaults and every --set written out
MOST_LEVELS = 16
MOST_VALUES = 100_000
MOST_CHARACTERS = 1 << 20
MOST_NAME = 256  # characters
MOST_DIGITS = 4000  # Python refuses to print many more
MOST_MEMBERS = 10**6
MOST_NORMS = 1024
MOST_SNAPSHOTS_A_STEP = 10**6

_TOO_MANY_DIGITS = 10**MOST_DIGITS
# No closing quote is required, so that no text is scanned twice.
_PART = r"""[\w-]+|"(?:[^"\\\n]|\\.)*+"?|'[^'\n]*'?"""
_NO_KEY = r"""\#[^\n]*|"{3}(?:[^"\\]|\\[\s\S]|"(?!""))*+"{0,5}|'{3}(?:[^']|'(?!''))*+'{0,5}"""
_TOKEN = re.compile(rf"{_NO_KEY}|(?>{_PART})(?P<too_many>(?:[ \t]*\.[ \t]*(?>{_PART})){{{MOST_LEVELS}}})?")


def require_short_keys(toml: str) -> None:
    """The parser's time and memory grow as the square of a key's parts, so they are counted first."""
    for token in _TOKEN.finditer(toml):
        if token["too_many"]:
            raise InputError(f"the key {shown(token[0])} has more than {MOST_LEVELS} dotted parts")


def require_small_tables(tables: Mapping[str, Any]) -> None:
    """Without recursion, since a program's dictionaries may even hold themselves."""
    waiting, count, characters = list[tuple[Any, int]]([(tables, 0)]), 0, 0
    while waiting:
        value, level = waiting.pop()
        if level > MOST_LEVELS:
            raise InputError(f"the case is nested too deeply: its tables and lists may have {MOST_LEVELS} levels")
        if isinstance(value, Mapping | list | tuple) and (count := count + len(value)) > MOST_VALUES:
            raise InputError(f"a case may have at most {MOST_VALUES} values")
        if (characters := characters + _characters(value)) > MOST_CHARACTERS:
            raise InputError(f"the names and texts of a case may have at most {MOST_CHARACTERS} characters in all")
        if isinstance(value, int) and abs(value) >= _TOO_MANY_DIGITS:
            raise InputError(f"a number may have at most {MOST_DIGITS} digits")
        if isinstance(value, Mapping | list | tuple):
            waiting += ((item, level + 1) for item in (value.values() if isinstance(value, Mapping) else value))


def _characters(value: Any) -> int:
    """In a text, or in the names of a table."""
    if not isinstance(value, Mapping):
        return len(value) if isinstance(value, str) else 0
    if len(longest := max(map(str, value), key=len, default="")) > MOST_NAME:
        raise InputError(f"the name {shown(longest)} has more than {MOST_NAME} characters")
    return sum(len(str(name)) for name in value)


def require_feasible(case: Case) -> None:
    """For a case that is to be run. One that a file holds is not held to these, so that the file still opens."""
    if (members := case.ensemble.members or 1) > MOST_MEMBERS:
        raise InputError(
            f"ensemble.members is {members}, but an ensemble may have at most {MOST_MEMBERS}",
            advice="Run several, whose seeds lie that far apart",
        )
    if (norms := len(case.output.norms)) > MOST_NORMS:
        raise InputError(f"output.norms has {norms} exponents, but may have at most {MOST_NORMS}")
    if case.time.adaptive:
        _require_feasible_steps(case, case.time.adaptive)


def _require_feasible_steps(case: Case, adaptive: float) -> None:
    is_linear = not any(np.any(terms["nonlinearity"]) for terms in case.term_values.values())
    if adaptive * MOST_STEPS < 1 and not is_linear:
        raise InputError(
            f"time.adaptive is {adaptive:g}, so each radian of nonlinear phase takes more than 1e12 steps",
            advice="Usual values are 0.001 to 0.1",
        )
    end, interval = case.time.end, case.output.snapshot_interval
    if 0 < interval < (least := max(end / MOST_STEPS, min(case.time.step, end) / MOST_SNAPSHOTS_A_STEP)):
        raise InputError(
            f"output.snapshot_interval is {interval:g}, but adaptive steps land on each of its multiples, so with this "
            f"time.step and time.end it must be at least {least:g}",
            advice="For a snapshot after each step, set output.snapshot_every = 1 instead",
        )
