"""From the values that a case or a program gives for the terms, to an equation. Both come this one way."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..foundations.errors import InputError
from ..foundations.notices import Notice
from ..inputs.arguments import Arguments
from ..inputs.formula import shown, suggestion
from ..inputs.term_inputs import Number
from ..terms import TERMS
from ..terms.dispersion import Parabolic
from ..terms.matrices import HermitianMatrix
from ..terms.mutual_interaction import MutualInteraction
from ..terms.nonlinearity import Nonlinearity
from ..terms.parts import inputs_of, require_sound, with_inputs
from ..terms.reader import Reader
from ..terms.response import LINEAR
from ..terms.spec import WithComponents
from ..terms.term import Term
from .equation import Equation
from .mixture import JOINT, OWN, Mixture, require_names

Components = Mapping[str, Mapping[str, Any]] | Sequence[str]
Place = tuple[str, str]  # a component, or "" for the whole; and the name of a key
Readings = dict[str, Any]  # by the name of each key: a term, a response, or None

DEFAULTS = {name: kind.spec.default for name, kind in TERMS.items()}


def own_terms(components: Components | None) -> dict[str, dict[str, Any]]:
    """From a list of names, or from a dictionary of each component's own terms."""
    if components is None:
        return {}
    if isinstance(components, str) or not isinstance(components, Mapping | Sequence):
        raise InputError(f"components must be a list of names or a dictionary, not {shown(components)}")
    require_names(list(components))
    found = components if isinstance(components, Mapping) else {name: {} for name in components}
    for name, terms in found.items():
        if not isinstance(terms, Mapping):
            raise InputError(f"the component {name} needs a dictionary of its own terms, not {shown(terms)}")
        for key in terms:
            if key not in OWN:
                raise InputError(f"a component cannot have its own {shown(key)}; {suggestion(str(key), OWN)}")
    return {name: dict(terms) for name, terms in found.items()}


@dataclass(frozen=True)
class GivenTerms:
    """The value of each key as the user gave it: for all components, and for single ones."""

    shared: Mapping[str, Any]
    own: Mapping[str, Mapping[str, Any]]

    def equation(self, arguments: Arguments, kept: Mapping[Place, Any] | None = None) -> Equation:
        """What is `kept` of an earlier equation is not read again, since the user's arrays may have changed."""
        known, read = dict(kept or {}), dict[Any, Any]()

        def reading(component: str, name: str) -> Any:
            if (component, name) in known:
                return known[component, name]
            is_own = name in self.own.get(component, ())
            value = self.own[component][name] if is_own else self.shared[name]
            # Components with the same value get the same term. Only a case's values can be compared.
            same = name, repr(value) if arguments.of_case else is_own and component
            if same not in read:
                read[same] = _read(value, Reader(name, arguments, component if is_own else ""))
            if not component or read[same] is None:
                return read[same]
            return with_inputs(read[same], lambda one: one.for_component(list(self.own).index(component)))

        if not self.own:
            return _single({name: reading("", name) for name in TERMS})
        own = {component: {name: reading(component, name) for name in OWN} for component in self.own}
        return _mixture({name: reading("", name) for name in JOINT}, own)

    def assigned(self, name: str, value: Any, old: Equation, arguments: Arguments) -> tuple["GivenTerms", Equation]:
        """With a new value for a shared key."""
        places = [("", name)]
        if self.own and name in OWN:
            places = [(component, name) for component, own in self.own.items() if name not in own]
        if not places:
            raise InputError(f"every component has its own {name}; assign `components` to change those")
        new = replace(self, shared={**self.shared, name: value})
        return new, new.equation(arguments, _readings(old, but_for=places))

    def with_own(self, components: Components, old: Equation, arguments: Arguments) -> tuple["GivenTerms", Equation]:
        """With new values for some of the components' own keys. The others stay."""
        changes = own_terms(components)
        if not self.own or not changes.keys() <= self.own.keys():
            raise InputError(f"a solver keeps its components, which are: {', '.join(self.own) or 'none'}")
        new = replace(self, own={name: {**terms, **changes.get(name, {})} for name, terms in self.own.items()})
        places = [(component, name) for component, terms in changes.items() for name in terms]
        return new, new.equation(arguments, _readings(old, but_for=places))


def _read(value: Any, reader: Reader) -> Any:
    default = DEFAULTS[reader.name]
    if value is None and default is None:
        return None
    found = TERMS[reader.name].read(default if value is None and reader.arguments.of_case else value, reader)
    if isinstance(found, Term):
        require_sound(found, reader.label)
    return found


def _readings(equation: Equation, but_for: Collection[Place]) -> dict[Place, Any]:
    """What each key of an equation was read as."""
    holders = {"": Equation(equation.terms), **(equation.own if isinstance(equation, Mixture) else {})}
    found: dict[Place, Any] = {(one, name): own.by_name.get(name) for one, own in holders.items() for name in TERMS}
    found["", "response"] = None if equation.response is LINEAR else equation.response
    return {place: reading for place, reading in found.items() if place not in but_for}


def _matrices(readings: Readings) -> list[HermitianMatrix]:
    inputs = (one for term in readings.values() if term for one in inputs_of(term).values())
    return [one for one in inputs if isinstance(one, HermitianMatrix)]


def _single(readings: Readings) -> Equation:
    for matrix in _matrices(readings):
        raise InputError(f"a matrix for the {matrix.name} needs components, one for each of its rows")
    readings["nonlinearity"] = replace(readings["nonlinearity"], response=readings.pop("response") or LINEAR)
    return Equation(tuple(filter(None, readings.values())))


def _mixture(joint: Readings, own: Mapping[str, Readings]) -> Mixture:
    for term in filter(None, joint.values()):
        if term.spec.components is WithComponents.REFUSED:
            raise InputError(f"{term.spec.phrase} is not supported with components")
    if isinstance(lam := joint["nonlinearity"], Nonlinearity):
        if not isinstance(lam.lam, Number):
            raise InputError("a nonlinearity that varies, or is complex, is not supported with components")
        joint["nonlinearity"] = MutualInteraction.uniform(lam.lam.value, len(own))
    for matrix in _matrices(joint):
        if matrix.size != len(own):
            raise InputError(
                f"the {matrix.name} is a {matrix.size} x {matrix.size} matrix, but there are {len(own)} components: "
                + ", ".join(own)
            )
    _name_alphas(own)
    equations = {component: Equation(tuple(filter(None, terms.values()))) for component, terms in own.items()}
    return Mixture(tuple(filter(None, joint.values())), equations)


def _name_alphas(own: Mapping[str, Readings]) -> None:
    """Equal values of α become one term, since that saves transforms. The others need numbers of their own."""
    by_value: dict[float, Parabolic] = {}
    for terms in own.values():
        if isinstance(term := terms["dispersion"], Parabolic):
            alpha, suffix = term.alpha.value, f" {len(by_value)}" if by_value else ""
            terms["dispersion"] = by_value.setdefault(alpha, Parabolic.of(alpha, suffix))


def default_warnings(equation: Equation, given: Collection[str]) -> list[Notice]:
    """For whoever has named only the `given` keys, and may not expect what a default adds."""
    if "kernel" not in equation.by_name or not given or "nonlinearity" in given or "response" in given:
        return []
    text = "beside the kernel, the equation has the default nonlinearity = 1. Set it, to 0 for the kernel alone"
    return [Notice("default nonlinearity", text)]
