"""Case files as people save them, and changes to single keys."""

import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from ..equation.mixture import MOST_COMPONENTS, require_names
from ..foundations.errors import InputError
from ..foundations.packing import require_unpacked
from ..foundations.text import decode
from ..inputs import values
from ..inputs.formula import shown, suggestion
from ..inputs.keys import keys_of
from ..inputs.misspellings import unknown_key
from ..inputs.parameters import names_in
from ..starts.initial import SPECTRUM_KEYS
from ..terms import TERMS
from .components import shared_key
from .keys import KEYS, KINDS, Case, build
from .limits import MOST_BYTES, MOST_STORED_BYTES, require_feasible, require_short_keys, require_small_tables

CASE_MARK = "# Written by parallel_lri"

CaseLike = str | os.PathLike[str] | Mapping[str, Any]
Overrides = Mapping[str, Any]


def _name(key: Any) -> str:
    return str(key).strip().lower().replace("-", "_")


def _lowered(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    result: dict[str, Any] = {}
    for key, value in table.items():
        if (name := _name(key)) in result:
            raise InputError(f"{shown(prefix + name)} is given twice, in different spellings")
        nested = isinstance(value, Mapping) and prefix.count(".") < 3
        result[name] = _lowered(value, f"{prefix}{name}.") if nested else value
    return result


def parse_tables(text: str) -> dict[str, Any]:
    require_short_keys(text)
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise InputError("its brackets are nested too deeply") from None
    except ValueError as error:
        lines = text.rstrip().split("\n")
        found = re.search(r"line (\d+)", str(error))
        line = lines[min(int(found[1]), len(lines)) - 1] if found else lines[-1]
        hint = "Text and formulas need straight quotes, and decimals a digit on each side of the point"
        if odd := re.search(r"[^\t -~]", line.partition("#")[0]):
            hint = f"It holds the character {odd[0]!a}; type it again in plain ASCII"
        raise InputError(f"not valid TOML: {error}: {shown(line.strip())}", advice=hint) from None
    require_small_tables(tables)
    return _lowered(tables)


def _sections(table: Any) -> dict[str, Any]:
    return table if isinstance(table, dict) else {}


def _tables_that_may_name_files(tables: Mapping[str, Any]) -> dict[str, Any]:
    holders = {f"components.{name}": table for name, table in _sections(tables.get("components")).items()}
    holders["equation"] = tables.get("equation")
    within = {f"{prefix}.{name}": table for prefix, one in holders.items() for name, table in _sections(one).items()}
    return {"initial": tables.get("initial"), **within}


def _text_of(path: Path) -> str:
    with path.open("rb") as file:
        raw = file.read(MOST_BYTES + 1)
        most = MOST_STORED_BYTES if raw.startswith(CASE_MARK.encode()) else MOST_BYTES
        while len(raw) <= most and (more := file.read(MOST_BYTES)):  # a single read would allocate the most at once
            raw += more
    if raw.startswith(b"\x89HDF"):
        raise InputError("this is an HDF5 file, not a case", advice="A checkpoint is continued with `restart`")
    require_unpacked(raw, "this")
    if len(raw) > most:
        raise InputError(f"a case file may have at most {most} bytes")
    return decode(raw)


def read_tables(path: Path) -> dict[str, Any]:
    """The tables of a case file, with its data files' paths made absolute."""
    try:
        tables = parse_tables(_text_of(path))
        for name, table in _tables_that_may_name_files(tables).items():
            key = f"{name}.path"
            if isinstance(table, dict) and "path" in table:
                table["path"] = values.parse(key, lambda name: values.path(name, path.parent), table["path"])
    except OSError as error:
        raise InputError(f"cannot read the case {path}: {error.strerror}") from None
    except InputError as error:
        raise error.prefixed(f"{path}: ") from None
    except UnicodeError as error:
        raise InputError(f"{path}: {error}") from None
    return tables


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Overrides from KEY=VALUE texts. Quotes and a list's brackets are optional; no value means the default."""
    overrides, characters = {}, 0
    for assignment in assignments:
        if (characters := characters + len(assignment)) > MOST_BYTES:
            raise InputError(f"--set may have at most {MOST_BYTES} characters in all")
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set expects KEY=VALUE, such as time.end=2, not {shown(assignment)}")
        overrides[_name(key)] = (
            _value(text, KEYS.get(shared_key(_name(key))) in (values.text, values.path, values.names)) if text else None
        )
    return overrides


def _value(text: str, is_text: bool) -> Any:
    for form in (text, f"[{text}]") if "#" not in text else ():
        try:
            require_short_keys(form)
            (value,) = tomllib.loads(f"value = {form}").values()
        except (ValueError, RecursionError):
            continue
        return (
            text
            if is_text and not all(isinstance(x, str) for x in (value if isinstance(value, list) else [value]))
            else value
        )
    if not is_text and re.fullmatch(r"\[.*\]", text):
        return text[1:-1].split(",")  # formulas in a list, whose quotes the shell took
    return text


def _written_out(term: str, value: Any, key: str) -> dict[str, Any]:
    """A term's plain value as the table that it is short for, if `key` can be added to that, or else nothing."""
    if term not in TERMS or not TERMS[term].spec.key.tables:
        return {}
    first, *others = keys_of(TERMS[term].spec.key.tables[0])
    return {first: value} if key in others else {}


def _drop_superseded(initial: dict[str, Any], changes: Overrides) -> None:
    """Keys that a change supersedes leave with it."""
    if any(f"initial.{key}" in changes for key in SPECTRUM_KEYS):
        for key in SPECTRUM_KEYS:
            initial.pop(key, None)
    if (kept := KINDS.get(_name(changes.get("initial.kind")))) is not None:
        noisy = changes.get("initial.noise", initial.get("noise")) is not None
        for key in {key for keys in KINDS.values() for key in keys} - {*kept, *(["seed"] if noisy else [])}:
            initial.pop(key, None)


def override(tables: Mapping[str, Any], overrides: Overrides | None) -> dict[str, Any]:
    """The tables with some dotted keys changed. None restores a default."""
    require_small_tables(tables)
    require_small_tables(overrides or {})
    result = _lowered(tables)
    changes = _lowered(overrides or {})
    components = _sections(result.get("components"))
    if len(components) > MOST_COMPONENTS:  # before each is compared with every change
        require_names(list(components))
    holders = {f"components.{name}.": _sections(table) for name, table in components.items()}
    for prefix, holder in {"": result, **holders}.items():
        if isinstance(initial := holder.get("initial"), dict):
            _drop_superseded(
                initial, {key.removeprefix(prefix): x for key, x in changes.items() if key.startswith(prefix)}
            )
    for key, value in changes.items():
        # Tables that are still empty are only being asked for one key, and cannot tell what components there are.
        if shared_key(key, components if tables else None) not in KEYS and not re.fullmatch(r"parameters\.[^.]+", key):
            raise unknown_key(shared_key(key), KEYS)
        *parents, last = key.split(".")
        table = result
        for parent in parents:
            if not isinstance(table.get(parent), dict):
                table[parent] = _written_out(parent, table[parent], last) if parent in table else {}
            table = table[parent]
        if value is None:
            table.pop(last, None)
        else:
            table[last] = value
    return result


def changed(tables: Mapping[str, Any], overrides: Overrides | None) -> Case:
    case = build(override(tables, overrides))
    require_feasible(case)
    used = {name for value in case.written.values() for name in names_in(value)}
    for key, value in _lowered(overrides or {}).items():
        if key.startswith("parameters.") and value is not None and (name := key.partition(".")[2]) not in used:
            known = f"; {suggestion(name, sorted(used & set(case.parameters)))}" if used & set(case.parameters) else ""
            raise InputError(f"nothing in the case uses {key}, so setting it would change nothing{known}")
    return case


def load(case: CaseLike, overrides: Overrides | None = None) -> Case:
    """A case from a file or from nested dictionaries."""
    if not isinstance(case, Mapping | str | os.PathLike):
        raise InputError(f"a case is the path of a case file, or nested dictionaries, and not {shown(case)}")
    tables = case if isinstance(case, Mapping) else read_tables(Path(values.path(case)))
    return changed(tables, overrides)
