"""Whether a case has the same physics as the run that it would continue."""

import filecmp
from contextlib import suppress
from dataclasses import asdict, is_dataclass
from pathlib import Path
from typing import Any

from ..equation.mixture import JOINT
from ..foundations.errors import InputError
from ..inputs.keys import WORDS
from ..starts.initial import Initial
from ..terms import TERMS
from ..terms.spec import Spec
from .keys import Case


def _of_term(spec: Spec, value: Any) -> dict[str, Any]:
    if is_dataclass(value) and not isinstance(value, type):
        return {f"equation.{spec.name}.{last}": item for last, item in asdict(value).items()}
    return {f"equation.{spec.name}": spec.implied if value is None else value}


def _of_initial(initial: Initial, ndim: int) -> dict[str, Any]:
    keys = asdict(initial)
    if initial.kind in ("rough", "random") and not initial.amplitude:  # two spellings of one exponent
        del keys["regularity"], keys["decay"]
        keys["regularity (or initial.decay)"] = initial.exponent(ndim)
    return {f"initial.{key}": value for key, value in keys.items()}


def _physics(case: Case, with_grid: bool) -> dict[str, Any]:
    grid = case.grid
    found = {
        "grid.shape": grid.shape if with_grid else f"{grid.ndim} axes",
        "grid.length": grid.length,
        "grid.origin": grid.origin,
        "grid.dealias": grid.dealias if with_grid else None,
    }
    for component, values in case.term_values.items():
        of = f"for {component}, " if component else ""
        for name, kind in TERMS.items():
            prefix = "" if name in JOINT else of
            found |= {prefix + key: value for key, value in _of_term(kind.spec, values[name]).items()}
        found |= {of + key: value for key, value in _of_initial(case.initials[component], grid.ndim).items()}
    return found


def is_same_file(old: str, new: str) -> bool:
    """As far as the two files can tell, without a record of what the old one held."""
    a, b = Path(old), Path(new)
    with suppress(OSError):
        # A project folder that was moved takes its data files along.
        return a.resolve() == b.resolve() or (a.name == b.name and not a.exists()) or filecmp.cmp(a, b, shallow=False)
    return False


def _same(key: str, old: Any, new: Any, with_files: bool) -> bool:
    if isinstance(old, str) and isinstance(new, str):
        if key.endswith(".path"):
            return not with_files or is_same_file(old, new)
        if key.rpartition(".")[2] not in WORDS:
            return "".join(old.lower().split()) == "".join(new.lower().split())
    return bool(old == new)


def differences(stored: Case, case: Case, with_grid: bool, with_files: bool = True) -> dict[str, str]:
    """By dotted key, each change of the physics in words. A caller with a checkpoint can judge the files better."""
    if list(stored.components) != list(case.components):
        before, now = (", ".join(one.components) or "none" for one in (stored, case))
        return {"components": f"its components were {before}, now {now}"}
    old, new = _physics(stored, with_grid), _physics(case, with_grid)
    changed = (key for key in old | new if not _same(key, old.get(key), new.get(key), with_files))
    return {key: f"{key} was {old.get(key)}, now {new.get(key)}" for key in changed}


def require_same_physics(stored: Case, case: Case, with_grid: bool, with_files: bool = True) -> None:
    if not (changed := differences(stored, case, with_grid, with_files)):
        return
    advice = 'To change the physics, start a new run from a checkpoint, with initial.kind = "file"'
    if with_grid and changed.keys() <= {"grid.shape", "grid.dealias"}:
        advice = "To move the run to another grid, use `restart` with --set"
    raise InputError(
        f"the case differs from the run it would continue: {'; '.join(changed.values())}",
        advice="" if "components" in changed else advice,
    )
