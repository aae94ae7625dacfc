"""An equation in words and symbols, as runs print it."""

import re
from collections.abc import Iterable
from typing import Any

from ..terms.dispersion import Dispersion
from ..terms.spec import Spec, value_text
from ..terms.term import Term
from .equation import Equation
from .traits import GENERAL


def key_text(spec: Spec, value: Any) -> str:
    """The value of a term's key in a few words, or "" if there is nothing to say."""
    if spec.describe:
        return spec.describe(value)
    return "" if value in (None, spec.implied) else f"{spec.name} {value_text(value)}"


def _sum_text(terms: Iterable[Term]) -> str:
    texts = (notation(term) if callable(notation := term.spec.notation) else notation for term in terms)
    return " ".join(filter(None, texts))


def equation_text(equation: Equation) -> str:
    """With the dispersion first."""
    others = dict(equation.by_name)
    dispersion = others.pop(Dispersion.spec.name)
    if not equation.components:
        return "i u_t = " + _sum_text([dispersion, *others.values()]).removeprefix("+ ")
    return re.sub(r"\bu\b(?!\|)", "u_j", f"i d/dt u = dispersion(k) u {_sum_text(others.values())}")


def title_words(equation: Equation) -> list[str]:
    """Its components, its numbers and the names of its general terms, for the title of a figure."""
    words = [f"components {', '.join(equation.components)}"] if equation.components else []
    if (lam := equation.inputs.parameters.get("lam")) is not None:
        words.append(f"λ = {lam:g}")
    if equation.alpha not in (None, 1):
        words.append(f"α = {equation.alpha:g}")
    return words + [name for name in equation.traits.demands if name in GENERAL]


def rate_text(equation: Equation) -> str:
    is_plain = not equation.components and not equation.traits.is_general
    return "|lambda| * max|u|^2" if is_plain else "the largest nonlinear rate"
