"""What follows from an equation's terms, worked out once."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

from ..inputs.term_inputs import FieldInput, TermInput
from ..inputs.white_noise import WhiteNoise
from ..terms.coupling import COMPONENTS
from ..terms.dispersion import DISPERSION_FORMULA
from ..terms.nonlinearity import VARYING
from ..terms.parts import constants_of, demands_of, exchanging_parts, inputs_of, moving_parts
from ..terms.response import Response
from ..terms.spec import NONLINEAR_LOSS, UNFILTERED, Spec
from ..terms.term import Attraction, Term

# The demands that go beyond the paper's equation with a potential, linear losses and forcing.
GENERAL = "response", VARYING, NONLINEAR_LOSS, DISPERSION_FORMULA, "kernel", "source", UNFILTERED


def keyed_inputs(term: Term) -> Iterator[tuple[Spec, TermInput]]:
    """Its inputs, each with the key that gave it."""
    return ((one.spec if isinstance(one, Response) else term.spec, one) for one in inputs_of(term).values())


class Inputs:
    """Those of some terms, each of which comes with the name of its component."""

    def __init__(self, terms: Iterable[tuple[str, Term]]) -> None:
        placed = [(component, term, spec, one) for component, term in terms for spec, one in keyed_inputs(term)]
        # Equations with the same form have the same formulas, and differ at most in their parameters.
        self.form = [(component, type(term), constants_of(term), one.leaves) for component, term, _, one in placed]
        self.keyed = list({id(one): (spec, one) for *_, spec, one in placed}.values())
        self.parameters = {name: value for one in self for name, value in one.parameters.items()}
        self.fields = [one for one in self if isinstance(one, FieldInput)]
        self.noises = [one for one in self if isinstance(one, WhiteNoise)]
        self.calls_python = any(one.calls_python for one in self)

    def __iter__(self) -> Iterator[TermInput]:
        return (one for _, one in self.keyed)


class Traits:
    """What the schemes, the budget and the guards must know of some terms."""

    def __init__(self, terms: Sequence[Term], has_components: bool) -> None:
        self._terms, self._has_components = terms, has_components

    @cached_property
    def demands(self) -> dict[str, str]:
        """The names that a scheme must accept in order to take them, each with words for a refusal."""
        found = {COMPONENTS: "components"} if self._has_components else {}
        for term in self._terms:
            found |= demands_of(term)
            for spec, _ in keyed_inputs(term):
                found |= spec.demands
        return found

    @cached_property
    def is_general(self) -> bool:
        """Whether they go beyond a cubic term and αΔ, with a potential, linear losses and forcing."""
        return not self.demands.keys().isdisjoint(GENERAL)

    @cached_property
    def exchanging(self) -> list[str]:
        """The names of those that add or remove mass."""
        return list(dict.fromkeys(term.spec.name for term in self._terms if exchanging_parts(term)))

    @cached_property
    def without_energy(self) -> list[str]:
        """The names of those whose work no energy accounts for."""
        return list(dict.fromkeys(term.spec.name for term in self._terms if term.spec.energy is None))

    @cached_property
    def moving(self) -> list[str]:
        """The names of those that depend on the time."""
        return list(dict.fromkeys(term.spec.name for term in self._terms if moving_parts(term)))

    @cached_property
    def _moving_parts(self) -> set[str]:
        return {name for term in self._terms for name in moving_parts(term)}

    @cached_property
    def conserves_energy(self) -> bool:
        """Apart from what the budget counts. A potential that moves does work."""
        return not self.without_energy and self._moving_parts.isdisjoint(["potential", "self_potential"])

    @cached_property
    def rate_may_rise(self) -> bool:
        """Whether the nonlinear rate can grow within a step, however small it is at the start."""
        return "source" in self.demands or "self_potential" in self._moving_parts

    @cached_property
    def attraction(self) -> Attraction:
        found = [term.attraction() for term in self._terms]
        inwards, outwards = max(one.inwards for one in found), max(one.outwards for one in found)
        return Attraction(any(one.anywhere for one in found), inwards, outwards)
