"""What there is to say about a problem's scheme and engine, before any step."""

from ..evolution.evolution import Evolution
from ..evolution.recording import order_warning
from ..foundations.notices import Notice
from .advice import poor_scheme_warning


def scheme_warnings(evolution: Evolution) -> list[Notice]:
    scheme, equation = evolution.problem.scheme, evolution.equation
    ignored = [
        Notice(
            f"ignored {spec.name}",
            f"the scheme {scheme.name} never uses {spec.used_through}, so {spec.phrase} has no effect on its steps. "
            f"If that is meant, set {spec.name} = 0",
        )
        for spec in evolution.stepper.recording.ignored(equation)
    ]
    about_scheme = order_warning(scheme, equation, evolution.grid), poor_scheme_warning(evolution.problem)
    return list(filter(None, [evolution.engine_notice, *about_scheme, *ignored]))
