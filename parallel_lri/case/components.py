"""[components.NAME]: what each component has of its own, beside what [equation] and [initial] give to all."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

from ..equation.mixture import JOINT, OWN, require_names
from ..foundations.errors import InputError
from ..inputs.formula import shown, suggestion
from ..inputs.keys import TableReader
from ..inputs.misspellings import unknown_key
from ..starts.initial import SPECTRUM_KEYS, Initial, completed, emptied, for_component, keys_with_a_meaning
from ..terms import TERMS


@dataclass(frozen=True)
class Component:
    """The keys that were given for one component."""

    equation: dict[str, Any]
    initial: Initial

    def as_table(self) -> dict[str, Any]:
        return {**self.equation, "initial": self.initial}


def read_components(table: Any, shared: Mapping[str, Any], reader: TableReader) -> dict[str, Component]:
    if not isinstance(table, Mapping) or not all(isinstance(one, Mapping) for one in table.values()):
        raise InputError("each component is a section of its own, such as [components.a]")
    require_names(list(table))
    return {name: _read(f"components.{name}", keys, shared, reader) for name, keys in table.items()}


def _read(name: str, table: Mapping[str, Any], shared: Mapping[str, Any], reader: TableReader) -> Component:
    for last in table:
        shared_key(f"{name}.{last}")
    terms = {last: value for last, value in table.items() if last != "initial"}
    reader = replace(reader, known=())
    equation = reader.read({last: TERMS[last].spec.key for last in terms}, name, terms)
    for last, value in terms.items():  # otherwise a new shared seed would leave this component's noise as it was
        if hasattr(shared[last], "seed") and not (isinstance(value, Mapping) and "seed" in value):
            equation[last] = replace(equation[last], seed=shared[last].seed)
    return Component(equation, reader.section(Initial, f"{name}.initial", table.get("initial", {})))


def shared_key(key: str, components: Collection[str] | None = None) -> str:
    """The key of [equation] or [initial] that a component's dotted key stands in for. Any other key is itself."""
    section, name, rest = [*key.split(".", 2), "", ""][:3]
    if section != "components":
        return key
    if components is not None and name not in components:
        known = f"; {suggestion(name, components)}" if components else ""
        raise InputError(f"the case has no component {shown(name)}{known}")
    if (first := rest.partition(".")[0]) in JOINT:
        raise InputError(f"{key}: a component cannot have its own {first}", advice="It belongs in [equation]")
    if first not in (*OWN, "initial"):
        allowed = *OWN, "initial", "initial.kind", "initial.mass"
        raise unknown_key(key, [f"components.{name}.{last}" for last in allowed])
    return rest if first == "initial" else f"equation.{rest}"


def initials(shared: Initial, components: Mapping[str, Component]) -> dict[str, Initial]:
    """Each component's own keys, with those of [initial] that have a meaning for it, and with its own seed."""
    found, unused = {}, {key for key, value in asdict(shared).items() if value is not None} - {"seed"}
    for index, (name, component) in enumerate(components.items()):
        own = {key: value for key, value in asdict(component.initial).items() if value is not None}
        meaningful = keys_with_a_meaning(replace(shared, **own))
        unused -= meaningful
        taken = meaningful - set(SPECTRUM_KEYS if own.keys() & SPECTRUM_KEYS else ())
        initial = Initial(**{key: getattr(shared, key) for key in taken} | own)
        initial = completed(emptied(initial) if initial.mass == 0 else initial, f"components.{name}.initial")
        found[name] = for_component(initial, index)
    if unused:
        raise InputError(f"initial.{min(unused)} has no meaning for the data of any component")
    return found
