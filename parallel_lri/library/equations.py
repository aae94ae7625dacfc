"""From the terms that a program gives to a `Solver`, to its equation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ..equation.equation import Equation
from ..equation.mixture import JOINT, OWN, Mixture, require_names
from ..foundations.errors import InputError
from ..inputs.arguments import Arguments
from ..inputs.formula import shown, suggestion
from ..terms import TERMS
from ..terms.term import NumberTerm, Term

Components = Mapping[str, Mapping[str, Any]] | Sequence[str]

# The value of each term's argument if it is left out.
DEFAULTS = {name: kind.usual if issubclass(kind, NumberTerm) else None for name, kind in TERMS.items()}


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
    """Each term as the user gave it: for all components, and for single ones. Each is read only when it is new."""

    shared: Mapping[str, Any]
    own: Mapping[str, Mapping[str, Any]]

    def equation(self, arguments: Arguments) -> Equation:
        if not self.own:
            return Equation.of({name: _term(name, value, arguments) for name, value in self.shared.items()})
        of_each = {name: self._of_each(name, arguments, with_own=True) for name in OWN}
        joint = {name: _term(name, self.shared[name], arguments) for name in JOINT}
        return Mixture.joining(joint, {one: {name: of_each[name][one] for name in OWN} for one in self.own})

    def _of_each(self, name: str, arguments: Arguments, with_own: bool) -> dict[str, Term | None]:
        """That term for each component that takes the shared one, and if asked for the others too."""
        shared, found = _term(name, self.shared[name], arguments), {}
        for index, (component, own) in enumerate(self.own.items()):
            if name not in own or with_own:
                term = _term(name, own[name], arguments) if name in own else shared
                found[component] = term and term.for_component(index)
        return found

    def assigned(self, name: str, value: Any, old: Equation, arguments: Arguments) -> tuple["GivenTerms", Equation]:
        """With a new value for a shared term."""
        new = replace(self, shared={**self.shared, name: value})
        if not isinstance(old, Mixture) or name in JOINT:
            return new, old.with_term(name, _term(name, value, arguments))
        if not (terms := new._of_each(name, arguments, with_own=False)):
            raise InputError(f"every component has its own {name}; assign `components` to change those")
        return new, old.with_own_terms({component: {name: term} for component, term in terms.items()})

    def with_own(self, components: Components, old: Equation, arguments: Arguments) -> tuple["GivenTerms", Equation]:
        """With new values for some of the components' own terms. The others stay."""
        changes = own_terms(components)
        if not isinstance(old, Mixture) or not changes.keys() <= self.own.keys():
            raise InputError(f"a solver keeps its components, which are: {', '.join(self.own) or 'none'}")
        new = replace(self, own={name: {**terms, **changes.get(name, {})} for name, terms in self.own.items()})

        def read(component: str, name: str, value: Any) -> Term | None:
            term = _term(name, value, arguments)
            return term and term.for_component(old.components.index(component))

        terms = {one: {name: read(one, name, x) for name, x in some.items()} for one, some in changes.items()}
        return new, old.with_own_terms(terms)


def _term(name: str, value: Any, arguments: Arguments) -> Term | None:
    return TERMS[name].from_argument(value, arguments)
